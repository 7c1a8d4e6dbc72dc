"""A user's anatomical image, cut down to what a result's pictures need."""

from typing import Literal

import numpy as np
import xarray as xr
from nibabel.affines import apply_affine

from spatialzoo.core import volumes
from spatialzoo.core.text import FilePath
from spatialzoo.core.volumes import Image
from spatialzoo.errors import InputError
from spatialzoo.graph.lattice import Grid
from spatialzoo.graph.storage import unpack_grid
from spatialzoo.io.images import read_image

_MOST_VOXELS = 6_000_000
#: In mm, around the mask.
_MARGIN = 60.0


#: An anatomical image; ``False`` for no underlay; or ``None`` to leave that to the result.
type UnderlaySource = FilePath | Image | Literal[False] | None


def read_underlay(source: FilePath | Image, grid: Grid | None) -> xr.Dataset:
    """The part of the image around the grid's mask, in 256 shades of grey."""
    if grid is None or grid.affine is None or grid.mask.ndim < 3:
        raise InputError("An underlay needs a map in a volume with an affine, which these data are not.")
    image = read_image(source)
    affine, places = volumes.affine_in_mm(image), apply_affine(grid.affine, np.argwhere(grid.mask))
    indices = apply_affine(np.linalg.inv(affine), places)
    if ((indices > -1) & (indices < image.shape)).all(axis=1).mean() < 0.5:
        raise InputError(
            "The underlay covers under half of the mask. Give one that is registered to the data."
        )
    margin = _MARGIN / np.linalg.norm(affine[:3, :3], axis=0)
    low = np.maximum(indices.min(axis=0) - margin, 0).astype(int)
    high = np.minimum(indices.max(axis=0) + margin + 1, image.shape).astype(int)
    step = int(np.ceil((np.prod(high - low) / _MOST_VOXELS) ** (1 / 3)))
    values = np.asarray(image.dataobj)[tuple(slice(*ends, step) for ends in zip(low, high, strict=True))]
    values = np.nan_to_num(values.astype(np.float32), nan=0.0, posinf=0.0, neginf=0.0)
    if not (values > 0).any():
        raise InputError("The underlay has no positive value near the mask.")
    shades = (255 * np.clip(values / np.quantile(values[values > 0], 0.995), 0, 1)).astype(np.uint8)
    within = np.diag([step, step, step, 1.0])
    within[:3, 3] = low
    return xr.Dataset(
        {"anatomy": (("i", "j", "k"), shades), "affine": (("affine_row", "affine_column"), affine @ within)}
    )


def with_underlay(result: xr.DataTree, source: UnderlaySource) -> xr.DataTree:
    """The result itself if ``source`` is ``None``; else a copy with that underlay, or with none for ``False``."""
    if source is None:
        return result
    shown = result.copy()
    shown.attrs = result.attrs | {"underlay": "none" if source is False else "given"}
    if source is not False:
        context = result["context"].dataset if "context" in result.children else xr.Dataset()
        shown["underlay"] = read_underlay(source, unpack_grid(context))
    return shown
