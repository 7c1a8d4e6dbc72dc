"""Time courses of noise that many voxels share, found as in GLMdenoise (Kay et al. 2013).

The model takes voxels for independent. Breathing or a resting network that follows the design by chance would count as
separate evidence in each of thousands of them, and a learned prior would then call them all.
"""

import numpy as np

from spatialzoo.graph import Graph
from spatialzoo.models.core.smoothness import fwhm_of_residuals
from spatialzoo.models.fmri.inputs import Series
from spatialzoo.models.fmri.priors import rough_noise

#: A voxel whose z-score passes the first, at any delay, is left out. One that passes the second clearly responds.
POOL_Z, TASK_Z = 4.0, 5.0
#: Nor is a component noise if it passes the second. Where many voxels clearly respond, others do so weakly and make
#: components of their own, so between these shares of the voxels that limit falls to the last figure.
_SHARES, _STRICT_Z = (0.01, 0.025), 2.0
#: A component stands out if its variance is this many times the largest that noise with no long reach would give.
#: Twice as many as stand out are taken, since weaker ones come with them.
MARGIN = 1.5
_FEWEST_VOXELS, _MOST_VOXELS, _DATA_FOR_EACH = 100, 5000, 8


def remove_shared_noise(series: Series, graph: Graph, most: int) -> int:
    """Project at most this many components out of the data and the regressors. Returns their number."""
    sample = series.data[:: (stride := 1 + len(series.data) // _MOST_VOXELS)]
    z = _strongest(sample, series)
    limit = np.interp(np.mean(z > TASK_Z), _SHARES, (TASK_Z, _STRICT_Z))
    pool = sample[z < POOL_Z]
    free = np.sum(1 - series.leverage)
    if len(pool) < _FEWEST_VOXELS or not (most := min(most, int(free) // _DATA_FOR_EACH)):
        return 0
    _, sizes, courses = np.linalg.svd(pool / np.linalg.norm(pool, axis=1, keepdims=True), full_matrices=False)
    # Marchenko and Pastur's edge, for as many independent patches as the smoothness leaves.
    widths = np.maximum(1.5 * fwhm_of_residuals(series.data.T, graph), 1.0)
    patch = max(np.prod(widths) ** (1 if graph.mesh is None else 2) / stride, 1.0)
    chance = patch * (1 + np.sqrt(len(pool) / patch / free)) ** 2
    is_noise = _strongest(courses[:most], series) < limit
    courses = courses[:most][is_noise][: 2 * np.sum(sizes[:most][is_noise] ** 2 > MARGIN * chance)]
    for block in np.array_split(series.data, 1 + len(series.data) // 4096):
        block -= block @ courses.T @ courses
    series.lagged -= series.lagged @ courses.T @ courses
    series.leverage = series.leverage + np.sum(courses**2, axis=0)
    return len(courses)


def _strongest(rows: np.ndarray, series: Series) -> np.ndarray:
    """Each row's largest z-score, over delays, and over the conditions and their sum."""
    on_level = series.on_level
    counts, strongest = (1 - series.leverage) @ on_level, np.zeros(len(rows))
    for place in np.linspace(0, 1, 7):
        regressors = series.regressors(place)
        solve = np.linalg.pinv(regressors)
        left = np.maximum(counts - np.sum(solve * regressors.T, axis=1) @ on_level, 0.0)
        psi, alpha = rough_noise(squares := (rows - rows @ solve @ regressors) ** 2 @ on_level, left)
        # Breathing has a peak in its spectrum, so no level is taken for quieter than it was seen to be.
        fitted = psi[:, None] * 2.0 ** -np.outer(alpha, 1 + np.arange(left.size))
        noise = np.maximum(fitted, squares / np.maximum(left, 1))
        solve = np.column_stack([solve, solve.sum(axis=1)])
        variance = noise @ (on_level.T @ solve**2)
        strongest = np.maximum(strongest, np.max(np.abs(rows @ solve) / np.sqrt(variance), axis=1))
    return strongest
