"""Contours that carry the uncertainty between subjects."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from spatialzoo.graph.lattice import Grid
from spatialzoo.models.region.credible_sets import COVERAGE, contours
from spatialzoo.models.region.mode import Mode
from spatialzoo.models.region.surface import oriented

REFITS, _FLIPS = 100, 500
#: A refit starts from the fitted surface times this, whose softer edge can move further.
_SOFTENING = 0.5


class Evidence(NamedTuple):
    """The voxels that on their own are surely not background, and those that surely fall short of the region."""

    above: np.ndarray
    below: np.ndarray


def refitted(mode: Mode, betas: np.ndarray, image: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """The region in each of many mean images, made by giving the subjects' ``deviations`` random signs.

    Each refit starts from another of the posterior's ``betas``. Under 20 draws, as in an audit, get one each.
    """
    rng, n_subjects = np.random.default_rng(0), len(deviations)
    root, regions = mode.root_at(_SOFTENING * betas[-1], image), []
    for start in _SOFTENING * rng.choice(betas, REFITS if len(betas) >= 20 else len(betas)):
        noise = rng.choice([-1.0, 1.0], n_subjects) @ deviations / np.sqrt(n_subjects * (n_subjects - 1))
        surface = mode.basis.surface(mode.climb(start, image + noise, root, 20))
        regions.append(oriented(surface, mode.background)[1])
    return np.array(regions)


def voxel_evidence(values: np.ndarray, region: np.ndarray, background: bool) -> Evidence:
    """Two t-tests in each voxel, with the chance of any error in either kept to 2.5% by flipping signs."""
    floor = values[:, ~region].mean(axis=1) * background
    height, rng = values[:, region].mean(axis=1) - floor, np.random.default_rng(0)
    over, found = np.sign(height.mean()) * (values - floor[:, None]), []
    for gaps in (over, np.sign(height.mean()) * height[:, None] - over):
        deviations = gaps - gaps.mean(axis=0)
        deviations /= np.linalg.norm(deviations, axis=0) + 1e-300
        flips = np.array_split(rng.choice([-1.0, 1.0], (_FLIPS, len(values))), 10)
        largest = np.concatenate([np.max(some @ deviations, axis=1) for some in flips])
        # A sum over a length rises with t, so it serves in its place.
        limit = np.quantile(largest, (1 + COVERAGE) / 2)
        found.append(gaps.sum(axis=0) > limit * np.linalg.norm(gaps, axis=0))
    return Evidence(*found)


def between_subjects(
    regions: np.ndarray, region: np.ndarray, evidence: Evidence, grid: Grid | None
) -> tuple[np.ndarray, np.ndarray]:
    """The inner and outer sets of the resampled ``regions``, each moved by a voxel more.

    A smooth surface cuts corners, which no resampling shows. So voxels that speak for themselves overrule it.
    """
    inner, outer = contours(np.array([_touching(own, region, grid) for own in regions]))
    is_in, is_out = evidence.above & ~evidence.below, evidence.below & ~evidence.above
    inner, outer = ~_grown(~inner | is_out, grid) | is_in, _grown(outer | is_in, grid)
    return inner & region, outer | region


def _touching(voxels: np.ndarray, region: np.ndarray, grid: Grid | None) -> np.ndarray:
    """An island that resampled noise raises shows what a fit may add, and not what it may have missed."""
    if grid is None:
        return voxels
    pieces = ndimage.label(grid.fill(voxels, 0.0))[0][grid.mask]
    return voxels & np.isin(pieces, pieces[region])


def _grown(voxels: np.ndarray, grid: Grid | None) -> np.ndarray:
    return voxels if grid is None else ndimage.maximum_filter(grid.fill(voxels, 0.0), 3)[grid.mask] > 0
