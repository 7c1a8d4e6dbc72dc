"""Tables with a row for each subject, PLINK's among them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from spatialzoo.errors import InputError, count, examples
from spatialzoo.io.plink import FAM
from spatialzoo.io.tables import covariates_of
from spatialzoo.tabular import names
from spatialzoo.tabular.cells import Cells, numbered, read_cells

_PLINK_ENDINGS = (".eigenvec", ".cov", ".covar", ".qcovar", ".pheno", ".phe", ".fam")
_PEDIGREE = ("fid", "iid", "sid", "pat", "mat")


def read_subject_table(path: Path, wanted: Sequence[str], notes: list[str], **options: Any) -> Cells:
    """PLINK and GCTA write no header, and start each row with FID and IID."""
    cells = read_cells(path, wanted, notes, bare=numbered, **options)
    if cells.columns[0] != "#0":
        return cells
    text, ending = cells.text, path.suffix.lower()
    paired = text.shape[1] > 1 and (
        ending in _PLINK_ENDINGS or text["#0"].equals(text["#1"]) or text["#0"].eq("0").all()
    )
    known = FAM if ending == ".fam" else FAM[:2] if paired else ["id"]
    header = [*known, *(f"{'PC' if ending == '.eigenvec' else 'COV'}{n}" for n in range(1, text.shape[1]))]
    notes.append(
        f"{path.name} has no header, so its columns are taken for {examples(header[: text.shape[1]])}."
    )
    return replace(cells, text=text.set_axis(header[: text.shape[1]], axis=1))


def is_plink(cells: Cells) -> bool:
    return cells.first_of(["iid"]) is not None


def id_column(cells: Cells, given: str | None) -> str:
    """The one that is ``given``; else IID; else the first, unless that only numbers the rows or cannot hold IDs.

    One ``--id`` serves several tables, so PLINK's keep their IID.
    """
    if given and (cells.first_of([given]) or not is_plink(cells)):
        return cells.find(given)
    if is_plink(cells):
        return cells.find("iid")
    first, named = cells.text.iloc[:, 0], cells.first_of(names.SUBJECT_NAMES)
    if names.holds_row_numbers(first) and len(cells.columns) > 1:
        second = cells.text.iloc[:, 1]
        holds_ids = second.is_unique and not second.map(names.is_number).any()
        return named or str(second.name if holds_ids else first.name)
    return str(first.name) if named is None or (first.is_unique and "." not in "".join(first)) else named


def value_columns(cells: Cells, id: str, notes: list[str]) -> list[str]:
    """All but the IDs, row names and PLINK's pedigree."""
    text = cells.text
    if cells.columns[0] != id:
        text = names.without_row_numbers(text, Path(cells.source).name, notes)
    aside = _PEDIGREE if is_plink(cells) else ("fid",)
    copies = [name for name in text.columns[:2] if cells.text[name].equals(cells.text[id])]
    return [name for name in text.columns if name not in (id, *copies) and names.key(name) not in aside]


def read_covariates(
    path: Path,
    id: str | None,
    columns: Sequence[str] | None,
    notes: list[str],
    categorical: Sequence[str] = (),
    **options: Any,
) -> pd.DataFrame:
    """By subject, with NaN where a value is missing."""
    cells = read_subject_table(path, columns or ([id] if id else []), notes, **options)
    id = id_column(cells, id)
    if not (chosen := list(columns or value_columns(cells, id, notes))):
        raise InputError(f"{path} has IDs but no covariates.")
    if is_plink(cells):
        codes = cells.text.map(lambda cell: cell == "NONE" or cell == "-9" or cell.rstrip("0") == "-9.")
        if (sex := cells.first_of(["sex"])) is not None and set(cells.text[sex]) == {"0", "1", "2"}:
            codes[sex] = cells.text[sex] == "0"
        codes[id] = False
        if found := int(codes[[cells.find(name) for name in chosen]].to_numpy().sum()):
            notes.append(
                f"{path.name} has {count(found, 'value')} that PLINK reads as missing (-9, NONE, sex 0)."
            )
        cells = replace(cells, text=cells.text.mask(codes, ""))
    return covariates_of(cells, chosen, categorical, notes).set_axis(cells.ids(id))
