"""Finding a table's header and rows among the titles, comments, row names and footnotes around them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

import pandas as pd

from spatialzoo.core.text import FilePath
from spatialzoo.errors import InputError, count
from spatialzoo.tabular.containers import Sheet
from spatialzoo.tabular.delimited import Row
from spatialzoo.tabular.names import MISSING_TEXT, SUBJECT_NAMES, is_number, key

#: Gives the names of so many columns, for a format that may have no header.
type Namer = Callable[[int], list[str]]

_FOOTNOTE = re.compile(
    r"[*\u2020\u00a9]|---|\(\w\) |\[\w+( \d+)?\]|(data )?(source|(foot)?note|copyright)s?\b", re.I
)
_TOTAL = re.compile(r"(grand )?totals?:?", re.I)
_LOOKED_AT = 400


def framed(
    sheet: Sheet, wanted: Sequence[str], source: FilePath, notes: list[str], bare: Namer | None = None
) -> pd.DataFrame:
    """Text cells under their header, indexed by line number. With ``bare``, the header may be absent."""
    rows = [(line, cells) for line, cells in sheet.rows if any(cells)]
    if len(rows) < 2 - (bare is not None):
        raise InputError(f"{source} needs a header and at least one row of data.")
    start = 0 if sheet.categorical is not None else _header_row(rows, wanted, sheet.delimiter)
    header, body, name = rows[start][1], rows[start + 1 :], Path(source).name
    if start:
        notes.append(f"Skipped {count(start, 'line')} above the header of {name}.")
    if bare is not None and sheet.categorical is None and _is_no_header(header, body):
        header, body = bare(_extent(header)), rows[start:]
    elif sheet.categorical is None:
        header = header if key(header[0]) in map(key, wanted) else _uncommented(header, sheet.delimiter)
    if not any(header):
        raise InputError(f"{source} has no header.")
    if sheet.categorical is None:
        body = _without_notes(body, header, name, notes)
    if not body:
        raise InputError(f"{source} has no rows under its header.")
    if _has_row_names(header, body, sheet):
        notes.append(
            f"The header of {name} is one cell short, so each row's first cell is taken for its name."
        )
        header = ["", *header]
    needed = _extent(header)
    for line, cells in body:
        if any(cells[len(header) :]) or len(cells) < needed:
            raise InputError(
                f"{source}, line {line}: {count(len(cells), 'cell')} under a header of {len(header)}."
            )
    names = [name or f"column_{i + 1}" for i, name in enumerate(header[:needed])]
    table = pd.DataFrame([cells[:needed] for _, cells in body], [n for n, _ in body], names, dtype=object)
    return table.loc[:, [bool(name) or table.iloc[:, i].any() for i, name in enumerate(header[:needed])]]


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and cells[0] != "#N/A"


def _extent(cells: list[str]) -> int:
    return max((number for number, cell in enumerate(cells, 1) if cell), default=0)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _has_values(cells: list[str]) -> bool:
    return any(is_number(cell) or (cell and cell in MISSING_TEXT) for cell in cells)


def _uncommented(cells: list[str], delimiter: str) -> list[str]:
    """NumPy and PLINK start a header with ``#``."""
    first = cells[0].lstrip("# ")
    return [first, *cells[1:]] if first else cells[1:] if delimiter == " " and cells[0] else cells


