"""Neighbour files: GAL, GWT, INLA, WinBUGS and edge lists.

They are parsed here, not by libpysal, so that IDs stay text and every error names its line.
"""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import sparse

from spatialzoo.core.ids import as_number, as_text
from spatialzoo.core.text import FilePath, read_text
from spatialzoo.errors import InputError, count, examples
from spatialzoo.graph import edge_lists
from spatialzoo.graph.edge_lists import weight_of
from spatialzoo.graph.polygon_files import is_polygon_file
from spatialzoo.tabular import containers
from spatialzoo.tabular.delimited import split

type Line = tuple[int, list[str]]


@dataclass
class _Links:
    """What a parser found. ``complete`` says that ``ids`` lists islands too."""

    ids: list[str] = field(default_factory=list)
    weights: dict[tuple[str, str], float] = field(default_factory=dict)
    complete: bool = True
    declared: int | None = None


def read_neighbours(
    path: FilePath,
    ids: Iterable[Hashable] | None,
    weighted: bool,
    notes: list[str],
    encoding: str | None = None,
) -> tuple[sparse.csr_array, list[str]]:
    """The weight matrix as written, which may be asymmetric, and its IDs."""
    if is_polygon_file(path):
        raise InputError(f"{path} holds polygons: use Graph.from_polygons(path, id=...), or --polygons.")
    text = read_text(path, notes, encoding) if containers.is_text_table(path) else None
    sheets = containers.sheets_of(path, (), notes, encoding) if text is None else []
    if len(sheets := [sheet for sheet in sheets if sheet.rows]) > 1:
        raise InputError(
            f"{path} has the sheets {examples(s.name for s in sheets)}; save the neighbours on their own."
        )
    suffix = Path(str(path).lower().removesuffix(".gz")).suffix
    lines = [
        (n, [token.strip('"') for token in line.split()])
        for n, line in enumerate((text or "").split("\n"), 1)
        if line.strip() and not re.match(r"\s*#+(\s|$)", line)
    ]
    try:
        if not lines and not sheets:
            raise InputError("the file is empty.")
        if text is None:
            links = _tabled(sheets[0].rows, ids, notes)
        elif re.search(r"\badj\s*(=|<-)", text):
            links = _winbugs(re.sub("#.*", "", text), notes)
        elif suffix == ".gal":
            links = _gal(lines)
        elif suffix == ".gwt":
            links = _gwt(lines, weighted, notes)
        elif suffix in (".graph", ".adj") or (len(lines[0][1]) == 1 and lines[0][1][0].isdecimal()):
            links = _inla(lines)
        else:
            links = _tabled(split(edge_lists.without_networkx_data(text))[0], ids, notes)
        return _assemble(links, ids)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _assemble(links: _Links, extra: Iterable[Hashable] | None) -> tuple[sparse.csr_array, list[str]]:
    labels = links.ids
    if not links.complete:
        labels = list(dict.fromkeys(label for pair in links.weights for label in pair))
        if all(re.fullmatch(r"[0-9]{1,18}", label) for label in labels):
            labels.sort(key=int)
        known = set(map(as_number, labels))
        given = as_text(() if extra is None else extra)
        labels += [label for label in given if as_number(label) not in known]
    if links.declared not in (None, len(labels)):
        advice = "" if links.complete else " If the others are islands, pass every site's ID as ids=."
        raise InputError(
            f"the header declares {links.declared:,} sites but {len(labels):,} are listed.{advice}"
        )
    position = {label: i for i, label in enumerate(labels)}
    unknown = sorted({label for pair in links.weights for label in pair} - position.keys())
    if unknown:
        raise InputError(
            f"{count(len(unknown), 'neighbour')} with no entry of their own: {examples(unknown)}."
        )
    rows, columns = ([position[pair[end]] for pair in links.weights] for end in (0, 1))
    weights = list(links.weights.values())
    return sparse.csr_array((weights, (rows, columns)), (len(labels),) * 2, float), labels


def _integer(token: str, line: int, meaning: str) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", token):
        raise InputError(f"line {line}: expected {meaning}, found {token[:40]!r}.")
    return int(token)


