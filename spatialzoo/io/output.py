"""Tables and maps written for users."""

from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd

from spatialzoo.atomic import replacing
from spatialzoo.graph.lattice import Grid


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a TSV file, without the index. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = table.rename(columns=_inert)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(_inert)
    with replacing(path) as scratch:
        safe.to_csv(scratch, sep="\t", index=False, float_format="%.6g", na_rep="n/a")


def write_map(values: Any, grid: Grid, path: Path, like: Any = None) -> None:
    """Write one value for each site as a NIfTI image, zero outside the mask, in the space of ``like``."""
    kind = {"b": np.uint8, "i": np.int32}.get(np.asarray(values).dtype.kind, np.float32)
    image = nib.Nifti1Image(grid.fill(values, 0.0).astype(kind), grid.affine)
    image.header.set_xyzt_units("mm")
    if like is not None:
        image.set_sform(grid.affine, int(like.header["sform_code"]) or "aligned")
        image.set_qform(like.get_qform(), int(like.header["qform_code"]))
    with replacing(path) as scratch:
        nib.save(image, scratch)


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
