"""Joining two lists of IDs."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.errors import InputError, count, examples


def as_text(ids: Iterable[Hashable]) -> pd.Index:
    """IDs as trimmed strings. An accented letter has one spelling, and so has a date, whatever its type."""
    return pd.Index([unicodedata.normalize("NFC", _spelled(label)).strip() for label in ids], dtype=object)


def _spelled(label: Hashable) -> str:
    if isinstance(label, datetime | np.datetime64):
        return str(pd.Timestamp(label)).removesuffix(" 00:00:00")
    return label.decode(errors="replace") if isinstance(label, bytes) else str(label)


def require_unique(ids: pd.Index, owner: str) -> None:
    """Refuse repeated IDs, naming them."""
    if ids.has_duplicates:
        repeated = ids[ids.duplicated()].unique()
        raise InputError(f"{count(len(repeated), 'ID')} repeated in {owner}: {examples(repeated)}.")


def match_ids(
    wanted: Iterable[Hashable], available: Iterable[Hashable], sides: tuple[str, str], notes: list[str]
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
    """An ID as a spreadsheet would leave it, if it looks like a whole number. R writes 100000 as ``1e+05``."""
    if re.fullmatch(r"\d(\.\d+)?e\+(0\d|1[0-4])", label) and float(label).is_integer():
        return str(int(float(label)))
    whole = re.fullmatch(r"0*(\d+)(\.0*)?", label)
    return whole.group(1) if whole else label


def as_subject(label: str) -> str:
    """A subject's ID without ``sub-`` or leading zeros."""
    return as_number(label.removeprefix("sub-"))


def as_pandas(data: Any) -> Any:
    """An xarray vector, matrix or dataset as a series or frame, with its labels; anything else as it is."""
    if hasattr(data, "to_pandas") and hasattr(data, "coords") and len(data.sizes) in (1, 2):
        if hasattr(data, "data_vars") and len(data.sizes) > 1:
            raise InputError(f"A dataset of columns must have one dimension, not {examples(data.sizes)}.")
        table = data.reset_coords(drop=True).to_pandas()
        for axis, dim in zip(("index", "columns"), data.sizes, strict=False):
            if dim not in data.coords:
                table = table.rename_axis(**{axis: None})
        return table
    return data


def labels_of(data: Any) -> pd.Index | None:
    """The IDs in an index, or of labelled data's rows. Only pandas's own unnamed count from 0 stands for positions."""
    if isinstance(index := data.index if isinstance(data, pd.Series | pd.DataFrame) else data, pd.Index):
        is_default = isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index)))
        return None if is_default and index.name is None else index
    if hasattr(data, "dims") and getattr(data, "ndim", 0) == 1 and data.dims[0] in data.coords:
        return data.indexes[data.dims[0]]
    return None
