"""Tables as people save them, and the covariates in them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from spatialzoo.core.text import FilePath
from spatialzoo.errors import InputError, LoggedNotes, examples
from spatialzoo.tabular import names
from spatialzoo.tabular.cells import Cells, SheetName, read_cells


def read_table(
    path: FilePath,
    *,
    id: str | None = None,
    numeric: Iterable[str] = (),
    notes: list[str] | None = None,
    sheet: SheetName = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table, with every column as text except the ``numeric`` ones.

    Column names match whatever their case and spacing.

    Parameters
    ----------
    path
        A file of delimited text (also gzipped or in a zip archive), or an Excel, OpenDocument, Parquet, Feather, Stata
        or dBase file.
    id
        The name of the column that becomes the index. ``None`` numbers the rows from 0.
    numeric
        The names of the columns to read as numbers, with NaN where missing. They come back as you spelled them.
    notes
        A list to which whatever was dropped or assumed is appended. With ``None``, that is logged as warnings.
    sheet
        The name of a workbook's sheet or an archive's file, or a list of names of which it has one. ``None`` takes the
        only one that fits.
    decimal
        The decimal mark, ``"point"`` or ``"comma"``. ``None`` infers it, and refuses numbers such as ``1,250`` that do
        not show it.
    encoding
        Of text with no byte-order mark, such as ``"cp1251"``. ``None`` is UTF-8, or else Windows-1252 with a note.

    Returns
    -------
    pandas.DataFrame
        The table, without any titles, comments, blank rows, totals or footnotes around it.
    """
    notes = LoggedNotes() if notes is None else notes
    numeric = list(dict.fromkeys(numeric))
    wanted = numeric if id is None else [id, *numeric]
    cells = read_cells(path, wanted, notes, sheet=sheet, decimal=decimal, encoding=encoding)
    table = as_table(cells, id, numeric)
    first = cells.text.iloc[:, 0]
    in_order = first.tolist() in ([str(n + start) for n in range(len(first))] for start in (0, 1))
    if first.name not in map(cells.find, wanted) and (id is not None or in_order):
        return names.without_row_numbers(table, path, notes)
    return table


def as_table(cells: Cells, id: str | None, numeric: Sequence[str]) -> pd.DataFrame:
    """What ``read_table`` returns."""
    parsed = {cells.find(name): cells.numbers(name).rename(name) for name in numeric}
    own = None if id is None else cells.find(id)
    columns = [parsed.get(name, text) for name, text in cells.text.items() if name != own or name in parsed]
    table = pd.concat(columns, axis=1) if columns else cells.text.iloc[:, :0]
    return table.reset_index(drop=True) if id is None else table.set_axis(cells.ids(id))


def by_area(cells: Cells, keys: Sequence[str], columns: Sequence[str]) -> Cells:
    """The first row of each area, or of each area and map. The ``columns`` must be the same in all of its rows."""
    areas = cells.text[[cells.find(name) for name in keys]]
    for name in columns:
        kinds = cells.text[cells.find(name)].groupby([own for _, own in areas.items()]).nunique()
        if (kinds > 1).any():
            raise InputError(
                f"{cells.source}: column {name!r} must have one value for each area, but varies within "
                f"{examples(kinds.index[kinds > 1])}."
            )
    return replace(cells, text=cells.text[~areas.duplicated()])


def covariates_of(
    cells: Cells, columns: Sequence[str], categorical: Sequence[str], notes: list[str]
) -> pd.DataFrame:
    """Columns that mostly hold numbers must hold only numbers. The others, and the ``categorical``, are categories."""
    found, marked = [cells.find(name) for name in columns], {*map(cells.find, categorical)}
    if unused := marked - {*found}:
        raise InputError(
            f"--categorical names {', '.join(sorted(unused))}, which is not among the covariates."
        )
    table = {}
    for name, own in zip(columns, found, strict=True):
        text = cells.text[own]
        present = text[~text.str.lower().isin(names.MISSING_NUMBER)]
        if own in marked | (cells.sheet.categorical or set()) or present.map(names.is_number).mean() < 0.5:
            text = text.mask(names.is_missing(text) | text.str.lower().isin(("na", "n/a")))
            levels = sorted(text.dropna().unique())
            is_coded = all(re.fullmatch(r"-?\d+", level) for level in levels)
            table[name] = pd.Categorical(text, sorted(levels, key=int) if is_coded else levels)
            continue
        table[name] = numbers = cells.numbers(own, " If it holds categories, name it after --categorical.")
        sizes = numbers.value_counts()
        if 2 < len(sizes) <= names.MOST_CODES and sizes.min() > 1 and (sizes.index % 1 == 0).all():
            notes.append(
                f"Covariate {name!r} has only {len(sizes)} values, all whole, and gets one slope. If they are codes "
                "for categories, name it after --categorical."
            )
    return pd.DataFrame(table, cells.text.index)
