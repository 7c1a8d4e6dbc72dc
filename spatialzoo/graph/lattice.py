"""Regular neighbourhoods: cells of a mask, and positions along a line."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from spatialzoo.core import volumes
from spatialzoo.errors import Doubt, InputError, examples
from spatialzoo.tabular.names import is_missing

#: Resampled masks hold rounding residue such as 1e-15 where they mean zero.
_RESIDUE = 1e-6


@dataclass(frozen=True, eq=False)
class Grid:
    """Where sites lie in an array: the true cells of ``mask``, in C order. Images also have an affine."""

    mask: np.ndarray
    affine: np.ndarray | None = None

    def fill(self, values: ArrayLike, outside: float = np.nan) -> np.ndarray:
        """Put one value for each site back on the grid."""
        full = np.full(self.mask.shape, outside, dtype=float)
        full[self.mask] = np.asarray(values)
        return full


def grid_of(mask: ArrayLike | volumes.Image, notes: list[str] | None = None) -> Grid:
    """Binarise an array or a nibabel image. A masked array's masked cells are outside."""
    affine = volumes.affine_in_mm(mask) if hasattr(mask, "affine") else None
    try:
        values = np.ma.filled(np.ma.asarray(mask if affine is None else volumes.values_of(mask), float), 0.0)
    except (TypeError, ValueError) as error:
        raise InputError(f"A mask must be an array or a loaded image, not {type(mask).__name__}.") from error
    while values.ndim > 3 and values.shape[-1] == 1:
        values = values[..., 0]
    if not 1 <= values.ndim <= 3:
        raise InputError(f"A mask must have 1 to 3 dimensions; its shape is {values.shape}.")
    size = np.abs(np.where(np.isfinite(values), values, 0.0))
    inside = size > _RESIDUE * min(size.max(initial=0.0), 1.0)
    if not inside.any():
        raise InputError("The mask is empty.")
    if notes is not None and np.nanmin(values) >= 0 and (faint := np.sum(inside & (size < size.max() / 2))):
        whole_scale = size.max() <= 1.001 or (size.max() in (100, 255) and np.unique(size).size > 20)
        if whole_scale:
            notes.append(
                Doubt(
                    f"The mask is not binary, and looks like probabilities: all {int(inside.sum()):,} voxels above "
                    f"zero are used, though {int(faint):,} are under half of its peak. To leave those out, "
                    f"threshold it (--mask-threshold {size.max() / 2:.2g})."
                )
            )
    return Grid(inside, affine)


def lattice_links(mask: np.ndarray, connectivity: int, step: Any = 1) -> sparse.csr_array:
    """Unit weights between cells that differ by one ``step`` along at most ``connectivity`` axes."""
    if connectivity not in (1, 2, 3):
        raise InputError(f"connectivity must be 1 (faces), 2 (edges) or 3 (corners), not {connectivity!r}.")
    cells = np.argwhere(mask) + (step := np.minimum(step, mask.shape))
    number = np.full(mask.shape + 2 * step, -1, dtype=np.int32)
    number[tuple(cells.T)] = np.arange(len(cells))
    around = itertools.product((-1, 0, 1), repeat=mask.ndim)
    offsets = [offset for offset in around if 0 < np.count_nonzero(offset) <= connectivity]
    beside = np.column_stack([number[tuple((cells + step * offset).T)] for offset in offsets])
    rows, slots = np.nonzero(beside >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, beside[rows, slots])), shape=(len(cells),) * 2)


def chain_links(
    positions: ArrayLike, groups: ArrayLike | None, weights: Sequence[float], max_gap: float
) -> sparse.csr_array:
    """Weights between sites that are close in the order of ``positions``, within each group."""
    place = np.ma.filled(np.ma.asarray(positions, dtype=float), np.nan)
    if place.ndim != 1:
        raise InputError(f"positions must be one-dimensional; its shape is {place.shape}.")
    group = np.zeros(place.size, int) if groups is None else pd.factorize(np.asarray(groups))[0]
    if group.size != place.size:
        raise InputError(f"There are {place.size:,} positions but {group.size:,} groups.")
    missing = ~np.isfinite(place) | (groups is not None and is_missing(groups))
    if missing.any():
        raise InputError(f"The position or group is missing in rows {examples(np.flatnonzero(missing))}.")
    order = np.lexsort((place, group))
    links = sparse.csr_array((place.size, place.size))
    for lag, weight in enumerate(weights, start=1):
        before, after = order[:-lag], order[lag:]
        near = (group[before] == group[after]) & (place[after] - place[before] <= max_gap)
        pairs = before[near], after[near]
        links += sparse.csr_array((np.full(near.sum(), float(weight)), pairs), links.shape)
    return sparse.csr_array(links + links.T)
