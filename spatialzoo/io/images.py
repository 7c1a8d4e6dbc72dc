"""NIfTI images and their masks."""

import zlib
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.filebasedimages import ImageFileError
from nibabel.processing import resample_from_to
from nibabel.spatialimages import HeaderDataError

from spatialzoo.errors import InputError, LoggedNotes
from spatialzoo.graph.lattice import grid_of
from spatialzoo.limits import require_memory
from spatialzoo.text import FilePath

#: Affines closer than this, in millimetres, differ only by rounding.
_AFFINE_TOLERANCE = 1e-3
#: Over ten times a 2 mm whole-brain run of 1,200 scans.
_MOST_VALUES = 2**34


def read_image(source: FilePath | Any, ndim: int | None = 3) -> Any:
    """Load a file, or take a loaded image, as an in-memory image with exactly ``ndim`` axes; ``None`` is 3 or 4."""
    loaded = hasattr(source, "affine")
    name = "The image" if loaded else str(source)
    try:
        image: Any = source if loaded else nib.load(source)
        if not hasattr(image, "affine"):
            raise InputError(f"{name} is not a volume image.")
        shape = tuple(int(n) for n in image.shape)
        ndim = ndim or (4 if any(n != 1 for n in shape[3:]) else 3)
        if any(n != 1 for n in shape[ndim:]) or (ndim == 4 and (len(shape) < 4 or shape[3] < 2)):
            raise InputError(f"{name} has shape {shape}, but a {ndim}-D image is needed.")
        if not 0 < np.prod(shape, dtype=float) <= _MOST_VALUES:
            raise InputError(f"{name} claims shape {shape}, and the limit is 1 to {_MOST_VALUES:,} values.")
        if not isinstance(image.dataobj, np.ndarray):
            scaled = (getattr(image.dataobj, "slope", 1), getattr(image.dataobj, "inter", 0)) != (1, 0)
            size = np.prod(shape, dtype=float) * (image.get_data_dtype().itemsize + 8 * scaled)
            require_memory(
                size, f"{name}, of shape {shape},", "If that shape is right, crop or downsample it."
            )
        values = np.asanyarray(image.dataobj)
        if values.dtype.kind not in "biuf" or not values.size:
            raise InputError(
                f"{name} holds no real numbers: its type is {values.dtype}, and its shape {shape}."
            )
        if not (np.isfinite(image.affine).all() and np.linalg.det(image.affine)):
            raise InputError(f"{name} has an affine that places no grid; its header is damaged.")
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        OverflowError,
        zlib.error,
        ImageFileError,
        HeaderDataError,
    ) as error:
        raise InputError(
            f"Cannot read {name}; is it missing or truncated? {str(error).partition('\n')[0]}"
        ) from error
    return nib.Nifti1Image(values.reshape((*shape, 1, 1)[:ndim]), image.affine, image.header)


def same_grid(first: Any, second: Any) -> bool:
    """Whether two images place the same voxels at the same points."""
    return first.shape[:3] == second.shape[:3] and np.allclose(
        first.affine, second.affine, 0, _AFFINE_TOLERANCE
    )


def read_mask(
    source: FilePath | Any, like: Any, *, resample: bool = False, notes: list[str] | None = None
) -> np.ndarray:
    """A boolean mask on the grid of the image ``like``. One on another grid is refused unless ``resample``."""
    mask = read_image(source)
    return grid_of(_on_grid(grid_of(mask).mask.astype(np.uint8), mask, like, "mask", resample, notes)).mask


def read_atlas(source: FilePath | Any, like: Any, resample: bool, notes: list[str]) -> np.ndarray:
    """Whole-number labels on the grid of the image ``like``, with 0 for no region."""
    atlas = read_image(source)
    values = np.nan_to_num(np.asarray(atlas.dataobj, dtype=float))
    if np.abs(values - values.round()).max() > 1e-3:
        raise InputError(
            "The atlas must hold whole-number labels; this one looks probabilistic or interpolated."
        )
    return _on_grid(values.round().astype(np.int32), atlas, like, "atlas", resample, notes)


def _on_grid(
    labels: np.ndarray, image: Any, like: Any, name: str, resample: bool, notes: list[str] | None
) -> np.ndarray:
    if same_grid(image, like):
        return labels
    if not resample:
        raise InputError(
            f"The {name} is on another grid than the data: shapes {image.shape} and {like.shape[:3]}, affines "
            f"differing by up to {np.abs(image.affine - like.affine).max():.3g}. Pass --resample-mask to resample it."
        )
    (LoggedNotes() if notes is None else notes).append(
        f"The {name} was resampled to the data's grid by nearest neighbour."
    )
    return np.asarray(
        resample_from_to(
            nib.Nifti1Image(labels, image.affine), (like.shape[:3], like.affine), order=0
        ).dataobj
    )
