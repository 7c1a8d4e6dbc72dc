"""Groups of subjects with known activation, after the supplement's study. The generator itself is ours."""

from dataclasses import dataclass

import numpy as np

from spatialzoo.graph import Graph
from spatialzoo.models.core import checks
from spatialzoo.models.fmri.simulate import SimulatedRuns, long_memory_noise, responses, simulate_events

#: Each pattern's patches on a 30 by 30 slice, as (top, left, height, width): 116, 135, 78 and 145 voxels.
_PATTERNS = (
    ((0, 0, 8, 10), (24, 24, 6, 6)),
    ((0, 19, 9, 11), (21, 0, 9, 4)),
    ((12, 0, 6, 8), (25, 11, 5, 6)),
    ((0, 11, 5, 8), (10, 23, 11, 7), (23, 4, 7, 4)),
)


@dataclass(frozen=True, eq=False)
class SimulatedGroup(SimulatedRuns):
    """``bold`` is subjects by scans by voxels; ``active`` and ``beta`` are subjects by voxels."""

    pattern: np.ndarray


def simulate_group(
    n_subjects: int = 30,
    shape: tuple[int, int] = (30, 30),
    n_scans: int = 256,
    *,
    effect: float = 0.6,
    tr: float = 2.0,
    random_seed: int | np.random.Generator | None = None,
) -> SimulatedGroup:
    """Simulate a block design in subjects who each have one of four patterns of patches, at the slice's edge.

    Each voxel has its own delay (2 to 7 s), alpha (0.1 to 0.7) and noise SD (0.8 to 1.2).

    Parameters
    ----------
    n_subjects
        The number of subjects, of whom about a quarter have each pattern.
    shape
        The number of voxels along each of the slice's two axes.
    n_scans
        The number of scans of each subject.
    effect
        Each patch of each subject responds at 0.8 or 1.2 times this, in the data's units. In those, the baseline is 100
        and the noise's SD is near 1.
    tr
        The time between scans, in seconds.
    random_seed
        A whole number or a NumPy ``Generator``. ``None`` gives other data each time.

    Returns
    -------
    SimulatedGroup
        ``bold``, of shape (subjects, scans, voxels), with the shared ``events``, ``graph`` and ``tr``. The truth is in
        ``active`` and ``beta``, of shape (subjects, voxels), and in each subject's ``pattern``, from 0 to 3.
    """
    rng = np.random.default_rng(random_seed)
    ranks = np.arange(checks.whole(n_subjects, "n_subjects")) + 0.5
    pattern = np.searchsorted([7, 15, 22], ranks * 30 / n_subjects)
    rows, columns = ((np.argwhere(np.ones(shape, bool)) + 0.5) * 30 / shape).T
    events, depth = simulate_events("block", n_scans * tr, rng), int(np.ceil(np.log2(n_scans)))
    bold, beta = np.empty((n_subjects, n_scans, rows.size), np.float32), np.zeros((n_subjects, rows.size))
    for subject in range(n_subjects):
        for top, left, height, width in _PATTERNS[pattern[subject]]:
            inside = (top <= rows) & (rows < top + height) & (left <= columns) & (columns < left + width)
            beta[subject, inside] = effect * rng.choice([0.8, 1.2])
        alpha, levels = rng.uniform(0.1, 0.7, rows.size), np.arange(1, depth + 1)
        variance = np.average(2.0 ** -np.outer(alpha, levels), axis=1, weights=2.0**levels)
        psi = rng.uniform(0.8, 1.2, rows.size) ** 2 / variance
        signal = beta[subject] * responses(events, n_scans, tr, rng.uniform(2.0, 7.0, rows.size))
        bold[subject] = 100 + signal + long_memory_noise(n_scans, psi, alpha, rng)
    return SimulatedGroup(bold, events, Graph.from_mask(np.ones(shape)), tr, beta != 0, beta, pattern)
