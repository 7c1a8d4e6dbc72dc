"""Volume images and their masks."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.filebasedimages import ImageFileError
from nibabel.freesurfer.mghformat import MGHError
from nibabel.processing import resample_from_to
from nibabel.spatialimages import HeaderDataError, ImageDataError

from spatialzoo.core import volumes
from spatialzoo.core.limits import require_memory
from spatialzoo.core.text import FilePath
from spatialzoo.core.volumes import Image
from spatialzoo.errors import InputError, LoggedNotes, examples
from spatialzoo.graph.lattice import grid_of
from spatialzoo.io import conversion

#: Over ten times a 2 mm whole-brain run of 1,200 scans.
_MOST_VALUES = 2**34
#: What nibabel raises for a damaged file of any format.
_DAMAGE = (OSError, EOFError, ValueError, LookupError, TypeError, OverflowError, zlib.error, ImageFileError)


@contextmanager
def reading(name: FilePath, *damage: type[Exception]) -> Iterator[None]:
    """Turn what a damaged file raises, and any further ``damage``, into an error that names it."""
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, MGHError, *damage) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"Cannot read {name}; is it missing or truncated? {reason}") from error


def read_image(
    source: FilePath | Image, ndim: int | None = 3, *, volume: int | str | None = None
) -> nib.Nifti1Image:
    """Load a volume, or take a loaded one, as a NIfTI image in memory.

    Parameters
    ----------
    source
        A NIfTI, Analyze, AFNI or FreeSurfer file, or an image that nibabel has loaded.
    ndim
        The number of axes that the image must have, 3 or 4; ``None`` takes either. Further axes of length 1 are
        dropped.
    volume
        Take only this one of several volumes, by its number from 0 or by its AFNI label. ``None`` takes the whole
        image.

    Returns
    -------
    nibabel.Nifti1Image
        The image, of shape (x, y, z) or (x, y, z, volumes).
    """
    loaded = hasattr(source, "affine")
    name = "The image" if loaded else str(source)
    if not loaded and os.path.isdir(source):
        raise InputError(
            f"{name} is a folder. Name the images in it, as in {os.path.join(name, '*.nii.gz')}."
        )
    with reading(name, HeaderDataError, ImageDataError):
        image: Any = source if loaded else conversion.opened(source)
        shape, number = _shape(image, ndim, volume, name)
        if not isinstance(image.dataobj, np.ndarray):
            scaled = (getattr(image.dataobj, "slope", 1), getattr(image.dataobj, "inter", 0)) != (1, 0)
            size = np.prod(image.shape, dtype=float) * (image.get_data_dtype().itemsize + 8 * scaled)
            advice = "If that shape is right, crop or downsample it."
            require_memory(size, f"{name}, of shape {shape},", advice)
        values, affine = volumes.values_of(image), volumes.own_affine(image)
        if values.dtype.kind not in "biuf" or not values.size:
            raise InputError(
                f"{name} holds no real numbers: its type is {values.dtype}, and its shape {shape}."
            )
        if not (np.isfinite(affine).all() and np.linalg.det(affine)):
            raise InputError(f"{name} has an affine that places no grid; its header is damaged.")
        values = values if volume is None else values.reshape(*shape[:3], -1)[..., number]
        return conversion.as_nifti(values.reshape(shape), affine, image, number)


def _shape(
    image: Image, ndim: int | None, volume: int | str | None, name: str
) -> tuple[tuple[int, ...], int]:
    """The shape to return, and the number of the volume. AFNI puts its volumes on a NIfTI file's fifth axis."""
    given, labels = tuple(int(n) for n in image.shape), conversion.volume_names(image)
    if not 0 < np.prod(given, dtype=float) <= _MOST_VALUES:
        raise InputError(f"{name} claims shape {given}, and the limit is 1 to {_MOST_VALUES:,} values.")
    more, number = [n for n in given[3:] if n != 1], 0
    if volume is not None:
        choices = [*map(str, range(int(np.prod(more))))]
        if str(volume) not in choices + labels:
            raise InputError(f"{name} has no volume {volume!r}; it has {examples(labels or choices, 20)}.")
        more, number = [], (choices if str(volume) in choices else labels).index(str(volume))
    ndim = ndim or (4 if more else 3)
    if len(more) != ndim - 3:
        advice = ""
        if more and ndim == 3:
            held = examples(labels, 20) if labels else f"0 to {more[0] - 1}"
            advice = (
                f" For a statistic map, --volume takes one of {held}. A run of scans is for 'activation'."
            )
        raise InputError(f"{name} has shape {given}, but a {ndim}-D image is needed.{advice}")
    return (*(*given, 1, 1)[:3], *more), number


