"""Which variants to read."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from spatialzoo.errors import InputError, count, examples

#: PLINK's numbers for the human chromosomes that have letters.
_LETTERS = {"23": "X", "24": "Y", "25": "XY", "26": "MT", "M": "MT"}
_UNITS = {"": 1, "bp": 1, "kb": 1000, "mb": 1_000_000}
_PLACE = r"([\d,]*\.?\d+)\s*(bp|kb|mb)?"
LAST = 2**31 - 1


type OneOrMore = str | int | Iterable[str | int]


class Span(NamedTuple):
    """Both ends are inside."""

    chromosome: str
    start: int
    end: int


def plain(chromosome: str | int) -> str:
    name = str(chromosome).strip().upper().removeprefix("CHR")
    return _LETTERS.get(name, name)


def span_of(text: str | int) -> Span:
    """From ``20``, ``chr20:1,000,000-2,000,000`` or ``20:1-2Mb``."""
    chromosome, colon, ends = str(text).strip().partition(":")
    if chromosome and not colon:
        return Span(plain(chromosome), 0, LAST)
    if chromosome and (found := re.fullmatch(rf"{_PLACE}\s*[-\u2013]\s*{_PLACE}", ends.strip().lower())):
        first, first_unit, last, unit = found.groups("")
        start = float(first.replace(",", "")) * _UNITS[first_unit or unit]
        end = float(last.replace(",", "")) * _UNITS[unit]
        if start <= end:
            return Span(plain(chromosome), round(start), min(round(end), LAST))
    raise InputError(
        f"Cannot read the range {text!r}; write it as 20 or 20:1000000-2000000, with the start first."
    )


class Selection:
    """A variant is taken if it lies in one of the ``ranges`` and has one of the ``names``, where those are given."""

    def __init__(self, ranges: OneOrMore | None = None, names: OneOrMore | None = None) -> None:
        self.spans = None if ranges is None else [span_of(text) for text in _listed(ranges)]
        self.names = None if names is None else {str(name).strip() for name in _listed(names)}
        #: Of the names such as ``1:5:G``, which variants with none of their own are given.
        self._places = dict[str, set[str]]()
        for name in self.names or ():
            self._places.setdefault(name.rpartition(":")[0], set()).add(name)
        self._found, self._passed, self._chromosomes = set[str](), 0, dict[str, str]()

    def __bool__(self) -> bool:
        return self.spans is not None or self.names is not None

    def takes(self, name: str, chromosome: str, position: str | int) -> bool:
        """A VCF may give a variant several names, parted by semicolons."""
        is_taken = True
        if self.spans is not None:
            if chromosome not in self._chromosomes:
                self.saw([chromosome])
            own = self._chromosomes[chromosome]
            is_taken = any(own == on and start <= int(position) <= end for on, start, end in self.spans)
        if is_taken and self.names is not None:
            known = self.called(name) | self._places.get(f"{chromosome}:{position}", set())
            is_taken = bool(known)
            self._found |= known
        self._passed += is_taken
        return is_taken

    def called(self, name: str) -> set[str]:
        return (self.names or set()).intersection([name, *name.split(";")])

    def saw(self, chromosomes: Iterable[str]) -> None:
        self._chromosomes |= {name: plain(name) for name in chromosomes}

    def conclude(self, path: Path, notes: list[str]) -> None:
        """Call once every candidate has been offered."""
        if not self:
            return
        held = f"; its chromosomes are {examples(self._chromosomes, 25)}" if self._chromosomes else ""
        if not self._passed:
            raise InputError(f"{path} has none of the variants that were chosen{held}.")
        if absent := sorted({span.chromosome for span in self.spans or ()} - {*self._chromosomes.values()}):
            raise InputError(f"{path} has no chromosome {examples(absent)}{held}.")
        notes.append(f"Read only the {count(self._passed, 'chosen variant')} of {path.name}.")
        if missing := sorted((self.names or set()) - self._found):
            notes.append(f"Not found among them: {count(len(missing), 'listed SNP')} ({examples(missing)}).")


def _listed(given: OneOrMore) -> list[str | int]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
