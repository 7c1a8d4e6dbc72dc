"""CIFTI's dense files, whose grayordinates become the vertices of one mesh."""

import re
from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.cifti2 import BrainModelAxis, Cifti2Image, ScalarAxis, SeriesAxis

from spatialzoo.core.atomic import replacing
from spatialzoo.core.text import FilePath
from spatialzoo.errors import InputError
from spatialzoo.graph.layouts import Grayordinates

_PREFIX = "CIFTI_STRUCTURE_"


def is_cifti(path: FilePath) -> bool:
    return re.search(r"\.[dp](scalar|tseries|label|conn)\.nii$", Path(path).name.lower()) is not None


def layout_of(image: Cifti2Image, path: FilePath) -> Grayordinates:
    if image.ndim != 2 or not isinstance(axis := image.header.get_axis(1), BrainModelAxis):
        raise InputError(
            f"{path} is not a dense CIFTI file. Give a dscalar or dtseries, with a value for each grayordinate."
        )
    names, cells, listed, size = [], [], [], 0
    for name, _, part in axis.iter_structures():
        on_surface = name in axis.nvertices
        names.append(str(name).removeprefix(_PREFIX))
        cells.append(np.full((axis.nvertices[name], 3), -1) if on_surface else part.voxel)
        listed.append(size + (part.vertex if on_surface else np.arange(len(part))))
        size += len(cells[-1])
    structure = np.repeat(np.arange(len(names), dtype=np.int16), [len(own) for own in cells])
    volume = (
        (np.eye(4), np.ones(3, int)) if axis.affine is None else (axis.affine, np.array(axis.volume_shape))
    )
    return Grayordinates(
        np.array(names, object),
        structure,
        np.vstack(cells, dtype=np.int16),
        np.hstack(listed, dtype=np.int32),
        *volume,
    )


def are_alike(first: Grayordinates, second: Grayordinates) -> bool:
    """They may leave out different vertices."""
    exact = (
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("names", "structure", "cells")
    )
    return all(exact) and np.allclose(first.affine, second.affine, 0, 1e-3)


def map_names(image: Cifti2Image) -> list[str]:
    return list(map(str, getattr(image.header.get_axis(0), "name", [""] * image.shape[0])))


def times_of(image: Cifti2Image) -> tuple[float | None, float]:
    """The seconds between scans, and the first one's time."""
    axis = image.header.get_axis(0)
    is_timed = isinstance(axis, SeriesAxis) and axis.unit == "SECOND"
    return (float(axis.step), float(axis.start)) if is_timed else (None, 0.0)


def write_grayordinates(values: np.ndarray, name: str, layout: Grayordinates, path: Path) -> None:
    """One value for each vertex of the mesh, as a dense scalar file with the input's own grayordinates."""
    rows, sizes = layout.listed, np.bincount(layout.structure)
    surfaces = {
        _PREFIX + layout.names[own]: int(sizes[own]) for own in np.unique(layout.structure[~layout.is_voxel])
    }
    vertices, volume = (
        np.where(layout.is_voxel, -1, layout.numbers)[rows],
        (layout.affine, tuple(layout.shape.tolist())),
    )
    names = _PREFIX + layout.names.astype(object)[layout.structure[rows]]
    axis = BrainModelAxis(list(names), layout.cells[rows].astype(int), vertices, *volume, surfaces)
    image = nib.Cifti2Image(values[None, rows].astype(np.float32), (ScalarAxis([name]), axis))
    image.nifti_header.set_intent("ConnDenseScalar", name="ConnDenseScalar")
    with replacing(path) as scratch:
        scratch.write_bytes(image.to_bytes())