def _declared_sites(header: Line) -> int:
    number, tokens = header
    return _integer(tokens[min(1, len(tokens) - 1)], number, "the number of sites")


def _gal(lines: list[Line]) -> _Links:
    links = _Links(declared=_declared_sites(lines[0]))
    rest = iter(lines[1:])
    for number, tokens in rest:
        if len(tokens) != 2:
            raise InputError(f"line {number}: expected an ID and its number of neighbours.")
        size = _integer(tokens[1], number, "a number of neighbours")
        neighbours = next(rest, (number, []))[1] if size else []
        while len(neighbours) < size and (more := next(rest, None)):  # a long list may be wrapped
            neighbours = neighbours + more[1]
        if len(neighbours) != size:
            raise InputError(
                f"line {number}: {tokens[0]} should have {size} neighbours, but the list below it has not."
            )
        links.ids.append(tokens[0])
        links.weights.update({(tokens[0], other): 1.0 for other in neighbours})
    return links


def _gwt(lines: list[Line], weighted: bool, notes: list[str]) -> _Links:
    links = _Links(complete=False, declared=_declared_sites(lines[0]))
    for number, tokens in lines[1:]:
        if len(tokens) != 3:
            raise InputError(f"line {number}: expected two IDs and a weight.")
        links.weights[tokens[0], tokens[1]] = weight_of(tokens[2], number)
    if not weighted and any(weight != 1 for weight in links.weights.values()):
        notes.append(
            "The GWT file's third column, often a distance, was ignored; weighted=True (--weighted) uses it."
        )
        links.weights = {pair: float(pair[0] != pair[1]) for pair in links.weights}
    return links


def _inla(lines: list[Line]) -> _Links:
    numbers = iter([(n, _integer(token, n, "a whole number")) for n, tokens in lines for token in tokens])
    links = _Links(declared=next(numbers)[1])
    for line, site in numbers:
        try:
            others = [next(numbers)[1] for _ in range(next(numbers)[1])]
        except StopIteration:
            raise InputError(f"line {line}: the file ends inside the entry of site {site}.") from None
        links.ids.append(str(site))
        links.weights.update({(str(site), str(other)): 1.0 for other in others})
    links.ids.sort(key=int)
    return links


def _written_out(found: re.Match[str]) -> str:
    """R's ``3:5``."""
    first, last = (int(end[:6]) for end in found.groups())
    return " ".join(map(str, range(first, last + 1))) or found.group()


def _winbugs(text: str, notes: list[str]) -> _Links:
    def vector(name: str) -> list[str]:
        found = re.search(rf"\b{name}\s*(?:=|<-)\s*c\s*\(([^()]*)\)", text)
        listed = re.sub(r"(\d+):(\d+)", _written_out, found.group(1)) if found else ""
        return listed.replace(",", " ").split()

    def integers(name: str) -> list[int]:
        line = text.count("\n", 0, text.find(name)) + 1
        return [_integer(token.removesuffix("L"), line, f"whole numbers in {name}") for token in vector(name)]

    sizes, others = integers("num"), integers("adj")
    weights = [weight_of(token, 1) for token in vector("weights")] or [1.0] * len(others)
    if not sizes or sum(sizes) != len(others) or len(weights) != len(others):
        raise InputError(
            f"num adds up to {sum(sizes)}, but adj has {len(others)} entries and weights {len(weights)}."
        )
    notes.append(f"WinBUGS files hold no IDs, so the sites are 1 to {len(sizes)} in the file's order.")
    sites = np.repeat(np.arange(1, len(sizes) + 1), sizes)
    pairs = zip(map(str, sites), map(str, others), strict=True)
    return _Links([str(i + 1) for i in range(len(sizes))], dict(zip(pairs, weights, strict=True)))


def _tabled(rows: list[Line], ids: Iterable[Hashable] | None, notes: list[str]) -> _Links:
    if (matrix := edge_lists.matrix_of(rows, notes)) is not None:
        return _Links(*matrix)
    return _Links(weights=edge_lists.edge_list(rows, ids, notes), complete=False)
