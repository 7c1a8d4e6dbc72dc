"""Statistic maps with known signals."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from spatialzoo.errors import InputError
from spatialzoo.graph import Graph
from spatialzoo.models.core import checks


@dataclass(frozen=True, eq=False)
class SimulatedSignals:
    statistic: np.ndarray
    graph: Graph
    active: np.ndarray


def simulate_signals(
    shape: tuple[int, ...] = (32, 32),
    *,
    n_signals: int = 90,
    height: float = 3.0,
    patches: int = 2,
    smoothing: float = 0.0,
    random_seed: int | np.random.Generator | None = None,
) -> SimulatedSignals:
    """Simulate z-scores on a lattice, with signals in round patches that are placed at random.

    Parameters
    ----------
    shape
        The number of cells along each of the lattice's 1 to 3 axes.
    n_signals
        The number of sites that hold a signal, over all patches.
    height
        The statistic's mean at those sites, in SDs of the noise.
    patches
        The number of patches, which share the signals equally.
    smoothing
        The SD, in cells, of the Gaussian kernel that smooths the noise; 0 leaves it white. The noise has variance 1
        either way.
    random_seed
        A whole number or a NumPy ``Generator``. ``None`` gives other data each time.

    Returns
    -------
    SimulatedSignals
        The ``statistic``, the lattice's ``graph``, and the true, boolean ``active``. Both arrays have shape (sites,),
        in C order.
    """
    rng = np.random.default_rng(random_seed)
    cells = np.argwhere(np.ones(shape, bool))
    if checks.whole(n_signals, "n_signals", 0) > len(cells):
        raise InputError(f"{n_signals:,} signals do not fit in {len(cells):,} sites.")
    active = np.zeros(len(cells), bool)
    for patch in np.array_split(np.arange(n_signals), checks.whole(patches, "patches")):
        distance = np.linalg.norm(cells - rng.uniform(0.15, 0.85, len(shape)) * np.subtract(shape, 1), axis=1)
        active[np.argsort(np.where(active, np.inf, distance))[: patch.size]] = True
    noise = rng.standard_normal(shape)
    if checks.positive(smoothing, "smoothing", or_zero=True):
        impulse = np.zeros(shape)
        impulse.flat[0] = 1.0
        noise, kernel = (gaussian_filter(each, smoothing, mode="wrap") for each in (noise, impulse))
        noise /= np.linalg.norm(kernel)
    return SimulatedSignals(height * active + noise.ravel(), Graph.from_mask(np.ones(shape)), active)
