"""Test statistics: taking them out of a map, and turning them into z-scores."""

from typing import Any

import nibabel as nib
import numpy as np
from scipy import special

from spatialzoo.errors import InputError, count
from spatialzoo.io.images import read_mask
from spatialzoo.text import FilePath


def voxels(image: Any, mask: FilePath | None, resample: bool, notes: list[str]) -> tuple[np.ndarray, Any]:
    """A map's values inside its mask, and that mask as an image. NaN voxels leave the mask."""
    values = np.asarray(image.dataobj, dtype=float)
    if mask is None:
        inside = (values != 0) & ~np.isnan(values)
        notes.append(
            f"No mask was given, so the {count(int(inside.sum()), 'voxel')} that are not zero or NaN are used."
        )
    else:
        inside = read_mask(mask, image, resample=resample, notes=notes)
        if lost := int(np.isnan(values[inside]).sum()):
            notes.append(f"Dropped {count(lost, 'NaN voxel')} from the mask.")
            inside &= ~np.isnan(values)
    if not inside.any():
        raise InputError("The map has no usable voxel: all are zero, NaN or outside the mask.")
    return values[inside], nib.Nifti1Image(inside.astype(np.uint8), image.affine)


def to_z_scores(values: Any, kind: str, df: float | None, notes: list[str]) -> Any:
    """Convert an array or Series of t statistics or one-sided p-values.

    Infinities become the most extreme finite value.
    """
    if (kind == "t") != (df is not None) or (df is not None and not df > 0):
        raise InputError("--kind t and a positive --df go together.")
    numbers = np.array(values, dtype=float)
    if kind == "t":
        from scipy import stats  # slow to import

        numbers = -np.sign(numbers) * special.ndtri_exp(stats.t.logsf(np.abs(numbers), df))
        notes.append(f"Converted t statistics with {df:g} degrees of freedom to z-scores.")
    elif kind == "p":
        if outside := int(np.sum((numbers < 0) | (numbers > 1))):
            raise InputError(
                f"--kind p was given, but the input has {count(outside, 'value')} outside [0, 1]."
            )
        numbers = 0.0 - special.ndtri(numbers)
        notes.append(
            "Converted p-values to z-scores as one-sided: small p is a positive z, and p near 1 a negative one."
        )
    if (infinite := np.isinf(numbers)).any() and np.isfinite(numbers).any():
        low, high = numbers[np.isfinite(numbers)].min(), numbers[np.isfinite(numbers)].max()
        numbers = np.clip(numbers, low, high)
        notes.append(
            f"Set {count(int(infinite.sum()), 'infinite z-score')} to the nearer end of [{low:.3g}, {high:.3g}]."
        )
    converted = values.astype(float)
    converted[:] = numbers
    return converted
