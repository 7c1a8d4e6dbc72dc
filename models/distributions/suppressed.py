"""Counts that are known only to lie in an interval, as users give them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.core.ids import as_pandas
from spatialzoo.errors import Doubt, InputError, count, examples
from spatialzoo.models.core import checks
from spatialzoo.tabular.intervals import interval_of, is_mark
from spatialzoo.tabular.names import MISSING_NUMBER

#: What marks stand for: text such as ``"1-9"``, or the least and the most.
type Rule = str | tuple[int, int] | None

#: An interval's probability is a sum over its counts.
_WIDEST = 1000


@dataclass(frozen=True)
class SuppressedCount:
    """An area's ``known`` cases, and for each hidden stratum its share of the area's size, its least and its most."""

    parts: tuple[tuple[float, int, int], ...]
    known: float = 0.0

    @classmethod
    def between(cls, low: int, high: int) -> "SuppressedCount":
        return cls(((1.0, low, high),))

    def __str__(self) -> str:
        _, low, high = np.sum(self.parts, axis=0) + self.known
        return f"{low:.0f} to {high:.0f}"


def read_counts(counts: Any, rule: Rule, notes: list[str], name: str = "counts") -> Any:
    """In the same shape, with a ``SuppressedCount`` for each interval or mark. Plain numbers come back as they are."""
    table = as_pandas(counts)
    is_labelled = isinstance(table, pd.Series | pd.DataFrame)
    if rule is None and not _may_hold_text(table):
        return counts
    cells = np.array(table if is_labelled else np.ma.filled(np.ma.asarray(table, object), np.nan), object)
    flat, stated = cells.reshape(-1, order="A"), None if rule is None else _checked(rule)
    texts = {place: cell for place, cell in enumerate(flat) if isinstance(cell, str)}
    marks = {place: cell.strip() for place, cell in texts.items() if is_mark(cell)}
    hidden = {place: found for place, cell in texts.items() if (found := interval_of(cell))}
    if marks and stated is None:
        raise InputError(
            f"{name} must hold numbers, but has {examples(map(repr, dict.fromkeys(marks.values())), 3)}. If those "
            "stand for small counts, say which with suppressed='1-9' (--suppressed 1-9)."
        )
    flat[[place for place, cell in texts.items() if cell.strip().lower() in MISSING_NUMBER]] = np.nan
    is_read = np.array([isinstance(cell, SuppressedCount) for cell in flat], bool)
    is_read[[*marks, *hidden]] = True
    shown = checks.numbers(pd.Series(np.where(is_read, np.nan, flat)), name)
    if stated is not None:
        if not is_read.any() and (marks := dict.fromkeys(np.flatnonzero(np.isnan(shown)).tolist(), "")):
            notes.append("No count is marked, so the blank ones are taken to be suppressed.")
        hidden |= dict.fromkeys(marks, stated)
    if len(kinds := dict.fromkeys(marks.values())) > 1:
        said = f"The marks {examples(map(repr, kinds))} are all taken to mean a suppressed count."
        notes.append(Doubt(f"{said} Blank any that means no data, and write 0 for any that means none."))
    meanings = {own: _meaning(own, stated, shown, notes) for own in dict.fromkeys(hidden.values())}
    flat[~is_read] = shown[~is_read]
    flat[list(hidden)] = [meanings[own] for own in hidden.values()]
    if hidden:
        intervals = examples(dict.fromkeys(map(str, meanings.values())))
        notes.append(f"Took {count(len(hidden), 'suppressed count')} to lie in their intervals: {intervals}.")
    if isinstance(table, pd.DataFrame):
        return pd.DataFrame(cells, table.index, table.columns)
    return pd.Series(cells, table.index, name=table.name) if is_labelled else cells


def known_part(counts: Any) -> tuple[Any, dict[int, SuppressedCount]]:
    """Of what ``read_counts`` gave: the same with only the known cases, and the suppressed cells by flat position."""
    if not _may_hold_text(counts):
        return counts, {}
    cells = np.array(counts, object, order="C")
    found = {place: cell for place, cell in enumerate(cells.flat) if isinstance(cell, SuppressedCount)}
    if not found:
        return counts, {}
    cells.flat[list(found)] = [cell.known for cell in found.values()]
    return pd.Series(cells, counts.index) if isinstance(counts, pd.Series) else cells, found


def _may_hold_text(counts: Any) -> bool:
    if isinstance(counts, list | tuple):
        return any(isinstance(cell, str | SuppressedCount) for cell in np.array(counts, object).flat)
    kinds: Iterable[Any] = (
        counts.dtypes if isinstance(counts, pd.DataFrame) else [getattr(counts, "dtype", None)]
    )
    return any(getattr(kind, "kind", "") in ("O", "U", "T") for kind in kinds)


def _checked(rule: Rule) -> tuple[int | None, int]:
    if isinstance(rule, str) and (found := interval_of(rule)):
        return found
    if isinstance(rule, tuple | list) and len(rule) == 2:
        return checks.whole(rule[0], "The least suppressed count", 0), checks.whole(rule[1], "The most", 0)
    raise InputError(f"suppressed (--suppressed) must be an interval such as '1-9' or '<10', not {rule!r}.")


def _meaning(
    interval: tuple[int | None, int],
    stated: tuple[int | None, int] | None,
    shown: np.ndarray,
    notes: list[str],
) -> SuppressedCount:
    """``<10`` starts where the stated rule does; failing that at 1 if the table prints zeros, and else at 0."""
    low, high = interval
    if low is None:
        low = stated[0] if stated is not None and stated[1] == high else None
        low = min(int((shown == 0).any()), max(high, 0)) if low is None else low
    if not 0 <= high - low <= _WIDEST:
        raise InputError(
            f"A suppressed count cannot lie from {low} to {high}: give up to {_WIDEST:,} values, rising."
        )
    if inside := int(((low <= shown) & (shown <= high)).sum()):
        notes.append(
            Doubt(
                f"The table prints {count(inside, 'count')} from {low} to {high}, yet others are taken to be hidden "
                "for lying there. Check the agency's rule, and blank any count that is hidden for another reason."
            )
        )
    return SuppressedCount.between(low, high)
