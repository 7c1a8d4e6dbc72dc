"""A test of whether a condition's map holds anything at all, against sham designs in the same runs.

A network's slow rhythm can follow a periodic design by chance, in hundreds of voxels. Random signs on wavelet
coefficients would break such a rhythm up, and so take it for a response. A design at another pace meets its like.
"""

import numpy as np
from scipy import linalg, special

from spatialzoo.graph import Graph
from spatialzoo.models.fmri.inputs import Series
from spatialzoo.models.fmri.priors import rough_noise
from spatialzoo.models.fmri.wavelets import wavelet_rows

#: A condition has no calls if its p-value is over this.
LEVEL = 0.1
_SHAMS, _PLACES = 99, (0.2, 0.5, 0.8)
#: A sham runs faster or slower than the design, by a factor whose log lies between these.
_PACES = 0.12, 0.55
_RANKS = np.array([1, 3, 10, 30, 100, 300])


def sham_p_values(series: Series, graph: Graph, wavelet: str) -> np.ndarray:
    """For each condition, twice the smaller of two p-values. The shams are the same in every call.

    One is of the z-map, and finds a response of the whole mask. The other is of its local means, scaled by their own
    median and spread, which takes out what all voxels share.
    """
    squares, counts = series.level_sums()
    psi, alpha = rough_noise(squares, counts)
    precisions = (2.0 ** np.outer(alpha, 1 + np.arange(counts.size)) / psi[:, None]).astype(np.float32)
    weighted = np.multiply(series.data, precisions[:, series.level - 1], dtype=np.float32)
    real = series.regressors(_PLACES)
    every, found = linalg.orth(np.concatenate(real).T), []
    for number, own in enumerate(real):
        others, strengths = linalg.orth(np.delete(real[:, 1], number, axis=0).T), []
        for regressor in own:
            shams = _shams(regressor, series.lengths, wavelet)
            rows = np.vstack([regressor - others @ (regressor @ others), shams - shams @ every @ every.T])
            z = (
                rows.astype(np.float32)
                @ weighted.T
                / np.sqrt((rows**2 @ series.on_level).astype(np.float32) @ precisions.T + 1e-30)
            )
            local = (z + graph.neighbour_sum(z.T).T) / (1 + graph.degree)
            some = local[:, :: 1 + len(graph) // 4000]
            centre = np.median(some, axis=1, keepdims=True)
            spread = np.median(np.abs(some - centre), axis=1, keepdims=True) / 0.6745
            strengths.append([_strength(z), _strength((local - centre) / np.maximum(spread, 1e-12))])
        best = np.max(strengths, axis=0)
        found.append(min(2 * np.mean(best >= best[:, :1], axis=1).min(), 1.0))
    return np.array(found)


def _shams(regressor: np.ndarray, lengths: tuple[int, ...], wavelet: str) -> np.ndarray:
    """Each run's time course at other paces and from other starts, as coefficients."""
    rng, parts, start = np.random.default_rng(0), [], 0
    paces = np.exp(rng.choice([-1, 1], (_SHAMS, 1)) * rng.uniform(*_PACES, (_SHAMS, 1)))
    for length in lengths:
        rows, scans = wavelet_rows(length, wavelet)[0], np.arange(length)
        course, start = regressor[start : start + len(rows)] @ rows, start + len(rows)
        parts.append(
            np.interp(paces * scans + length * rng.random(paces.shape), scans, course, period=length) @ rows.T
        )
    return np.hstack(parts)


def _strength(z: np.ndarray) -> np.ndarray:
    """Simes's statistic of each row, at a few ranks, so that a few strong voxels count and so do many weak ones."""
    ranks = _RANKS[z.shape[1] >= _RANKS]
    largest = np.sort(np.partition(-np.abs(z), ranks[-1] - 1, axis=1)[:, : ranks[-1]], axis=1)[:, ranks - 1]
    return np.max(np.log(ranks) - special.log_ndtr(np.float64(largest)), axis=1)
