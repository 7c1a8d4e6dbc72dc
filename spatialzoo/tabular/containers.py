"""From a file to its sheets of text cells: delimited text, workbooks, zip archives and typed tables."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from spatialzoo.core import lazy
from spatialzoo.core.ids import labels_of
from spatialzoo.core.limits import require_memory
from spatialzoo.core.text import FilePath, decoded, read_text
from spatialzoo.errors import InputError
from spatialzoo.tabular.delimited import Row, split

_WORKBOOKS = dict.fromkeys((".xlsx", ".xlsm"), "openpyxl")
_WORKBOOKS |= dict.fromkeys((".xls", ".xlsb", ".ods"), "calamine")
_TYPED = (".parquet", ".pq", ".feather", ".dta", ".dbf")
_TEXT = (".csv", ".tsv", ".txt", ".dat", ".1d")
_TOO_LARGE = "Keep only the rows and columns you need."
_FOREIGN = {".rds": "R", ".rdata": "R", ".rda": "R", ".sav": "SPSS", ".sas7bdat": "SAS", ".mat": "MATLAB"}


@dataclass(frozen=True, eq=False)
class Sheet:
    rows: list[Row]
    name: str = ""
    delimiter: str = ","
    #: Given if the format itself says that the first row is the header: the columns that it marks as categories.
    categorical: frozenset[str] | None = None
    #: Whether R could have written it, as far as its quoting shows.
    quoted: bool = False


def is_table_file(path: FilePath) -> bool:
    return Path(str(path).lower().removesuffix(".gz")).suffix in (*_WORKBOOKS, *_TYPED, *_TEXT)


def is_text_table(path: FilePath) -> bool:
    return Path(path).suffix.lower() not in (*_WORKBOOKS, *_TYPED, ".zip")


def sheets_of(
    path: FilePath, wanted: Sequence[str], notes: list[str], encoding: str | None = None
) -> list[Sheet]:
    suffix = Path(path).suffix.lower()
    if suffix in _FOREIGN:
        raise InputError(f"{path} is in {_FOREIGN[suffix]}'s own format; export the table as CSV.")
    if suffix in _TYPED:
        return [_typed(path, suffix)]
    if suffix == ".zip":
        return _archive(path, wanted, notes, encoding)
    if suffix in _WORKBOOKS and _is_binary(path):  # some agencies' ".xls" is tab-separated text
        return _workbook(path, _WORKBOOKS[suffix])
    return [text_sheet(read_text(path, notes, encoding), path, wanted)]


def text_sheet(text: str, source: FilePath, wanted: Sequence[str] = (), name: str = "") -> Sheet:
    cells = sum(map(text.count, ",;\t|\n"))
    require_memory(100.0 * cells, f"{source}, with {cells:,} cells,", _TOO_LARGE)
    try:
        rows, delimiter = split(text, wanted)
    except InputError as error:
        raise InputError(f"{source} is {error}.") from error
    return Sheet(rows, name, delimiter, quoted='\n"' in text)


def members(archive: zipfile.ZipFile, suffixes: Sequence[str]) -> list[str]:
    """The files of these kinds at any depth, without the hidden ones that macOS adds."""
    return [
        name
        for name in archive.namelist()
        if name.lower().endswith(tuple(suffixes))
        and not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
    ]


@contextmanager
def _reading(path: FilePath, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, LookupError, RuntimeError, SyntaxError, TypeError) as error:
        raise InputError(f"Cannot read {path} as {kind}: {error}.") from error
    except (zipfile.BadZipFile, zlib.error, struct.error) as error:
        raise InputError(f"Cannot read {path} as {kind}; is it truncated? {error}.") from error


def _is_binary(path: FilePath) -> bool:
    with _reading(path, "an Excel workbook"), open(path, "rb") as file:
        return file.read(2) in (b"PK", b"\xd0\xcf")


def _archive(
    path: FilePath, wanted: Sequence[str], notes: list[str], encoding: str | None = None
) -> list[Sheet]:
    with _reading(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        if not (names := members(archive, _TEXT)):
            raise InputError(f"{path} holds no CSV or text table; unzip it.")
        require_memory(20.0 * sum(archive.getinfo(name).file_size for name in names), str(path), "Unzip it.")
        texts = {name: decoded(archive.read(name), f"{path}/{name}", notes, encoding) for name in names}
    return [text_sheet(text, f"{path}/{name}", wanted, name) for name, text in texts.items()]


def _workbook(path: FilePath, engine: str) -> list[Sheet]:
    damage: Any = ()
    if engine == "calamine":
        damage = lazy.extra("python_calamine", path).CalamineError
    with _reading(path, "an Excel workbook"):
        content = io.BytesIO(Path(path).read_bytes())
        try:
            book = pd.read_excel(content, None, header=None, dtype=str, keep_default_na=False, engine=engine)
        except damage as error:
            raise ValueError(error) from error
    texts = {name: cells.fillna("").map(str.strip).to_numpy().tolist() for name, cells in book.items()}
    return [Sheet(list(enumerate(rows, 1)), name) for name, rows in texts.items()]


def _typed(path: FilePath, suffix: str) -> Sheet:
    """Cells are spelled so that they parse back to the same values, and whole numbers have no decimal point."""
    with _reading(path, f"a {suffix} table"):
        if suffix == ".dta":
            frame = pd.read_stata(path)
        elif suffix == ".dbf":
            import geopandas

            frame = pd.DataFrame(geopandas.read_file(path, ignore_geometry=True))
        else:
            lazy.extra("pyarrow", path)
            frame = pd.read_feather(path) if suffix == ".feather" else pd.read_parquet(path)
    if labels_of(frame) is not None:
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    require_memory(100.0 * frame.size, str(path), _TOO_LARGE)
    columns = [_spelled(frame.iloc[:, number]) for number in range(frame.shape[1])]
    rows = [[str(name).strip() for name in frame.columns], *map(list, zip(*columns, strict=True))]
    categorical = frozenset(str(name).strip() for name, kind in frame.dtypes.items() if kind == "category")
    return Sheet(list(enumerate(rows, 1)), categorical=categorical)


def _spelled(column: pd.Series) -> list[str]:
    cells = column.to_numpy() if column.dtype.kind == "f" else column.astype(object).to_numpy()
    return [
        "" if gap else cell.strip() if isinstance(cell, str) else str(cell).removesuffix(".0")
        for cell, gap in zip(cells, column.isna(), strict=True)
    ]
