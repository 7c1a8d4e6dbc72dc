"""AFNI, FreeSurfer and other volumes as NIfTI, with what their own headers say."""

import re
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.brikhead import AFNIHeader

from spatialzoo.core.text import FilePath
from spatialzoo.core.volumes import Image
from spatialzoo.errors import InputError

IMAGE_ENDING = re.compile(
    r"(\.(dtseries\.nii|dscalar\.nii|func\.gii|nii|img|hdr|mgh|mgz|mnc|gii|head|brik)(\.gz|\.bz2)?|\+(orig|acpc|tlrc)\.?)$",
    re.I,
)
_AFNI_VIEW = re.compile(r"(\+(orig|acpc|tlrc))(\.|\.BRIK(\.gz|\.bz2)?)?$")
_AFNI_MILLISECONDS, _AFNI_EXTENSION = 77001, 4
_AFNI_STATISTICS = {"Correl": 2, "Ttest": 3, "Ftest": 4, "Zscore": 5, "Chisq": 6}


def is_image_file(path: FilePath) -> bool:
    return IMAGE_ENDING.search(Path(path).name) is not None


def opened(path: FilePath) -> Image:
    """An AFNI data set may be named by its prefix, or by either of its files."""
    image: Any = nib.load(_AFNI_VIEW.sub(r"\1.HEAD", str(path)))
    if not hasattr(image, "affine") or (isinstance(image, nib.MGHImage) and _is_overlay(image.shape)):
        raise InputError(
            f"{path} holds values on a surface, and is not a volume image. Give that surface with --mesh."
        )
    return image


def _is_overlay(shape: tuple[int, ...]) -> bool:
    return shape[0] > 600 and tuple(shape[1:3]) == (1, 1)


def volume_names(image: Image) -> list[str]:
    """The labels of an AFNI data set's sub-bricks; none for other formats."""
    labels = str(_afni_attributes(image).get("BRICK_LABS", ""))
    return labels.strip("~").split("~") if labels else []


def _afni_attributes(image: Image) -> dict[str, Any]:
    """From its own header, or from the XML that it adds to a NIfTI file."""
    if isinstance(header := getattr(image, "header", None), AFNIHeader):
        return dict(header.info)
    found: dict[str, Any] = {}
    for extension in getattr(header, "extensions", ()):
        text = (
            bytes(extension.get_content()).decode("latin-1")
            if extension.get_code() == _AFNI_EXTENSION
            else ""
        )
        for name, value in re.findall(r'atr_name="(BRICK_(?:LABS|STATSYM|STATAUX))"[^>]*>([^<]*)<', text):
            is_text = name != "BRICK_STATAUX"
            found[name] = "".join(re.findall('"([^"]*)"', value)) if is_text else [*map(float, value.split())]
    return found


def as_nifti(values: np.ndarray, affine: np.ndarray, source: Image, volume: int) -> nib.Nifti1Image:
    """``values`` are those of ``source``, or of that one of its volumes."""
    header = getattr(source, "header", None)
    if isinstance(header, nib.AnalyzeHeader):
        return _with_statistic(nib.Nifti1Image(values, affine, header), source, volume)
    image, seconds = nib.Nifti1Image(values, affine, dtype=values.dtype.newbyteorder("=")), 0.0
    if isinstance(header, AFNIHeader):
        in_ms = np.atleast_1d(header.info.get("TAXIS_NUMS", ()))[2:3].tolist() == [_AFNI_MILLISECONDS]
        seconds = header.get_zooms()[3] / (1000 if in_ms else 1)
        spaces = {"ORIG": "scanner", "TLRC": "talairach", "MNI": "mni"}
        space = str(header.info.get("TEMPLATE_SPACE", ""))[:4].rstrip("_1")
        image.set_sform(affine, spaces.get(space, "aligned"))
    elif isinstance(source, nib.MGHImage):
        seconds = float(source.header["tr"]) / 1000
    image.header.set_xyzt_units("mm", "sec")
    image.header["pixdim"][4] = seconds
    return _with_statistic(image, source, volume)


def _with_statistic(image: nib.Nifti1Image, source: Image, volume: int) -> nib.Nifti1Image:
    """One volume's own takes the place of the attributes of all of them."""
    if image.ndim == 3 and (attributes := _afni_attributes(source)):
        if (declared := _afni_statistic(attributes, volume))[0]:
            image.header["intent_code"], image.header["intent_p1"] = declared
        image.header.extensions[:] = [
            own for own in image.header.extensions if own.get_code() != _AFNI_EXTENSION
        ]
    return image


def _afni_statistic(info: dict[str, Any], volume: int) -> tuple[int, float]:
    """Its code and first parameter. ``BRICK_STATAUX`` lists a volume, a code, a count and that many parameters."""
    symbols = str(info.get("BRICK_STATSYM", "")).split(";")
    if volume < len(symbols) and (found := re.match(r"(\w+)\(([\d.]*)", symbols[volume].strip())):
        return _AFNI_STATISTICS.get(found.group(1), 0), float(found.group(2) or 0)
    listed = np.atleast_1d(info.get("BRICK_STATAUX", ())).tolist()
    while len(listed) >= 3:
        if listed[0] == volume:
            return int(listed[1]), listed[3] if listed[2] and len(listed) > 3 else 0.0
        listed = listed[3 + max(int(listed[2]), 0) :]
    return 0, 0.0
