"""Neighbours as a table: a list of edges, or a square matrix."""

import re
from collections.abc import Hashable, Iterable

from spatialzoo.core.ids import as_number, as_text
from spatialzoo.errors import Doubt, InputError
from spatialzoo.tabular.delimited import Row
from spatialzoo.tabular.header import is_comment
from spatialzoo.tabular.names import MISSING_TEXT, is_number, key

type Weights = dict[tuple[str, str], float]

_HEADER_WORDS = re.compile(
    r"(from|to|source|target|focal|neighbou?r|origin|destination|(id|node|site|area|gene)_?[12ab]?|i|j)", re.I
)
_PAIRED_NAMES = re.compile(
    r"V1 V2|X1 X2|Var1 Var2|row col(umn)?|(\D{3,}?)(1|_a|_x) \2(2|_b|_y)|.*(_id|id_).*", re.I
)


def weight_of(token: str, line: int) -> float:
    try:
        return float(token)
    except ValueError:
        raise InputError(f"line {line}: expected a weight, found {token[:40]!r}.") from None


def without_networkx_data(text: str) -> str:
    """NetworkX ends each line with a dictionary."""
    return re.sub(r"(?m) \{(?:'weight': ([^,}]+))?\}$", lambda found: f" {found.group(1) or 1}", text)


def matrix_of(rows: list[Row], notes: list[str]) -> tuple[list[str], Weights] | None:
    """With IDs along both sides, along the top, or nowhere. R calls unnamed columns V1, V2 and so on."""
    rows = _rows_of_data(rows)
    size = len(rows[-1][1]) if rows else 0
    is_narrow = size <= 3 and not {cell for _, cells in rows[-3:] for cell in cells} <= {"0", "1"}
    if size < 3 or any(len(cells) != size for _, cells in rows[1:]):
        return None
    is_bare = len(rows[0][1]) == size and all(map(is_number, rows[0][1]))
    if (
        len(rows) == size > 3
        and not is_bare
        and _same_ids(ids := [cells[0] for _, cells in rows[1:]], rows[0][1][1 - size :])
    ):
        columns, body = _unprefixed(rows[0][1][1 - size :], ids), [(n, cells[1:]) for n, cells in rows[1:]]
    elif is_narrow or len(rows[0][1]) != size or not all(is_number(cells[0]) for _, cells in rows[1:]):
        return None
    elif len(rows) == size + 1 > 4 and len(set(rows[0][1])) == size and _named_header(rows) is None:
        is_unnamed = rows[0][1] == [f"V{n + 1}" for n in range(size)]
        ids = columns = [name[1:] if is_unnamed else name for name in rows[0][1]]
        body = rows[1:]
    elif len(rows) == size and is_bare:
        ids = columns = [str(n + 1) for n in range(size)]
        body = rows
        notes.append(f"The matrix has no IDs, so the sites are 1 to {size} in the file's order.")
    else:
        return None
    return ids, {
        (own, other): weight
        for own, (line, cells) in zip(ids, body, strict=True)
        for other, cell in zip(columns, cells, strict=True)
        if (weight := weight_of(cell.replace(",", ".") or "0", line))
    }


def _unprefixed(columns: list[str], ids: list[str]) -> list[str]:
    """R puts an X before a column name that starts with a digit."""
    return [name if name in ids else re.sub("^[XV]", "", name) for name in columns]


def _same_ids(ids: list[str], columns: list[str]) -> bool:
    return sorted(_unprefixed(columns, ids)) == sorted(ids)


def edge_list(rows: list[Row], ids: Iterable[Hashable] | None, notes: list[str]) -> Weights:
    """Each edge, both ways. Two IDs, and a weight if there is one, may follow R's or pandas's row names."""
    rows = _rows_of_data(rows)
    header = None
    if (start := _named_header(rows)) is not None:
        header, rows = _by_names(rows[start][1], rows[start + 1 :], notes)
    elif len(rows) > 1 and (not rows[0][1][0] or _is_short_header(rows)):
        header, rows = [cell for cell in rows[0][1] if cell], [(line, cells[1:]) for line, cells in rows[1:]]
        notes.append("Ignored the edge list's first column, which has no name and holds row names.")
    elif rows and _is_header(rows, ids, notes):
        header, rows = rows[0][1], rows[1:]
    if not rows:
        raise InputError("the edge list has no edges.")
    if header and len(header) == 3 and re.search("dist|length|^km$|miles", key(header[2])):
        notes.append(
            Doubt(f"The column {header[2]!r} is used as weights, so the farthest pairs are tied most.")
        )
    if start is None and _starts_with_row_numbers(rows):
        raise InputError(
            "the first column seems to number the rows, and the next two to be the ends. Drop it; or if it is an end, "
            "give the columns the header from, to, weight."
        )
    weights: Weights = {}
    weighted = any(any(cells[2:]) for _, cells in rows)
    for line, cells in rows:
        if len(cells) < 2 or any(cells[3:]) or not all(cells[:2]):
            raise InputError(f"line {line}: an edge list has two IDs and an optional weight on each line.")
        pair = _id(cells[0]), _id(cells[1])
        weight = weight_of("".join(cells[2:]).replace(",", "."), line) if weighted else 1.0
        if weights.setdefault(pair, weight) != weight and weight == weight:
            raise InputError(f"line {line}: the edge {pair[0]}-{pair[1]} is repeated with another weight.")
    _refuse_missing_ends(weights, ids)
    return {(b, a): weight for (a, b), weight in weights.items()} | weights


