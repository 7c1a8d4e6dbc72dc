"""Checks on the images, and the choice of a basis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from spatialzoo.core import volumes
from spatialzoo.core.ids import as_text, require_unique
from spatialzoo.core.limits import require_memory
from spatialzoo.errors import InputError, count, examples
from spatialzoo.graph import Graph
from spatialzoo.graph.lattice import Grid, grid_of
from spatialzoo.models.core import checks
from spatialzoo.models.region.basis import Basis, HermiteBasis
from spatialzoo.tabular.names import SUBJECT_NAMES, key

#: By the number of axes: the default degree on a large enough grid.
_DEGREES = {1: 20, 2: 16, 3: 9}
_MOST_FUNCTIONS = 3000

#: One image or many.
type Pictured = checks.Table | checks.Image | Sequence[checks.SiteValues] | Mapping[Any, checks.SiteValues]
type Mask = ArrayLike | checks.Image | Graph


@dataclass(frozen=True, eq=False)
class Pictures:
    """``values`` is subjects by voxels. ``ids`` is ``None`` if the subjects are not labelled."""

    values: np.ndarray
    ids: pd.Index | None
    grid: Grid | None
    basis: Basis
    settings: dict[str, Any]
    notes: list[str]

    def on_one_scale(self) -> "Pictures":
        sds = self.values.std(axis=1, keepdims=True)
        note = f"Each image was divided by its own SD, of {sds.min():.3g} to {sds.max():.3g}, which is the new unit."
        settings = self.settings | {"equal_scales": True}
        return replace(self, values=self.values / sds, settings=settings, notes=[*self.notes, note])


def checked_images(
    images: Any, mask: Mask | None, subjects: Any, basis: Any, eigenvalues: Any, degree: Any, kernel: Any
) -> Pictures:
    if isinstance(images, Mapping):
        subjects, images = list(images), list(images.values())
    elif (own := _subject_labels(images)) is not None:
        is_same = subjects is None or set(as_text(own)) == set(as_text(subjects := list(subjects)))
        subjects = own if is_same else subjects
    notes: list[str] = []
    if isinstance(images, pd.Series):
        images = list(images) if images.dtype == object else images
    grid = mask.grid if isinstance(mask, Graph) else None if mask is None else grid_of(mask, notes)
    values, grid = _as_rows(images, grid, basis is not None)
    ids = None if subjects is None else pd.Index(list(subjects))
    if ids is not None:
        require_unique(as_text(ids), "subjects")
        if len(ids) != len(values):
            raise InputError(f"There are {count(len(values), 'image')} but {len(ids)} subject IDs.")
    usable = np.isfinite(values).all(axis=0)
    if mask is None and grid is not None and grid.affine is not None:
        usable &= values.any(axis=0)
    if not usable.all():
        lost = count(int((~usable).sum()), "voxel")
        if basis is not None or grid is None or usable.sum() < 4:
            raise InputError(
                f"The images are NaN or infinite at {lost}: {examples(np.flatnonzero(~usable))}."
            )
        notes.append(f"Dropped {lost}: NaN in some image{', or zero in all' if mask is None else ''}.")
        values, grid = np.ascontiguousarray(values[:, usable]), Grid(grid.fill(usable, 0.0) > 0, grid.affine)
    if (flat := np.ptp(values, axis=1) == 0).any():
        named = examples(np.flatnonzero(flat) if ids is None else ids[flat])
        raise InputError(f"These subjects' images are constant: {named}.")
    if basis is None and eigenvalues is None:
        assert grid is not None
        return Pictures(values, ids, grid, *_default_basis(grid, degree, kernel), notes)
    if degree is not None or kernel is not None:
        raise InputError("degree and kernel describe the default basis, so they cannot go with your own.")
    return Pictures(values, ids, grid, _own_basis(basis, eigenvalues, values.shape[1]), {}, notes)


def _subject_labels(images: Any) -> pd.Index | None:
    """Of a frame, a series of images, or an xarray whose first dimension is labelled with text or named for them."""
    if isinstance(images, pd.DataFrame) or (isinstance(images, pd.Series) and images.dtype == object):
        return checks.labels_of(images)
    first = images.indexes.get(images.dims[0]) if hasattr(images, "indexes") and images.ndim >= 2 else None
    if first is None:
        return None
    return first if first.dtype.kind == "O" or key(first.name) in SUBJECT_NAMES else None


def _as_rows(images: Any, grid: Grid | None, own_basis: bool) -> tuple[np.ndarray, Grid | None]:
    listed = list(images) if isinstance(images, list | tuple) else [images]
    if listed and hasattr(listed[0], "affine"):
        affine = volumes.affine_in_mm(listed[0])
        for other in [*listed, *([grid] if grid is not None and grid.affine is not None else [])]:
            if isinstance(other, Grid):
                shape, is_there = other.mask.shape, np.allclose(np.array(other.affine), affine, 0, 1e-3)
            else:
                shape, is_there = other.shape, volumes.lies_at(other, affine)
            if shape[:3] != listed[0].shape[:3] or not is_there:
                raise InputError(
                    "The images and the mask are not all on one grid; resample them to a common one."
                )
        if grid is not None and np.atleast_3d(grid.mask).shape != listed[0].shape[:3]:
            raise InputError(f"The mask has shape {grid.mask.shape}, but the images {listed[0].shape[:3]}.")
        grid = Grid(np.ones(listed[0].shape[:3], bool) if grid is None else grid.mask, np.array(affine))
        rows = (volumes.values_of(image).reshape(*grid.mask.shape, -1)[grid.mask].T for image in listed)
        return np.ascontiguousarray(np.vstack(list(rows)), float), grid
    values = checks.numbers(images, "images")
    if grid is None and not own_basis:
        if not 2 <= values.ndim <= 4:
            raise InputError(f"images has shape {values.shape}; give a mask, or arrays with the grid's axes.")
        grid = Grid(np.ones(values.shape if values.ndim == 2 else values.shape[1:], bool))
    if grid is not None and grid.mask.shape in (values.shape, values.shape[1:]):
        values = values[..., grid.mask]
    values = np.ascontiguousarray(np.atleast_2d(values))
    if values.ndim != 2 or not values.size or (grid is not None and values.shape[1] != grid.mask.sum()):
        wanted = "voxels"
        if grid is not None:
            wanted = f"the mask's {grid.mask.sum():,} voxels, or by its shape, {grid.mask.shape}"
        raise InputError(f"images has shape {values.shape}; it must be subjects by {wanted}.")
    return values, grid


def _default_basis(
    grid: Grid, degree: int | None, kernel: checks.Pair | None
) -> tuple[Basis, dict[str, Any]]:
    """The highest usual degree that leaves 8 voxels to a function, or 2, the least that closes a contour; and
    a kernel about as rough as it can express.
    """
    n_voxels, axes = int(grid.mask.sum()), int(np.count_nonzero(np.ptp(np.argwhere(grid.mask), axis=0)))
    if n_voxels < 4:
        raise InputError(f"A region needs at least 4 voxels to lie among; the mask has {n_voxels}.")
    if degree is None:
        fitting = [n for n in range(2, _DEGREES[axes] + 1) if 8 * math.comb(n + axes, axes) <= n_voxels]
        degree = max(fitting, default=2)
    if (size := math.comb(checks.whole(degree, "degree") + axes, axes)) > _MOST_FUNCTIONS:
        raise InputError(f"degree={degree} gives {size:,} basis functions; the limit is {_MOST_FUNCTIONS:,}.")
    what = f"A basis of {size:,} functions on {n_voxels:,} voxels"
    require_memory(16.0 * size * n_voxels, what, "Lower degree, or use a mask.")
    kernel = (0.25, 0.6 * degree) if kernel is None else checks.positive_pair(kernel, "kernel")
    spacing = np.ones(3) if grid.affine is None else np.linalg.norm(grid.affine[:3, :3], axis=0)
    basis = HermiteBasis(grid.mask, spacing, degree, kernel)
    basis.grid = grid
    return basis, {"degree": int(degree), "kernel": kernel}


def _own_basis(basis: Any, eigenvalues: Any, n_voxels: int) -> Basis:
    if basis is None or eigenvalues is None:
        raise InputError("basis and eigenvalues go together.")
    matrix = checks.numbers(basis.toarray() if sparse.issparse(basis) else basis, "basis")
    variances = checks.numbers(eigenvalues, "eigenvalues")
    if variances.ndim != 1 or matrix.shape != (n_voxels, variances.size):
        raise InputError(
            f"basis has shape {matrix.shape}, but there are {n_voxels:,} voxels and {variances.size} eigenvalues."
        )
    if not (np.isfinite(matrix).all() and np.isfinite(variances).all() and (variances > 0).all()):
        raise InputError("basis must be finite, and eigenvalues positive.")
    return Basis(matrix, variances)


def level_set_basis(
    mask: Mask, *, degree: int | None = None, kernel: tuple[float, float] | None = None
) -> Basis:
    """Make the basis that ``level_set`` would use on a mask, for a level set of your own.

    Parameters
    ----------
    mask
        The voxels to use: an array, a loaded image or a ``Graph.from_mask``.
    degree, kernel
        As in ``level_set``.

    Returns
    -------
    Basis
        Its ``matrix`` has shape (voxels, functions), and ``eigenvalues``, the coefficients' prior variances, has shape
        (functions,). ``declare(name)`` adds the coefficients to the current model, and returns the surface, of shape
        (voxels,).

    Examples
    --------
    Inside a model::

        surface = level_set_basis(mask).declare("beta")
        inside = 0.5 + pm.math.arctan(surface / 0.1) / np.pi
    """
    grid = mask.grid if isinstance(mask, Graph) else grid_of(mask)
    if grid is None:
        raise InputError("This graph has no grid; give the mask itself.")
    return _default_basis(grid, degree, kernel)[0]
