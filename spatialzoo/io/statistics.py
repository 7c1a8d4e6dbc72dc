"""Test statistics: taking them out of a map, and turning them into z-scores."""

import re

import numpy as np
import pandas as pd
from scipy import special

from spatialzoo.core.text import FilePath
from spatialzoo.core.volumes import Image, declared_statistic
from spatialzoo.errors import Doubt, InputError, count
from spatialzoo.io.images import image_like, read_mask

_ONE_MINUS_P, _LOG_P = "1 - p, as FSL's randomise writes", "logs of p-values"
#: How SPM, FSL, nilearn, FreeSurfer and R name files and columns that do not hold z-scores.
_NAMES = {
    _ONE_MINUS_P: r".*_(vox|tfce|cluster[em])_(corr|fdr)?p_|.*(1|one)_?(m|-|minus)_?p",
    _LOG_P: r"(.*[_.-])?(sig|(neg|minus|m|n)?_?log(10)?_?p(val|value)?s?)([_.-]|$)",
    "t statistics": r"spmT|t(stat|map|val|value|score)?\d*$|.*[_.-]t_?(stat|map|val)|.*stat-t(_|$)",
    "F statistics": r"spmF|z?f(stat|map|val|value)?\d*$|.*[_.-]z?f_?(stat|map)|.*stat-f(_|$)",
    "p-values": r"(adj[._])?p[._]?(adj|val|value|map)?$|.*stat-p(_|$)|.*_(corr)?p_",
    "effects": r"(con|beta|ess)_\d{4}|(var)?cope\d|.*stat-(effect|variance)(_|$)|(beta|log2?_?(fc|foldchange))$",
}


def kind_of_map(
    image: Image, name: str, kind: str | None, df: float | None, notes: list[str]
) -> tuple[str, float | None]:
    """What a map holds, and its degrees of freedom: as given, else as its header says, else z-scores."""
    if (declared := declared_statistic(image)) is None:
        return kind_by_name(re.sub(r"^[lr]h\.", "", name).partition(".")[0], kind, df, notes), df
    said = f"The header of {name} says that it holds {declared.kind} values"
    said += f" with {declared.df:g} degrees of freedom" if declared.df else ""
    if kind is None and declared.kind == "effect":
        advice = "Give the t or z map, or confirm with --kind z."
        notes.append(Doubt(f"{said} (contrast estimates), not z-scores. {advice}"))
        return "z", df
    if kind is None and declared.kind == "t" and not (df or declared.df):
        raise InputError(f"{said}. Pass --df.")
    if kind is None and declared.kind not in ("z", "t", "p"):
        raise InputError(f"{said}. Give a t or z map, or pass --kind if the header is wrong.")
    if kind not in (None, declared.kind) or (df and declared.df and abs(df - declared.df) > 0.1):
        notes.append(Doubt(f"{said}, but --kind and --df are followed."))
    elif kind is None and declared.kind != "z":
        notes.append(f"{said}; --kind overrides that.")
    kind = kind or declared.kind
    return kind, declared.df if df is None and kind == "t" else df


def kind_by_name(name: str, kind: str | None, df: float | None, notes: list[str]) -> str:
    """A name is too weak a sign to act on."""
    held = next((held for held, pattern in _NAMES.items() if re.match(pattern, name, re.I)), None)
    if held and ((kind is None and df is None) or (kind == "p" and held in (_ONE_MINUS_P, _LOG_P))):
        said = f"The name {name!r} suggests {held}, but the values are taken for {'p-values' if kind else 'z-scores'}."
        advice = {
            _ONE_MINUS_P: "Give the t map, or uncorrected ones with --kind 1-p.",
            _LOG_P: "Give the z or t map, or confirm with --kind z.",
        }
        notes.append(Doubt(f"{said} {advice.get(held, 'Say which with --kind.')}"))
    return kind or "z"


def voxels(
    image: Image, mask: FilePath | None, resample: bool, notes: list[str], threshold: float | None = None
) -> tuple[np.ndarray, Image]:
    """A map's values inside its mask, and that mask as an image. NaN voxels leave the mask."""
    values = np.asarray(image.dataobj, dtype=float)
    if mask is None:
        inside, background = (values != 0) & ~np.isnan(values), "zero"
        corner = values.flat[0]
        if corner and np.all(values[np.ix_(*[[0, -1]] * 3)] == corner) and np.mean(values == corner) > 0.2:
            inside, background = inside & (values != corner), f"zero, the background's {corner:g}"
        notes.append(
            f"No mask was given, so the {count(inside.sum(), 'voxel')} that are not {background} or NaN are used."
        )
    else:
        inside = read_mask(mask, image, resample=resample, notes=notes, threshold=threshold)
        if lost := int(np.isnan(values[inside]).sum()):
            notes.append(f"Dropped {count(lost, 'NaN voxel')} from the mask.")
            inside &= ~np.isnan(values)
    if not inside.any():
        raise InputError("The map has no usable voxel: all are zero, NaN or outside the mask.")
    return values[inside], image_like(inside.astype(np.uint8), image)


def to_z_scores[T: (np.ndarray, pd.Series)](values: T, kind: str, df: float | None, notes: list[str]) -> T:
    """Convert an array or Series of t statistics, one-sided p-values, or 1 minus those.

    Infinities become the most extreme finite value.
    """
    if (kind == "t") != (df is not None) or (df is not None and not df > 0):
        raise InputError("--kind t and a positive --df go together.")
    numbers = np.array(values, dtype=float)
    if kind == "t":
        from scipy import stats  # slow to import

        numbers = -np.sign(numbers) * special.ndtri_exp(stats.t.logsf(np.abs(numbers), df))
        notes.append(f"Converted t statistics with {df:g} degrees of freedom to z-scores.")
    elif kind in ("p", "1-p"):
        if outside := int(np.sum((numbers < 0) | (numbers > 1))):
            raise InputError(
                f"--kind {kind} was given, but the input has {count(outside, 'value')} outside [0, 1]."
            )
        numbers = 0.0 - special.ndtri(numbers) * (1 if kind == "p" else -1)
        notes.append(
            "Converted p-values to z-scores as one-sided: small p is a positive z, and p near 1 a negative one."
        )
    if (infinite := np.isinf(numbers)).any() and np.isfinite(numbers).any():
        low, high = numbers[np.isfinite(numbers)].min(), numbers[np.isfinite(numbers)].max()
        numbers = np.clip(numbers, low, high)
        notes.append(
            f"Set {count(infinite.sum(), 'infinite z-score')} to the nearer end of [{low:.3g}, {high:.3g}]."
        )
    converted = values.astype(float)
    converted[:] = numbers
    return converted
