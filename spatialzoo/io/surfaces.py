"""Cortical surfaces, and values on them."""

import re
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

import nibabel as nib
import numpy as np

from spatialzoo.core.atomic import replacing
from spatialzoo.core.text import FilePath
from spatialzoo.core.volumes import Image
from spatialzoo.errors import InputError, examples
from spatialzoo.io import cifti
from spatialzoo.io.conversion import IMAGE_ENDING
from spatialzoo.io.images import reading

DAMAGE = AttributeError, AssertionError, ExpatError, nib.cifti2.Cifti2HeaderError
_STRUCTURE = "AnatomicalStructurePrimary"
_POINTS, _TRIANGLES, _NUMBERS = "NIFTI_INTENT_POINTSET", "NIFTI_INTENT_TRIANGLE", "NIFTI_INTENT_NODE_INDEX"


#: How FreeSurfer, BIDS and the Human Connectome Project name a hemisphere.
_SIDES = {
    "CortexLeft": r"(^|[._])(lh|hemi-L)[._]|(^|\.)L\.",
    "CortexRight": r"(^|[._])(rh|hemi-R)[._]|(^|\.)R\.",
}


def is_gifti(path: FilePath) -> bool:
    return Path(path).name.lower().endswith((".gii", ".gii.gz", ".gii.bz2"))


def read_mesh(path: FilePath) -> tuple[np.ndarray, np.ndarray]:
    """Read a triangulated surface, for ``Graph.from_mesh``.

    Parameters
    ----------
    path
        A GIFTI surface, such as ``midthickness.surf.gii``, or a FreeSurfer one.

    Returns
    -------
    coordinates : numpy.ndarray
        The vertices' places in the file's units, usually mm, of shape (vertices, 3).
    faces : numpy.ndarray
        Each triangle's vertices, numbered from 0, of shape (triangles, 3).
    """
    with reading(path, *DAMAGE):
        if not is_gifti(path):
            coordinates, faces = nib.freesurfer.read_geometry(path)
            return coordinates, faces
        image = nib.load(path)
        found = [image.get_arrays_from_intent(intent) for intent in (_POINTS, _TRIANGLES)]
        if not all(found):
            raise InputError(f"{path} holds no mesh. Give a surface, such as midthickness.surf.gii.")
        return np.asarray(found[0][0].data, float), np.asarray(found[1][0].data, np.int64)


def read_surface_values(
    path: FilePath, *, volume: int | str | None = None, n_vertices: int | None = None
) -> np.ndarray:
    """Read one value for each vertex of a surface.

    Parameters
    ----------
    path
        A GIFTI file or a FreeSurfer overlay, of one hemisphere.
    volume
        Which of several maps to take, by its number from 0 or by its name. With ``None``, the file must hold only one.
    n_vertices
        The number of the mesh's vertices, which the file must match. A file that lists only some vertices needs it.
        ``None`` checks nothing.

    Returns
    -------
    numpy.ndarray
        The values, of shape (vertices,), with NaN at any vertices that the file does not list.
    """
    return surface_map(path, volume, n_vertices)[0]


def surface_map(
    path: FilePath, volume: int | str | None, n_vertices: int | None
) -> tuple[np.ndarray, nib.Nifti1Image]:
    """The values, and an empty NIfTI image whose header says what the file says they are."""
    with reading(path, *DAMAGE):
        maps, numbers = _maps(_opened(path), path)
        names = [name for name, _, _ in maps]
        choices = [*map(str, range(len(maps)))]
        if (volume is None and len(maps) > 1) or (volume is not None and str(volume) not in choices + names):
            held = examples(names if all(names) else choices, 20)
            raise InputError(f"{path} holds the maps {held}; choose one with --volume (volume=).")
        _, values, array = maps[0 if volume is None else (choices + names).index(str(volume)) % len(maps)]
        values, described = np.array(values, float), nib.Nifti1Image(np.zeros((1, 1, 1)), np.eye(4))
        if array is not None:
            described.header["intent_code"] = array.intent
            described.header["intent_p1"] = float(array.meta.get("intent_p1", 0))
        if numbers is not None:
            if n_vertices is None or not 0 <= numbers.min() <= numbers.max() < n_vertices:
                raise InputError(
                    f"{path} lists some vertices, up to {numbers.max():,}; it needs its own mesh."
                )
            listed, values = values, np.full(n_vertices, np.nan)
            values[numbers] = listed
    if n_vertices not in (None, values.size):
        raise InputError(f"{path} has {values.size:,} values, but the mesh has {n_vertices:,} vertices.")
    return values, described


