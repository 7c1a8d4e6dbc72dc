"""A file's table as text, and its columns as numbers or IDs."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from spatialzoo.core.ids import require_unique
from spatialzoo.core.text import FilePath
from spatialzoo.errors import InputError, examples
from spatialzoo.tabular import names
from spatialzoo.tabular.containers import Sheet, sheets_of
from spatialzoo.tabular.header import Namer, framed
from spatialzoo.tabular.intervals import interval_of, is_mark

#: The name of a workbook's sheet or an archive's file, or several of which it has one.
type SheetName = str | Sequence[str] | None

_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d+)?") for mark, other in (",.", ".,")
}


@dataclass(frozen=True, eq=False)
class Cells:
    """``text`` is indexed by line number."""

    text: pd.DataFrame
    source: FilePath
    sheet: Sheet
    decimal: str | None

    @property
    def columns(self) -> list[str]:
        return list(self.text.columns)

    def find(self, name: str) -> str:
        if name in self.text and isinstance(self.text.columns.get_loc(name), int):
            return name
        return str(names.find_column(self.text.columns, name, self.source))

    def first_of(self, choices: Iterable[str]) -> str | None:
        """The column that has the first of these names that any has."""
        return next((self.find(name) for name in choices if names.matching(self.columns, name)), None)

    def ids(self, name: str) -> pd.Index:
        labels = self.text[self.find(name)]
        if (labels == "").any():
            raise InputError(
                f"{self.source}: column {name!r} is empty on line {examples(labels.index[labels == ''])}."
            )
        index = pd.Index(labels, name=name, dtype=object)
        require_unique(index, f"column {name!r} of {self.source}")
        return index

    def labels(self, name: str) -> pd.Series:
        """A column that sorts rows into groups, and so can have no gaps."""
        column = self.text[self.find(name)]
        if (gaps := names.is_missing(column)).any():
            raise InputError(
                f"{self.source}: column {name!r} is missing on line {examples(column.index[gaps])}."
            )
        return column

    def numbers(self, name: str, advice: str = "") -> pd.Series:
        """With decimal points or decimal commas."""
        column = self.text[self.find(name)]
        text = column.str.replace("\u2212", "-")
        text = text.str.replace(names.DIGIT_GAP, "", regex=True)
        text = text.mask(text.str.lower().isin(names.MISSING_NUMBER))
        present = text.dropna()
        if (mark := self._thousands(present, name)) is not None:
            grouped = text.str.fullmatch(_GROUPED[mark], na=False)
            text = text.mask(grouped, text.str.replace(mark, "", regex=False))
        if self.decimal != "point" and not text.dropna().str.contains(".", regex=False).any():
            text = text.str.replace(",", ".")
        numbers = pd.to_numeric(text, errors="coerce").astype(float)
        if (bad := np.isnan(numbers) & text.notna()).any():
            shown = examples((f"{value!r} on line {line}" for line, value in column[bad].items()), 3)
            raise InputError(f"{self.source}: column {name!r} must hold numbers, but has {shown}.{advice}")
        return numbers

    def counts(self, name: str, has_marks: bool) -> pd.Series:
        """As ``numbers``, but intervals such as ``<10`` stay text, and so do marks such as ``*`` if it has them."""
        column = self.text[self.find(name)]
        stays = column.map(lambda cell: interval_of(cell) is not None or (has_marks and is_mark(cell)))
        advice = " If those stand for small counts, say which with --suppressed, as in --suppressed 1-9."
        others = replace(self, text=column.mask(stays, "").to_frame())
        numbers = others.numbers(name, advice if column[~stays].map(is_mark).any() else "")
        return numbers.astype(object).mask(stays, column) if stays.any() else numbers

    def table_of_numbers(self, wanted: Sequence[str]) -> pd.DataFrame:
        """As ``numbers``, for thousands of columns. Those that hold only plain numbers are read together."""
        text = self.text[[self.find(name) for name in wanted]].to_numpy(object)
        codes, distinct = pd.factorize(text.ravel())
        may_group = self.decimal == "comma" or self.sheet.delimiter == ";"  # a point may then mark thousands
        plain = re.compile(r"\d{1,15}" if may_group else r"\d{1,15}(\.\d+)?", re.ASCII)
        is_plain = np.array([plain.fullmatch(cell) is not None for cell in distinct], bool)
        is_known = is_plain | np.array([cell.lower() in names.MISSING_NUMBER for cell in distinct], bool)
        values = np.where(is_plain, distinct, "nan").astype(float)[codes].reshape(text.shape)
        for column in np.flatnonzero(~is_known[codes].reshape(text.shape).all(axis=0)).tolist():
            values[:, column] = self.numbers(wanted[column])
        return pd.DataFrame(values, self.text.index, wanted)

    def _thousands(self, present: pd.Series, name: str) -> str | None:
        """The mark between thousands, if there is one."""
        if self.decimal is not None:
            return "," if self.decimal == "point" else "."
        for mark, other in (",.", ".,"):
            marked = present[present.str.contains(mark, regex=False)]
            if marked.empty or not marked.str.fullmatch(_GROUPED[mark]).all():
                continue
            if (marked.str.count(re.escape(mark)) > 1).any() or marked.str.contains(other, regex=False).any():
                return mark
            if marked.str.fullmatch(_THOUSANDS).all() and (mark == ".") == (self.sheet.delimiter == ";"):
                raise InputError(
                    f"{self.source}, line {marked.index[0]}: in {marked.iloc[0]!r} (column {name!r}), {mark!r} may "
                    "mark thousands or decimals. Say which mark is the decimal one with --decimal (decimal=)."
                )
        return None


def numbered(width: int) -> list[str]:
    """Names, from ``#0``, that mark a table as having no header."""
    return [f"#{number}" for number in range(width)]