def _header_row(rows: list[Row], wanted: Sequence[str], delimiter: str) -> int:
    """The row that has the ``wanted`` names; else the fullest above the first values; else those values' own row."""
    head = [cells for _, cells in rows[:_LOOKED_AT]]
    plain = [number for number, cells in enumerate(head) if not is_comment(cells)]
    comments = {n: _uncommented(cells, delimiter) for n, cells in enumerate(head) if is_comment(cells)}
    if keys := {*map(key, wanted)}:
        for number, cells in (*((n, head[n]) for n in (*plain, *comments)), *comments.items()):
            if keys <= {*map(key, cells)}:
                return number
    for number in comments:
        if head[number][0] in ("#FID", "#IID", "#CHROM"):
            return number
    if not plain:
        return 0
    valued = [number for number in plain if _has_values(head[number])]
    usual = Counter(_filled(head[number]) for number in valued or plain).most_common(1)[0][0]
    # A title may hold a year, but a header follows it.
    dated = {
        n for n, after in pairwise(plain) if not _has_values(head[after]) and _filled(head[after]) >= usual
    }
    first = next((n for n in valued if 2 * _filled(head[n]) > usual and n not in dated - {valued[-1]}), None)
    if first is None:
        return next(number for number in plain if _filled(head[number]) >= min(2, usual))
    above = [number for number in plain if number < first]
    # Of equally full rows, one that blank lines part from the next is a title.
    best = max(above, key=lambda n: (_filled(head[n]), rows[n + 1][0] == rows[n][0] + 1, -n), default=None)
    if best is not None and usual == 1:
        return above[-1]
    if best is not None and _filled(head[best]) >= max(usual - 1, 1):
        return best
    return first - 1 if len(comments.get(first - 1, ())) == len(head[first]) else first


def _is_no_header(first: list[str], body: list[Row]) -> bool:
    """Whether the first row has values where the next has, and is not the 0, 1, 2 that pandas calls its columns."""
    if is_comment(first) or not first[0] or key(first[0]) in SUBJECT_NAMES or not _has_values(first):
        return False
    below = [cells for _, cells in body[:20] if not is_comment(cells)]
    numbered = len(first) > 1 and first == [str(number) for number in range(len(first))]
    if numbered and below and 2 * sum("".join(cells).isdecimal() for cells in below) < len(below):
        return False
    columns = zip(first, *below, strict=False)
    return all(_has_values([top]) for top, *others in columns if others and all(map(is_number, others)))


def _without_notes(body: list[Row], header: list[str], name: str, notes: list[str]) -> list[Row]:
    """Without comment lines, and without the totals and footnotes below the last row of data."""
    width = _extent(header)

    def is_remark(cells: list[str]) -> bool:  # "#12" may be an ID
        spaced = re.match(r"#+(\s|$)", cells[0]) or (_filled(cells) == 1 and " " in cells[0])
        return is_comment(cells) and bool(spaced or len(cells) < width or _extent(cells) > width + 1)

    def starts_notes(cells: list[str], after_gap: bool) -> bool:
        text = next(filter(None, cells))
        is_prose = " " in text and (after_gap or text.endswith(".") or ":" in text)
        if len(cells) < width or _filled(cells) == 1:
            return bool(_FOOTNOTE.match(text)) or is_prose or (len(cells) < width and " " in text)
        return bool(_FOOTNOTE.match(text) and ":" in text)

    kept = [row for row in body if not is_remark(row[1])]
    if len(kept) < len(body):
        notes.append(f"Skipped {count(len(body) - len(kept), 'comment line')} in {name}.")
    end = len(kept)
    for number in range(len(kept) - 1, 0, -1):
        line, cells = kept[number]
        if starts_notes(cells, line > kept[number - 1][0] + 1) or _TOTAL.fullmatch(next(filter(None, cells))):
            end = number
        elif width <= len(cells) <= len(header) + 1 and (
            2 * sum(_has_values([cell]) for cell in cells)
            >= max(sum(map(is_number, kept[0][1])), 1) + (width > 2)
            or _filled(cells) >= width
        ):
            break
    if end < len(kept):
        line, cells = kept[end]
        notes.append(
            f"Skipped {count(len(kept) - end, 'line')} of notes or totals at the end of {name}, from line {line} "
            f"({next(filter(None, cells))[:30]!r})."
        )
    return kept[:end]


def _has_row_names(header: list[str], body: list[Row], sheet: Sheet) -> bool:
    """As R's ``write.table`` leaves them. Unquoted decimal commas also make every row one cell too long."""
    last = [cells[-1] for _, cells in body]
    return (
        all(len(cells) == len(header) + 1 for _, cells in body)
        and any(last)
        and len({cells[0] for _, cells in body}) == len(body)
        and (sheet.delimiter != "," or sheet.quoted or not all(map(str.isdecimal, last)))
    )
