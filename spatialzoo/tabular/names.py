"""What column names and cells mean, whoever wrote them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialzoo.core.text import FilePath
from spatialzoo.errors import Doubt, InputError, examples

#: Missing in any column. ``none``, ``null`` and ``na`` can be labels, so they are missing only among numbers.
MISSING_TEXT = frozenset({"", "NA", "N/A", "n/a", "NaN", "nan", ".", "#N/A", "<NA>", "NULL"})
MISSING_NUMBER = frozenset({*map(str.lower, MISSING_TEXT), "none"})
#: What a first column with no name is called here.
NAMELESS = "column_1"
#: Whole numbers with up to this many values may be codes for categories.
MOST_CODES = 8
#: Names of a column of subjects' IDs, the likeliest first.
SUBJECT_NAMES = ("iid", "participant_id", "subject_id", "subject", "sample_id", "sample", "id")

#: What parts groups of digits, besides points and commas.
DIGIT_GAP = r"(?<=\d)[ \u00a0\u202f'](?=\d{3}\b)"

_NUMBER = re.compile(rf"[-+\u2212]?((\d([\d.,]|{DIGIT_GAP})*|[.,]\d+)([eE][-+]?\d+)?|[iI]nf)")
#: The same column after pandas, readr or ``reset_index`` has named it.
_ROW_NAMES = re.compile(rf"{NAMELESS}|Unnamed: 0(\.\d+)?|\.\.\.1|__index_level_0__|")


def key(name: object) -> str:
    """A name without its case, spacing and Unicode form."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFC", str(name)).strip().casefold())


def matching[T](columns: Iterable[T], name: object) -> list[T]:
    """The columns called exactly ``name``; failing that, those called so but for case and spacing."""
    listed, wanted = list(columns), key(name)
    return [c for c in listed if c == name] or [c for c in listed if key(c) == wanted]


def find_column[T](columns: Iterable[T], name: str, source: FilePath) -> T:
    listed = list(columns)
    if len(found := matching(listed, name)) != 1:
        hint = f" The first has no name, so it is called {NAMELESS}." if NAMELESS in listed else ""
        raise InputError(
            f"{source} has {'several columns' if found else 'no column'} called {name!r}; its columns are "
            f"{examples(listed, 12)}.{hint}"
        )
    return found[0]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(values: ArrayLike) -> np.ndarray:
    """For labels of any type."""
    cells = pd.Series(np.ma.asarray(values, dtype=object).tolist() if np.ma.isMaskedArray(values) else values)
    return (cells.isna() | cells.astype(str).str.strip().isin(MISSING_TEXT)).to_numpy()


def holds_row_numbers(column: pd.Series) -> bool:
    """Whether this is the nameless column of distinct whole numbers that R and pandas put first."""
    return bool(
        _ROW_NAMES.fullmatch(str(column.name))
        and column.is_unique
        and column.astype(str).str.fullmatch(r"(0|[1-9]\d*)(\.0)?").all()
    )


def without_row_numbers(table: pd.DataFrame, owner: FilePath, notes: list[str]) -> pd.DataFrame:
    if table.shape[1] < 2 or not holds_row_numbers(table.iloc[:, 0]):
        return table
    notes.append(f"Ignored the first column of {owner}, which has no name and holds row numbers.")
    return table.iloc[:, 1:]


def note_near_repeats(labels: Iterable[object], owner: str, notes: list[str]) -> None:
    """Labels that differ only in case or spacing are kept apart, but are often slips of typing."""
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(map(str, labels)):
        spellings.setdefault(key(label), []).append(label)
    if alike := [" and ".join(map(repr, own)) for own in spellings.values() if len(own) > 1]:
        notes.append(Doubt(f"{owner} has the labels {examples(alike, 3)}, which are taken to differ."))
