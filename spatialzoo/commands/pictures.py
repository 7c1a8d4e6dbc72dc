"""What a command's maps are set against: the anatomy that they are drawn on, and an atlas."""

from __future__ import annotations

from argparse import Namespace
from contextlib import suppress
from typing import TYPE_CHECKING

from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from spatialzoo.io.underlays import UnderlaySource


def source_of(arguments: Namespace) -> UnderlaySource:
    """As ``report`` takes it."""
    source = getattr(arguments, "underlay", None)
    return False if str(source).lower() == "none" and source is not None else source


def check_underlay(arguments: Namespace, model: pm.Model) -> None:
    """So that a bad one is found before any sampling."""
    if source := source_of(arguments):
        from spatialzoo.graph.storage import unpack_grid
        from spatialzoo.io.underlays import read_underlay
        from spatialzoo.models.core.identity import problem_of

        read_underlay(source, unpack_grid(problem_of(model).context()))
    if _has_atlas(arguments):
        from spatialzoo.io.atlases import atlas_at
        from spatialzoo.models.core.identity import problem_of

        atlas_at(arguments.atlas, problem_of(model).context(), arguments.resample_mask)


def _has_atlas(arguments: Namespace) -> bool:
    """The ``region`` command has no meshes, and its atlas chooses the mask."""
    return "mesh" in arguments and arguments.atlas is not None


def with_anatomy(result: xr.DataTree, arguments: Namespace) -> xr.DataTree:
    """The result with any underlay, and with its space if the flags, the first image's name or its header give that."""
    from spatialzoo.io.underlays import with_underlay

    if _has_atlas(arguments):
        from spatialzoo.io.atlases import atlas_at

        result["atlas"] = atlas_at(arguments.atlas, result["context"].to_dataset(), arguments.resample_mask)
    if "affine" in result["context"] and _is_in_mni(arguments):
        result.attrs["space"] = "MNI"
    return with_underlay(result, source_of(arguments))


def _is_in_mni(arguments: Namespace) -> bool:
    from spatialzoo.io import conversion

    flags = vars(arguments)
    given = flags.get("input") or (flags.get("bold") or flags.get("images", [None]))[0]
    if given is None or "space-MNI" in given.name or str(getattr(arguments, "space", "")).startswith("MNI"):
        return given is not None
    if given.is_dir():
        return {path.name.split("space-")[1][:3] for path in given.rglob("*space-*_bold.nii*")} == {"MNI"}
    with suppress(InputError, KeyError, TypeError, ValueError):  # only NIfTI has this field
        return conversion.is_image_file(given) and int(conversion.opened(given).header["sform_code"]) == 4
    return False
