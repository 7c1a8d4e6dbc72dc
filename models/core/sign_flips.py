"""A test of whether a map holds anything at all, with subjects as the independent units."""

import numpy as np
from scipy import stats

FLIPS = 999


def flip_test(maps: np.ndarray, design: np.ndarray, column: int) -> float:
    """The p-value of one column of ``design`` at any site of ``maps``, which are subjects by sites.

    The statistic is Simes's combination of the sites' t-tests, so a few strong sites count and so do many weak ones.
    Flipping whole maps keeps their correlations, and is exact for a mean if subjects vary symmetrically about it.
    Other columns are first regressed out (Freedman and Lane 1983). The flips are the same in every call.
    """
    (n_subjects, n_terms), others = design.shape, np.delete(design, column, axis=1)
    basis = np.linalg.qr(np.column_stack([others, design[:, column]]))[0]
    reduced = maps - basis[:, :-1] @ (basis[:, :-1].T @ maps)
    lengths = np.linalg.norm(reduced, axis=0)
    reduced = reduced[:, lengths > 0] / lengths[lengths > 0]
    if not reduced.size:
        return 1.0
    flips = np.random.default_rng(0).choice([-1.0, 1.0], (FLIPS + 1, n_subjects))
    flips[0] = 1.0
    ranks = np.unique(np.geomspace(1, max(reduced.shape[1] // 2, 1), 20).astype(int))
    largest = []
    for some in np.array_split(flips, 1 + flips.shape[0] * n_terms * reduced.shape[1] // 4_000_000):
        parts = ((some[:, None, :] * basis.T).reshape(-1, n_subjects) @ reduced) ** 2
        parts = parts.reshape(len(some), n_terms, -1)
        largest.append(np.sort(parts[:, -1] / np.maximum(1 - parts.sum(axis=1), 1e-12), axis=1)[:, -ranks])
    df = n_subjects - n_terms
    simes = np.min(stats.t.sf(np.sqrt(df * np.vstack(largest)), df) / ranks, axis=1)
    return float(np.mean(simes <= simes[0] * (1 + 1e-9)))
