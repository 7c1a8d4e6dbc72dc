"""Tables as people save them: CSV, TSV and Excel."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from spatialzoo.errors import InputError, LoggedNotes, count, examples
from spatialzoo.ids import require_unique
from spatialzoo.limits import require_memory
from spatialzoo.text import FilePath, read_text

type Row = tuple[int, list[str]]

_MISSING = {"", "na", "n/a", "nan", "null", "none", ".", "#n/a"}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")


def read_table(
    path: FilePath, *, id: str | None = None, numeric: Iterable[str] = (), notes: list[str] | None = None
) -> pd.DataFrame:
    """Read a table with every column as text, except the ``numeric`` ones. ``id`` becomes the index.

    Column names match whatever their case and spacing, and come back as you spelled them. Whatever
    was skipped or assumed is appended to ``notes``.
    """
    notes = LoggedNotes() if notes is None else notes
    numeric = list(dict.fromkeys(numeric))
    wanted = numeric if id is None else [id, *numeric]
    excel = Path(path).suffix.lower() in (".xlsx", ".xlsm")
    rows, delimiter = (_sheet_rows(path), ",") if excel else _text_rows(path, notes)
    table = _framed(rows, wanted, path, notes)
    table = table.rename(columns={find_column(table, name, path): name for name in wanted})
    labels = None if id is None else table[id]
    for name in numeric:
        table[name] = to_numbers(table[name], path, delimiter)
    if labels is None:
        return table.reset_index(drop=True)
    if (labels == "").any():
        raise InputError(f"{path}: column {id!r} is empty on line {examples(table.index[labels == ''])}.")
    table.index = pd.Index(labels, name=id, dtype=object)
    require_unique(table.index, f"column {id!r} of {path}")
    return table.drop(columns=id)


def find_column(table: pd.DataFrame, name: str, source: FilePath) -> str:
    """The one column called ``name``, give or take case and spacing."""
    found = [c for c in table.columns if c == name] or [c for c in table.columns if _key(c) == _key(name)]
    if len(found) != 1:
        fault = "several columns" if found else "no column"
        raise InputError(
            f"{source} has {fault} called {name!r}; its columns are {examples(table.columns, 12)}."
        )
    return str(found[0])


def to_numbers(column: pd.Series, source: FilePath, delimiter: str = ",") -> pd.Series:
    """Parse a text column indexed by line number, with decimal points or decimal commas."""
    text = column.str.replace("\u2212", "-").str.replace(
        r"(?<=\d)[ \u00a0\u202f'](?=\d{3}\b)", "", regex=True
    )
    text = text.mask(text.str.lower().isin(_MISSING))
    present = text.dropna()
    for mark in ",." if delimiter == ";" else ",":
        marked = present[present.str.contains(mark, regex=False)]
        if len(marked) and marked.str.fullmatch(_THOUSANDS).all() and (mark, delimiter) != (",", ";"):
            raise InputError(
                f"{source}, line {marked.index[0]}: in {marked.iloc[0]!r} (column {column.name!r}), {mark!r} "
                "may mark thousands or decimals. Save the table comma-separated, with no thousands separators."
            )
    if not present.str.contains(".", regex=False).any():
        text = text.str.replace(",", ".")
    numbers = pd.to_numeric(text, errors="coerce").astype(float)
    bad = np.isnan(numbers) & text.notna()
    if bad.any():
        shown = (f"{value!r} on line {line}" for line, value in column[bad].items())
        raise InputError(f"{source}: column {column.name!r} must hold numbers, but has {examples(shown, 3)}.")
    return numbers


def _key(name: str) -> str:
    return re.sub(r"[\s_]+", "_", name.strip().lower())


def _sheet_rows(path: FilePath) -> list[Row]:
    try:
        sheet = pd.read_excel(path, header=None, dtype=str, keep_default_na=False, engine="openpyxl")
    except (OSError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot read {path} as an Excel workbook: {error}.") from error
    return [(n, [cell.strip() for cell in cells]) for n, cells in enumerate(sheet.fillna("").to_numpy(), 1)]


def _text_rows(path: FilePath, notes: list[str]) -> tuple[list[Row], str]:
    text = read_text(path, notes)
    cells = sum(map(text.count, ",;\t|\n"))
    require_memory(
        100.0 * cells, f"{path}, with {cells:,} cells,", "Keep only the rows and columns you need."
    )
    declared = re.match(r"sep=(.)\n", text)
    text = "\n" + text[declared.end() :] if declared else text
    try:
        delimiter = declared.group(1) if declared else _delimiter(text)
        if delimiter == " ":
            text = "\n".join(line.strip() for line in text.split("\n"))
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        return [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader], delimiter
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path} is not a delimited table: {error}.") from error


def _delimiter(text: str) -> str:
    """The mark that cuts the most lines, header included, into one same number of cells."""
    head = [line for line in text.split("\n", 200)[:200] if line.strip()]

    def score(mark: str) -> int:
        widths = Counter(len(cells) for cells in csv.reader(head, delimiter=mark) if len(cells) > 1)
        return max(widths.values(), default=0)

    best = max("\t;,|", key=score)
    if 2 * score(best) > len(head):
        # A lone column of decimal commas has a header with no comma in it.
        lone = (
            best == "," and "," not in head[0] and all(re.fullmatch(r"[-+]?\d+(,\d+)?", x) for x in head[1:])
        )
        return ";" if lone else best
    widths = {len(line.split()) for line in head}
    return " " if len(widths) == 1 and widths != {1} else ","


def _framed(rows: list[Row], wanted: list[str], path: FilePath, notes: list[str]) -> pd.DataFrame:
    """Find the header below any title, and index the rows under it by line number."""
    rows = [(line, cells) for line, cells in rows if any(cells)]
    if len(rows) < 2:
        raise InputError(f"{path} needs a header and at least one row of data.")
    filled = [sum(map(bool, cells)) for _, cells in rows[:30]]
    first_full = next(i for i, n in enumerate(filled) if n >= min(2, int(np.median(filled))))
    named = (i for i, (_, cells) in enumerate(rows[:30]) if {*map(_key, wanted)} <= {*map(_key, cells)})
    start = next(named, first_full) if wanted else first_full
    if start:
        notes.append(f"Skipped {count(start, 'line')} above the header of {Path(path).name}.")
    header, body = rows[start][1], rows[start + 1 :]
    needed = max(i for i, name in enumerate(header) if name) + 1
    for line, cells in body:
        if any(cells[len(header) :]) or len(cells) < needed:
            raise InputError(
                f"{path}, line {line}: {count(len(cells), 'cell')} under a header of {len(header)}."
            )
    if not body:
        raise InputError(f"{path} has no rows under its header.")
    names = [name or f"column_{i + 1}" for i, name in enumerate(header[:needed])]
    return pd.DataFrame(
        [cells[:needed] for _, cells in body], [line for line, _ in body], names, dtype=object
    )