def read_series(path: FilePath, n_vertices: int) -> np.ndarray:
    """All of a file's maps, by vertices. Those that it does not list are NaN."""
    with reading(path, *DAMAGE):
        maps, numbers = _maps(_opened(path), path)
        series = np.array([values for _, values, _ in maps], np.result_type(np.float32, maps[0][1]))
        if numbers is not None and 0 <= numbers.min() <= numbers.max() < n_vertices:
            listed, series = series, np.full((len(series), n_vertices), np.nan, series.dtype)
            series[:, numbers] = listed
    if series.shape[1] != n_vertices:
        raise InputError(
            f"{path} has {series.shape[1]:,} values in a map, but the mesh has {n_vertices:,} vertices."
        )
    return series


def times_of(path: FilePath) -> tuple[float | None, float]:
    """The seconds between scans, or ``None`` if the file has none; and the first one's time.

    Writers use seconds or milliseconds, which no real TR confuses.
    """
    with reading(path, *DAMAGE):
        image = _opened(path)
        if isinstance(image, nib.Cifti2Image):
            return cifti.times_of(image)
        if isinstance(image, nib.MGHImage):
            step = float(image.header["tr"])
        else:
            steps = (meta.get("TimeStep") for meta in (image.meta, *(array.meta for array in image.darrays)))
            step = float(next(filter(None, steps), 0.0))
    return step / 1000 if step > 30 else step or None, 0.0


def read_surface_mask(path: FilePath, n_vertices: int, threshold: float | None) -> np.ndarray:
    if Path(path).suffix == ".label":
        with reading(path, *DAMAGE):
            listed = nib.freesurfer.read_label(path)
        if listed.max(initial=0) >= n_vertices:
            raise InputError(
                f"{path} lists vertex {listed.max():,}, but the mesh has {n_vertices:,} vertices."
            )
        return np.isin(np.arange(n_vertices), listed)
    values = np.nan_to_num(read_surface_values(path, n_vertices=n_vertices))
    return values != 0 if threshold is None else values > threshold


def _opened(path: FilePath) -> Any:
    """FreeSurfer's curvature files, such as ``lh.thickness``, have no ending that nibabel knows."""
    if re.fullmatch(r"[lr]h\.[\w.-]+", Path(path).name) and not IMAGE_ENDING.search(Path(path).name):
        return nib.MGHImage(nib.freesurfer.read_morph_data(path).astype(np.float32)[:, None, None], np.eye(4))
    return nib.load(path)


def _maps(
    image: Image | nib.GiftiImage, path: FilePath
) -> tuple[list[tuple[str, np.ndarray, Any]], np.ndarray | None]:
    """Each map's name, values and GIFTI array; and the vertices' numbers, if the file lists them."""
    if isinstance(image, nib.MGHImage) and tuple(image.shape[1:3]) == (1, 1):
        return [("", values, None) for values in image.get_fdata().reshape(image.shape[0], -1).T], None
    if isinstance(image, nib.Cifti2Image):
        listed, rows = cifti.layout_of(image, path).listed, np.asarray(image.dataobj)
        return [
            (name, values, None) for name, values in zip(cifti.map_names(image), rows, strict=True)
        ], listed
    if not isinstance(image, nib.GiftiImage):
        raise InputError(f"{path} is not GIFTI, CIFTI or a FreeSurfer overlay.")
    others = {nib.nifti1.intent_codes.code[intent] for intent in (_POINTS, _TRIANGLES, _NUMBERS)}
    maps = [
        (array.meta.get("Name", ""), values, array)
        for array in image.darrays
        if array.intent not in others
        for values in np.reshape(array.data, (len(array.data), -1)).T
    ]
    if not maps:
        raise InputError(f"{path} holds no values. If it is the surface itself, give it as --mesh.")
    numbers = image.get_arrays_from_intent(_NUMBERS)
    return maps, np.ravel(numbers[0].data) if numbers else None


def structure_of(*paths: FilePath | None) -> str:
    """The hemisphere that these files' headers state, or else their names, if any does. They must agree."""
    named: dict[str, FilePath] = {}
    for path in filter(None, paths):
        stated = set[str]()
        if is_gifti(path):
            with reading(path, *DAMAGE):
                image = nib.load(path)
            stated = {meta.get(_STRUCTURE) for meta in (image.meta, *(array.meta for array in image.darrays))}
        by_name = [side for side, pattern in _SIDES.items() if re.search(pattern, Path(path).name)]
        named |= dict.fromkeys(sorted(stated & {*_SIDES, "Cerebellum"}) or by_name[:1], path)
    if len(named) > 1:
        raise InputError(
            f"The files do not match: {', and '.join(f'{p} is of {s}' for s, p in named.items())}."
        )
    return next(iter(named), "")


def write_surface_values(values: np.ndarray, name: str, structure: str, path: Path) -> None:
    array = nib.gifti.GiftiDataArray(values.astype(np.float32), meta={"Name": name})
    meta = nib.gifti.GiftiMetaData({_STRUCTURE: structure} if structure else {})
    with replacing(path) as scratch:
        scratch.write_bytes(nib.GiftiImage(meta=meta, darrays=[array]).to_bytes())