def image_like(values: np.ndarray, like: Image) -> nib.Nifti1Image:
    """Other values on the grid of ``like``, in its units of space."""
    image = nib.Nifti1Image(values, like.affine)
    image.header.set_xyzt_units(volumes.units_of(like)[0])
    return image


def first_volume(run: Image) -> nib.Nifti1Image:
    return nib.Nifti1Image(np.array(run.dataobj[..., 0]), run.affine, run.header)


def same_grid(first: Image, second: Image) -> bool:
    """Whether two images place the same voxels at the same points. Tools often drop the units from a header."""
    unstated = "unknown" in (volumes.units_of(first)[0], volumes.units_of(second)[0])
    return first.shape[:3] == second.shape[:3] and (
        volumes.lies_at(first, volumes.affine_in_mm(second))
        or (unstated and np.allclose(volumes.own_affine(first), volumes.own_affine(second), 0, 1e-3))
    )


def read_mask(
    source: FilePath | Image,
    like: Image,
    *,
    resample: bool = False,
    notes: list[str] | None = None,
    threshold: float | None = None,
) -> np.ndarray:
    """Read a mask, on the grid of another image.

    Parameters
    ----------
    source
        The mask, as a 3-D image's file or a loaded image.
    like
        A loaded image, on whose grid the mask must lie.
    resample
        Whether to resample a mask on another grid, by nearest neighbour. Otherwise it is refused.
    notes
        A list to which whatever was dropped or assumed is appended. With ``None``, that is logged as warnings.
    threshold
        Keep the voxels over this value, in the mask's own units, as for a map of probabilities. ``None`` keeps those
        that are not zero.

    Returns
    -------
    numpy.ndarray
        A boolean array, with the shape of the first three axes of ``like``.
    """
    notes, mask = LoggedNotes() if notes is None else notes, read_image(source)
    inside = grid_of(mask if threshold is None else np.asarray(mask.dataobj) > threshold, notes).mask
    return grid_of(_on_grid(inside.astype(np.uint8), mask, like, "mask", resample, notes)).mask


def read_atlas(source: FilePath | Image, like: Image, resample: bool, notes: list[str]) -> np.ndarray:
    """Whole-number labels on the grid of the image ``like``, with 0 for no region."""
    atlas = read_image(source)
    values = np.nan_to_num(np.asarray(atlas.dataobj, dtype=float))
    if np.abs(values - values.round()).max() > 0.02:  # scaled integers are a little off
        raise InputError(
            "The atlas must hold whole-number labels; this one looks probabilistic or interpolated."
        )
    return _on_grid(values.round().astype(np.int32), atlas, like, "atlas", resample, notes)


def _on_grid(
    labels: np.ndarray, image: Image, like: Image, name: str, resample: bool, notes: list[str]
) -> np.ndarray:
    if same_grid(image, like):
        return labels
    own, target = volumes.affine_in_mm(image), volumes.affine_in_mm(like)
    if not resample:
        raise InputError(
            f"The {name} is on another grid than the data: shapes {image.shape} and {like.shape[:3]}, affines "
            f"differing by up to {np.abs(own - target).max():.3g}. Pass --resample-mask to resample it."
        )
    notes.append(f"The {name} was resampled to the data's grid by nearest neighbour.")
    resampled = resample_from_to(nib.Nifti1Image(labels, own), (like.shape[:3], target), order=0)
    return np.asarray(resampled.dataobj)