def read_cells(
    path: FilePath,
    wanted: Sequence[str],
    notes: list[str],
    *,
    sheet: SheetName = None,
    decimal: str | None = None,
    encoding: str | None = None,
    bare: Namer | None = None,
) -> Cells:
    """The table whose header has the ``wanted`` names. ``bare`` names the columns of one that has no header."""
    if decimal not in (None, "point", "comma"):
        raise InputError(f"decimal must be 'point' or 'comma', not {decimal!r}.")
    chosen = _chosen(sheets_of(path, wanted, notes, encoding), wanted, sheet, path, notes)
    return Cells(framed(chosen, wanted, path, notes, bare), path, chosen, decimal)


def _chosen(
    sheets: list[Sheet], wanted: Sequence[str], name: SheetName, path: FilePath, notes: list[str]
) -> Sheet:
    if len(sheets) == 1:
        return sheets[0]
    filled = [sheet for sheet in sheets if any(any(cells) for _, cells in sheet.rows)]
    if name:
        keys = {*map(names.key, [name] if isinstance(name, str) else name)}
        filled = [own for own in sheets if keys & {names.key(own.name), names.key(Path(own.name).name)}]
    fitting = filled if len(filled) == 1 else [sheet for sheet in filled if _fits(sheet, wanted)]
    if len(fitting) != 1:
        having = f"the columns {examples(wanted)}" if wanted else "a table of numbers"
        fault = f"{examples(s.name for s in fitting)} all have {having}" if fitting else f"none has {having}"
        raise InputError(
            f"{path} has the sheets {examples((sheet.name for sheet in sheets), 12)}, and "
            f"{f'none is called {name!r}' if name and not filled else fault}. Choose one with --sheet (sheet=)."
        )
    notes.append(
        f"Of the {len(sheets)} sheets of {Path(path).name}, {fitting[0].name!r} was read; see --sheet."
    )
    return fitting[0]


def _fits(sheet: Sheet, wanted: Sequence[str]) -> bool:
    with suppress(InputError):
        table = framed(sheet, wanted, "", [])
        if wanted:
            return {*map(names.key, wanted)} <= {*map(names.key, table.columns)}
        return table.shape[1] > 1 and bool((table.head(50).map(names.is_number).mean() > 0.5).any())
    return False
