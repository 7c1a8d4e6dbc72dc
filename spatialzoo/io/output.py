"""Tables and maps written for users."""

from contextlib import suppress
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.spatialimages import HeaderDataError
from numpy.typing import ArrayLike

from spatialzoo.core.atomic import replacing
from spatialzoo.core.volumes import Image, units_of
from spatialzoo.graph.lattice import Grid


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a TSV file, without the index. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = table.rename(columns=_inert)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(_inert)
        elif safe[name].dtype.kind == "f":
            known = safe[name].dropna()
            if ((known % 1 == 0) & (known.abs() < 2**53)).all():
                safe[name] = safe[name].astype("Int64")  # positions and counts keep every digit
    with replacing(path) as scratch:
        safe.to_csv(scratch, sep="\t", index=False, float_format="%.6g", na_rep="n/a")


def write_tables(
    tables: dict[str, pd.DataFrame], folder: Path, prefix: str = "", *, with_summary: bool = True
) -> None:
    """Each under its name. The summary can be left out where maps hold it."""
    for name, table in tables.items():
        if with_summary or name != "summary":
            write_table(table, folder / f"{prefix}{name}.tsv")


def write_map(values: ArrayLike, grid: Grid, path: Path, like: Image | None = None) -> None:
    """Write one value for each site as a NIfTI image, zero outside the mask, in the space of ``like``."""
    kind = {"b": np.uint8, "i": np.int32}.get(np.asarray(values).dtype.kind, np.float32)
    affine = like.affine if like is not None else np.eye(4) if grid.affine is None else grid.affine
    image = nib.Nifti1Image(np.atleast_3d(grid.fill(values, 0.0)).astype(kind), affine)
    image.header.set_xyzt_units(unit if (unit := units_of(like)[0]) != "unknown" else "mm")
    if like is not None:
        image.set_sform(affine, int(like.header["sform_code"]) or "aligned")
        with suppress(ValueError, HeaderDataError):  # a damaged quaternion is left out
            image.set_qform(*like.get_qform(coded=True), update_affine=False)
    with replacing(path) as scratch:
        nib.save(image, scratch)


def write_lines(table: pd.DataFrame, geometry: np.ndarray, crs: str, path: Path) -> None:
    """Write GeoJSON, in longitude and latitude if the coordinate system is known."""
    import geopandas

    frame = geopandas.GeoDataFrame(table, geometry=list(geometry), crs=crs or None)
    with replacing(path) as scratch:
        scratch.write_text(frame.to_json(drop_id=True, to_wgs84=bool(crs)), encoding="utf-8")


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
