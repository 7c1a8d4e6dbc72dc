"""Covariates as columns of numbers, by one rule for every builder."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from spatialzoo.errors import InputError, examples
from spatialzoo.models.core import checks
from spatialzoo.tabular import names


def as_frame(given: checks.Table, name: str, rows: pd.Index | None, notes: list[str]) -> pd.DataFrame:
    """A table with a row for each area or subject. Masked entries become NaN."""
    try:
        table = checks.as_table(given, rows=rows)
        frame = pd.DataFrame(checks.numbers(table, name) if np.ma.isMaskedArray(table) else table)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table with a row for each subject or area: {error}.") from error
    return names.without_row_numbers(frame, name, notes)


def coded(table: pd.DataFrame, notes: list[str], most_codes: float = np.inf) -> pd.DataFrame:
    """Each categorical or text column as contrasts with its first level, and NaN where it is missing.

    Text that spells numbers is numbers, unless those are whole, repeat, and have at most ``most_codes`` values.
    """
    if checks.labels_of(table.columns) is None:
        table = table.rename(columns=lambda number: f"x{number + 1}")
    parts: list[tuple[Hashable, np.ndarray]] = []
    for name, column in table.infer_objects().items():
        owner = f"Covariate {name!r}"
        if column.dtype.kind == "O":
            is_text = not isinstance(column.dtype, pd.CategoricalDtype)
            column = (column.astype(str).str.strip() if is_text else column).mask(names.is_missing(column))
            if not (is_text and _spells_amounts(column.dropna(), most_codes)):
                parts += _contrasts(column, notes)
                continue
            notes.append(
                f"{owner} is text, and is read as numbers. For categories, give it the dtype 'category'."
            )
        parts.append((name, checks.numbers(column, owner)))
        checks.note_codes(parts[-1][1], owner, notes)
    values = np.reshape([values for _, values in parts], (len(parts), len(table))).T
    return pd.DataFrame(values, table.index, [name for name, _ in parts])


def require_complete(table: pd.DataFrame, ids: pd.Index) -> None:
    """Name the subjects for whom a ``coded`` covariate is missing."""
    for name, column in table.items():
        if (gaps := ~np.isfinite(column.to_numpy())).any():
            raise InputError(
                f"Covariate {str(name).partition('=')[0]!r} is missing for {examples(ids[gaps])}."
            )


def _spells_amounts(text: pd.Series, most_codes: float) -> bool:
    are_codes = text.str.fullmatch(r"\d+").all() and text.nunique() <= min(most_codes, len(text) / 2)
    return bool(pd.to_numeric(text, errors="coerce").notna().all() and not are_codes)


def _contrasts(column: pd.Series, notes: list[str]) -> list[tuple[str, np.ndarray]]:
    levels = pd.Categorical(column).remove_unused_categories().categories
    if len(levels) == len(column) > 2:
        raise InputError(
            f"Covariate {column.name!r} has another label in every row ({examples(levels, 3)}); drop it."
        )
    notes.append(f"Coded {column.name} as categories ({examples(levels)}), each against its first.")
    names.note_near_repeats(levels, f"Covariate {column.name!r}", notes)
    if len(levels) < 2 and column.isna().any():
        return [(str(column.name), np.where(column.isna(), np.nan, 0.0))]
    flags = {level: (column == level).to_numpy(float, na_value=0.0) for level in levels[1:]}
    return [(f"{column.name}={level}", np.where(column.isna(), np.nan, own)) for level, own in flags.items()]