def _rows_of_data(rows: list[Row]) -> list[Row]:
    """Without comments, or lines of prose above and below."""
    kept = [(line, cells) for line, cells in rows if any(cells) and not is_comment(cells)]
    for end in (0, -1):
        while kept and sum(map(bool, kept[end][1])) == 1 and " " in kept[end][1][0]:
            kept.pop(end)
    return kept


def _named_header(rows: list[Row]) -> int | None:
    """The row, below any title, that names two ends among more columns than two."""
    for number, (_, cells) in enumerate(rows[:5]):
        below = [others for _, others in rows[number + 1 :]]
        is_whole = len(cells) > 2 and below and all(len(others) == len(cells) for others in below)
        ends = [cell for cell in cells if _HEADER_WORDS.fullmatch(cell)]
        if is_whole and len(ends) == 2 and not any(set(ends) & set(others) for others in below):
            return number
    return None


def _by_names(header: list[str], rows: list[Row], notes: list[str]) -> tuple[list[str], list[Row]]:
    """The ends, and the column that is named for weights or is the only other one with numbers."""
    chosen = [place for place, name in enumerate(header) if _HEADER_WORDS.fullmatch(name)]
    others = [place for place, name in enumerate(header) if name and place not in chosen]
    numeric = [place for place in others if any(is_number(cells[place]) for _, cells in rows)]
    numeric = [place for place in numeric if not _counts_rows(rows, place)]
    chosen += [place for place in others if key(header[place]) in ("weight", "weights", "w")][:1] or numeric
    if len(chosen) > 3:
        raise InputError(
            f"the edge list has the columns {', '.join(header)}; call one 'weight', or drop them."
        )
    if ignored := [name or "the row names" for place, name in enumerate(header) if place not in chosen]:
        notes.append(f"Ignored in the edge list: {', '.join(ignored)}.")
    kept = [(line, [cells[place] for place in chosen]) for line, cells in rows]
    return [header[place] for place in chosen], kept


def _counts_rows(rows: list[Row], place: int) -> bool:
    column = [cells[place] for _, cells in rows]
    return len(rows) > 2 and any(column == [str(n + first) for n in range(len(rows))] for first in (0, 1))


def _starts_with_row_numbers(rows: list[Row]) -> bool:
    """Unlike a chain's first ends, which its second ends follow."""
    if any(len(cells) != 3 for _, cells in rows) or not _counts_rows(rows, 0):
        return False
    is_chain = all(cells[1] == str(int(cells[0]) + 1) for _, cells in rows[:-1])
    return (
        not is_chain
        and len({cells[2] for _, cells in rows}) > 1
        and bool({cells[1] for _, cells in rows} & {cells[2] for _, cells in rows})
    )


def _id(cell: str) -> str:
    """NumPy, R and pandas write whole numbers with exponents or decimal points."""
    return as_number(cell) if "e+" in cell or re.fullmatch(r"(0|[1-9]\d*)\.0", cell) else cell


def _is_short_header(rows: list[Row]) -> bool:
    """As R's ``write.table`` leaves it, over row names that are distinct numbers."""
    header, names = rows[0][1], [cells[0] for _, cells in rows[1:]]
    return (
        len(header) > 1
        and not any(map(is_number, header))
        and all(len(cells) == len(header) + 1 and cells[-1] for _, cells in rows[1:])
        and all(map(str.isdecimal, names))
        and len(set(names)) == len(names)
    )


def _shape(label: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[a-z]+", "a", re.sub(r"[A-Z]+", "A", label)))


def _is_header(rows: list[Row], ids: Iterable[Hashable] | None, notes: list[str]) -> bool:
    """Whether the first row names no site that is known, and its words are unlike the IDs below."""
    (line, first), below = rows[0], {cell for _, cells in rows[1:] for cell in cells[:2]}
    weights = [cells[2] for _, cells in rows[1:] if len(cells) > 2]
    names_weights = len(first) > 2 and first[2] not in MISSING_TEXT and not is_number(first[2])
    if names_weights and all(map(is_number, weights)):
        return True
    if first[:2] == ["0", "1"] and not any(map(is_number, below)) and below:  # pandas's own names
        return True
    if ids is not None:
        return not set(map(as_number, first[:2])) & set(map(as_number, as_text(ids)))
    if all(map(_HEADER_WORDS.fullmatch, first[:2])) and not below.issuperset(first[:2]):
        return True
    if not below or below.intersection(first[:2]) or any(map(is_number, first[:2])):
        return False
    shapes = {*map(_shape, below)}
    if not shapes.intersection(map(_shape, first[:2])) or _PAIRED_NAMES.fullmatch(" ".join(first[:2])):
        notes.append(f"Line {line} of the edge list ({', '.join(first)}) is taken for its header.")
        return True
    notes.append(
        Doubt(
            f"Line {line} of the edge list ({', '.join(first)}) links two sites that have no other neighbour. If it "
            "is a header, start it with # or pass ids=."
        )
    )
    return False


def _refuse_missing_ends(weights: Weights, ids: Iterable[Hashable] | None) -> None:
    """``NA`` is a site only among names like it, such as countries' codes."""
    labels = {label for pair in weights for label in pair}
    known = labels - MISSING_TEXT if ids is None else set(as_text(ids))
    for label in labels & MISSING_TEXT - known:
        codes = (other for other in known if other.isupper() and other.isalpha())
        if ids is not None or len(label) not in map(len, codes):
            raise InputError(f"an end of an edge is missing ({label!r}). Leave islands out, and pass ids=.")
