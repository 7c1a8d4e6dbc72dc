"""From delimited text to rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from spatialzoo.errors import InputError
from spatialzoo.tabular.names import is_number, key

#: A line's number, and its cells.
type Row = tuple[int, list[str]]

_MARKS = "\t;,|"
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_LONGEST_CELL_IN_LINES = 200


def split(text: str, wanted: Sequence[str] = ()) -> tuple[list[Row], str]:
    """The rows and the delimiter, where a space stands for any white space. ``wanted`` are names in the header."""
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.I)
    lines[0] = "" if declared else lines[0]
    try:
        mark = declared.group(1) if declared else _delimiter(lines, wanted)
        return list(_rows(lines, mark)), mark
    except (csv.Error, ValueError) as error:
        raise InputError(f"not a delimited table: {error}") from error


def _cells(line: str, mark: str) -> list[str]:
    if mark == " ":
        return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(mark)]
    cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _is_open(text: str, mark: str) -> bool:
    """Whether a quoted cell runs on past the end."""
    if mark == " " or '"' not in text:
        return False
    reader = csv.reader([text, ""], delimiter=mark, skipinitialspace=True)
    next(reader)
    return reader.line_num > 1


def _rows(lines: list[str], mark: str) -> Iterator[Row]:
    """A quotation mark opens a cell of several lines, unless each of those lines is a whole row without it."""
    whole = Counter(line.count(mark) for line in lines[:1000] if mark in line).most_common(1)
    number = 0
    while number < len(lines):
        span = [lines[number]]
        for line in lines[number + 1 : number + _LONGEST_CELL_IN_LINES] if _is_open(span[0], mark) else ():
            span.append(line)
            if '"' in line and not _is_open("\n".join(span), mark):
                break
        is_cell = not _is_open("\n".join(span), mark) and (
            len(span) == 1 or not whole or any(line.count(mark) != whole[0][0] for line in span if line)
        )
        if is_cell and not (len(span) > 1 and span[0].startswith("#")):
            yield number + 1, _cells("\n".join(span), mark)
            number += len(span)
        else:
            yield number + 1, [re.sub(r'^"(.*)"$', r"\1", cell.strip()) for cell in span[0].split(mark)]
            number += 1


def _delimiter(lines: list[str], wanted: Sequence[str]) -> str:
    """The mark that cuts the most lines into one same number of cells, and under which the header can be found."""
    filled = [line for line in lines[:2000] if line.strip()]
    head = [line for line in filled if not line.lstrip().startswith("#")][:200] or filled[:200]
    rows = {mark: [_cells(line, mark) for line in head] for mark in _MARKS + " "}
    alike = {mark: _of_usual_width(rows[mark]) for mark in rows}
    best = max(_MARKS, key=lambda mark: len(alike[mark]))
    spaced = len(alike[" "]) == len(head) > 0
    if 2 * len(alike[best]) <= len(head):  # notes outnumber the rows, or white space parts the cells
        numbers = {mark: sum(any(map(is_number, cells)) for cells in alike[mark]) for mark in rows}
        best = max(numbers, key=lambda mark: numbers[mark] * (1 if mark == " " else 2))
        if spaced and best != "\t":
            best = " "
        elif not spaced and numbers[best] < 2:
            best = ","
    elif best == "," and not any("," in line for line in head[:1]) and _are_decimals(rows[" "], spaced):
        best = " " if spaced else ";"
    if best == "\t" and spaced and _mixes_tabs_and_spaces(head):
        best = " "
    return next((mark for mark in (best, *rows) if wanted and _has(filled[:400], mark, wanted)), best)


def _of_usual_width(rows: list[list[str]]) -> list[list[str]]:
    usual = Counter(len(cells) for cells in rows if len(cells) > 1).most_common(1)
    return [cells for cells in rows if usual and len(cells) == usual[0][0]]


def _has(lines: list[str], mark: str, wanted: Sequence[str]) -> bool:
    keys = {key(name).lstrip("#_") for name in wanted}
    return bool(keys) and any(keys <= {key(c).lstrip("#_") for c in _cells(line, mark)} for line in lines)


def _are_decimals(rows: list[list[str]], spaced: bool) -> bool:
    """Whether the commas under a header that has none are all inside numbers, with no other cells beside them."""
    with_commas = (cell for cells in rows[1:] for cell in cells if "," in cell)
    are_numbers = all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", cell) for cell in with_commas)
    return are_numbers and (spaced or all(len(cells) == 1 for cells in rows[1:]))


def _mixes_tabs_and_spaces(lines: list[str]) -> bool:
    """As PLINK, FSL and AFNI allow. Lines of one cell above a header are a title."""
    rows = [line.strip().split("\t") for line in lines]
    first = next((number for number, cells in enumerate(rows) if len(cells) > 1), 0)
    return (
        len({len(cells) for cells in rows[first:]}) > 1
        or any(is_number(word) for cell in rows[first] for word in cell.split())
        or lines[0].lower().split()[:2] == ["fid", "iid"]
    )
