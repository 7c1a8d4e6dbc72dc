"""What a loaded image's header says about its grid and its values."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from nibabel.spatialimages import SpatialImage

#: A volume that nibabel has loaded.
type Image = SpatialImage

#: Affines closer than this, in millimetres, differ only by rounding.
_AFFINE_TOLERANCE = 1e-3
#: A header that makes voxels larger than this, in millimetres, has the wrong unit.
_LARGEST_VOXEL = 100.0
#: NIfTI's intent codes, which AFNI's statistic codes match.
_KINDS = {2: "correlation", 3: "t", 4: "F", 5: "z", 6: "chi-square", 22: "p", 23: "log p", 24: "log p"}
_KINDS |= {1001: "effect", 1002: "label"}


class Statistic(NamedTuple):
    kind: str
    df: float | None = None


def units_of(image: Image) -> tuple[str, str]:
    """Of space and of time."""
    try:
        return image.header.get_xyzt_units()
    except (AttributeError, KeyError):
        return "unknown", "unknown"


def own_affine(image: Image) -> np.ndarray:
    """An image made without an affine has the one with which nibabel would save it."""
    return np.array(image.header.get_best_affine() if image.affine is None else image.affine, dtype=float)


def affine_in_mm(image: Image) -> np.ndarray:
    affine, factor = own_affine(image), {"micron": 1e-3, "meter": 1e3}.get(units_of(image)[0], 1.0)
    if factor * np.abs(affine[:3, :3]).max() <= _LARGEST_VOXEL:
        affine[:3] *= factor
    return affine


def lies_at(image: Image, affine: np.ndarray) -> bool:
    """Whether an image has this affine, in millimetres, but for rounding."""
    tolerance = _AFFINE_TOLERANCE * min(1.0, np.abs(affine[:3, :3]).max())
    return bool(np.allclose(affine_in_mm(image), affine, 0, tolerance))


def values_of(image: Image) -> np.ndarray:
    """Integers scaled with an intercept cannot hold zero, so a background at the level nearest to it is set to it."""
    values, stored = np.asanyarray(image.dataobj), image.dataobj
    if getattr(stored, "inter", 0) and stored.dtype.kind in "iu":
        nearest = np.abs(values) <= 0.501 * abs(stored.slope)
        if nearest.mean() > 0.05 and np.ptp(values[nearest]) == 0:
            values[nearest] = 0
    return values


def declared_statistic(image: Image) -> Statistic | None:
    """From SPM's description, or else the NIfTI intent."""
    header: Any = getattr(image, "header", None)
    if not hasattr(header, "get_intent"):
        return None
    code, description = int(header["intent_code"]), header["descrip"].tobytes().decode("latin-1")
    if code != 5 and (found := re.match(r"SPM\{([TFZ])(?:_\[([\d.]+))?", description)):
        kind = {"T": "t", "F": "F", "Z": "z"}[found.group(1)]
        return Statistic(kind, float(found.group(2)) if kind == "t" and found.group(2) else None)
    if code in _KINDS:
        df = float(header["intent_p1"])
        return Statistic(_KINDS[code], df if code == 3 and df > 0 else None)
    return Statistic("effect") if re.match(r"(SPM c|C)ontrast\b|spm_spm:beta", description) else None
