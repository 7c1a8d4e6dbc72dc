"""Joining two lists of IDs."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.errors import InputError, count, examples


def as_text(ids: Iterable[Any]) -> pd.Index:
    """IDs as trimmed strings."""
    return pd.Index([str(label).strip() for label in ids], dtype=object)


def require_unique(ids: pd.Index, owner: str) -> None:
    """Refuse repeated IDs, naming them."""
    if ids.has_duplicates:
        repeated = ids[ids.duplicated()].unique()
        raise InputError(f"{count(len(repeated), 'ID')} repeated in {owner}: {examples(repeated)}.")


def match_ids(
    wanted: Iterable[Any], available: Iterable[Any], sides: tuple[str, str], notes: list[str]
) -> np.ndarray:
    """Position in ``available`` of each of ``wanted``. Both must hold the same IDs, once each.

    IDs compare as text. Failing that, they compare as spreadsheets leave them (``06001`` as ``6001``
    or ``6001.0``), provided that no two become equal; this is added to ``notes``.
    """
    left, right = as_text(wanted), as_text(available)
    require_unique(left, sides[0])
    require_unique(right, sides[1])
    positions = right.get_indexer(left)
    if (positions < 0).any():
        loose_left, loose_right = left.map(as_number), right.map(as_number)
        if loose_left.is_unique and loose_right.is_unique:
            rescued = int((positions < 0).sum())
            positions = loose_right.get_indexer(loose_left)
            notes.append(
                f"{count(rescued, 'ID')} in {sides[0]} matched {sides[1]} only as numbers "
                "(leading zeros or a decimal point differ)."
            )
    only_left = left[positions < 0]
    only_right = right.delete(positions[positions >= 0])
    if len(only_left) or len(only_right):
        parts = [
            f"{count(len(ids), 'ID')} only in {side}" + (f" ({examples(ids)})" if len(ids) else "")
            for ids, side in zip((only_left, only_right), sides, strict=True)
        ]
        raise InputError(f"The IDs do not match: {parts[0]}; {parts[1]}.")
    return positions


def as_number(label: str) -> str:
    """An ID as a spreadsheet would leave it, if it looks like a whole number."""
    whole = re.fullmatch(r"0*(\d+)(\.0*)?", label)
    return whole.group(1) if whole else label


def as_subject(label: str) -> str:
    """A subject's ID without ``sub-`` or leading zeros."""
    return as_number(label.removeprefix("sub-"))
