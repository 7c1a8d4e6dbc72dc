"""The anatomy on which a brain map is drawn."""

from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from nibabel.affines import apply_affine
from scipy import ndimage

from spatialzoo.graph.lattice import Grid
from spatialzoo.graph.storage import unpack_grid

#: In mm: a box that holds any brain in MNI space, and the least size of a whole one.
_MNI_BOX, _LEAST_BRAIN = np.array([[-95, -130, -85], [95, 95, 105]]), np.array([115, 145, 95])


class Underlay(NamedTuple):
    """``values`` run from 0 to 1, and ``affine`` takes their indices to mm."""

    values: np.ndarray
    affine: np.ndarray
    name: str

    def at(self, places: np.ndarray, order: int = 1) -> np.ndarray:
        """The last axis of ``places`` holds x, y and z."""
        indices = np.moveaxis(apply_affine(np.linalg.inv(self.affine), places), -1, 0)
        return ndimage.map_coordinates(self.values, indices, order=order, mode="grid-constant")


def underlay_of(result: xr.DataTree) -> Underlay | None:
    """The user's image; else the template, if the map is in its space; else the run's own mean image."""
    context, grid = result["context"], unpack_grid(result["context"].dataset)
    if grid is None or grid.affine is None or grid.mask.ndim < 3 or result.attrs.get("underlay") == "none":
        return None
    if "underlay" in result.children:
        anatomy, affine = (result["underlay"][name].values for name in ("anatomy", "affine"))
        return Underlay(anatomy / np.float32(255), affine, "the given anatomical image")
    if result.attrs.get("space") == "MNI" or _fills_the_template(grid):
        return _template()
    mean = context["baseline"].values if "baseline" in context else np.zeros(1)
    low, high = np.quantile(mean, [0.05, 0.95])
    if 0 < 1.1 * low < high:  # centred or rescaled series show no anatomy
        shades = np.minimum(mean / np.quantile(mean, 0.99), 1)
        return Underlay(grid.fill(shades, 0.0), grid.affine, "the mean scan")
    return None


@cache
def _template() -> Underlay:
    from nilearn.datasets import load_mni152_template

    image = load_mni152_template()
    values = np.asarray(image.dataobj, np.float32)
    return Underlay(values / values.max(), image.affine, "the MNI152 template")


def _fills_the_template(grid: Grid) -> bool:
    """Headers seldom name their space, but only a whole brain that was registered to the template lies so."""
    places = apply_affine(grid.affine, np.argwhere(grid.mask))
    low, high = places.min(axis=0), places.max(axis=0)
    if (low < _MNI_BOX[0]).any() or (high > _MNI_BOX[1]).any() or (high - low < _LEAST_BRAIN).any():
        return False
    template, volume = _template(), len(places) * abs(np.linalg.det(np.asarray(grid.affine)[:3, :3]))
    inside = float(np.mean(template.at(places) > 0))
    return inside > 0.9 and inside * volume > 0.55 * np.count_nonzero(template.values)
