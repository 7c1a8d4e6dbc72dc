"""One subject's fMRI data with known activation."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from spatialzoo.graph import Graph
from spatialzoo.models.core import checks
from spatialzoo.models.fmri.simulate import (
    SimulatedRuns,
    canonical_responses,
    long_memory_noise,
    responses,
    simulate_events,
)

#: (psi, alpha) of the three noise clusters, whose SDs are about 0.7, 1.0 and 0.9 at 256 scans.
NOISE_CLUSTERS = np.array([[1.3, 0.2], [9.0, 0.5], [25.0, 0.8]])
#: Each patch's centre, as shares of the grid's sides, and the sign of its response.
_PATCHES = (((0.25, 0.3, 0.4), 1), ((0.7, 0.25, 0.6), -1), ((0.55, 0.75, 0.5), 1))


@dataclass(frozen=True, eq=False)
class SimulatedActivation(SimulatedRuns):
    """``bold`` is scans by voxels, and the truth is given for each voxel."""

    delay: np.ndarray
    cluster: np.ndarray


def simulate_activation(
    shape: tuple[int, ...] = (30, 30),
    n_scans: int = 256,
    *,
    design: str = "block",
    effect: float = 1.0,
    tr: float = 2.0,
    response: str = "poisson",
    noise: str = "long memory",
    random_seed: int | np.random.Generator | None = None,
) -> SimulatedActivation:
    """Simulate one fMRI run in which three round patches, a seventh of the voxels, respond; one of them negatively.

    Parameters
    ----------
    shape
        The number of voxels along each of the grid's 1 to 3 axes.
    n_scans
        The number of scans.
    design
        ``"block"`` is 16 s on and 16 s off. ``"event"`` is one-second events, 4 to 16 s apart.
    effect
        Responses have heights of about 0.7 to 1.3 times this, in the data's units. In those, the baseline is 100 and
        the noise's SD is near 1.
    tr
        The time between scans, in seconds.
    response
        ``"poisson"`` gives each voxel a delay from 2 to 7 s. ``"canonical"`` gives them all SPM's response, as a
        standard GLM assumes.
    noise
        ``"long memory"`` has three clusters, in bands. ``"ar1"`` has an SD of 1 and an autocorrelation of 0.3, as a
        standard GLM assumes.
    random_seed
        A whole number or a NumPy ``Generator``. ``None`` gives other data each time.

    Returns
    -------
    SimulatedActivation
        ``bold``, of shape (scans, voxels), with its ``events``, ``graph`` and ``tr``. The truth is in ``active``,
        ``beta``, ``delay`` (in seconds) and ``cluster``, each of shape (voxels,). The data follow ``delay`` only with
        the Poisson response, and ``cluster`` only with long-memory noise.
    """
    rng = np.random.default_rng(random_seed)
    places = (np.argwhere(np.ones(shape, bool)) + 0.5) / shape
    sign = np.zeros(len(places))
    for centre, direction in _PATCHES:
        nearest = np.argsort(np.linalg.norm(places - centre[: len(shape)], axis=1))
        sign[nearest[: max(len(places) // 21, 1)]] = direction
    cluster, delay = (3 * places[:, 0]).astype(int), rng.uniform(2.0, 7.0, len(places))
    events = simulate_events(design, n_scans * tr, rng)
    if checks.one_of(response, "response", ("poisson", "canonical")) == "canonical":
        shapes, delay = canonical_responses(events, n_scans, tr), np.full(delay.size, 5.0)
    else:
        shapes = responses(events, n_scans, tr, delay)
    beta = sign * effect * rng.uniform(0.7, 1.3, len(places)) / np.ptp(shapes, axis=0).mean()
    if checks.one_of(noise, "noise", ("long memory", "ar1")) == "ar1":
        white, cluster = rng.standard_normal((n_scans, len(places))), np.zeros_like(cluster)
        errors = signal.lfilter([np.sqrt(1 - 0.3**2)], [1, -0.3], white, axis=0)
    else:
        errors = long_memory_noise(n_scans, NOISE_CLUSTERS[cluster, 0], NOISE_CLUSTERS[cluster, 1], rng)
    bold, graph = 100 + beta * shapes + errors, Graph.from_mask(np.ones(shape))
    return SimulatedActivation(bold, events, graph, tr, sign != 0, beta, delay, cluster)
