"""Rows that a table of strata has too many of, or too few."""

import re

import numpy as np
import pandas as pd

from spatialzoo.errors import Doubt, InputError, count, examples

_TOTAL = re.compile(
    r"(grand |sub-?)?totals?|all( ages| sexes| races| persons)?|both( sexes)?|overall|persons", re.I
)
#: Published populations are rounded.
_ROUNDING = 2e-3


def totals_among(
    table: pd.DataFrame,
    kinds: list[str],
    labels: list[str],
    cases: str,
    population: str,
    hidden: list[int],
    notes: list[str],
) -> np.ndarray:
    """The rows whose label, in a column of ``kinds``, stands for the sum of that column's others wherever it is."""
    values, found = table[[cases, population]].reset_index(drop=True), np.zeros(len(table), bool)
    values.iloc[hidden, 0] = np.nan
    for name in kinds:
        column = table[name].to_numpy()
        is_sum = _is_sum(values, table, [other for other in labels if other != name])
        if sums := [label for label, always in is_sum.groupby(column, sort=False).all().items() if always]:
            found |= (rows := np.isin(column, sums))
            notes.append(
                f"Left out {count(int(rows.sum()), 'row')} whose {name!r} is {examples(sums)}: they are totals."
            )
        elif len(levels := pd.unique(column)) > 1 and (
            named := [own for own in levels if _TOTAL.fullmatch(str(own).strip())]
        ):
            raise InputError(
                f"Rows whose {name!r} is {examples(named)} look like totals, but the other rows do not add up to them. "
                "Keep either those or the others."
            )
    repeats = _is_sum(values, table, labels).groupby([table[name].to_numpy() for name in labels]).any()
    if repeats.all():
        raise InputError(
            "In each area and stratum, one row is the others' total. Name the column that tells it, as a stratum."
        )
    return found


def _is_sum(values: pd.DataFrame, table: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Whether each row is the sum of at least two others that share its keys. Unknown cases do not count against it."""
    groups = [table[name].to_numpy() for name in keys] or np.zeros(len(table))
    rest = values.groupby(groups).transform("sum") - values
    agrees = ((rest - values).abs() <= _ROUNDING * values) | values.isna().groupby(groups).transform("any")
    people = values.iloc[:, 1]
    return agrees.all(axis=1) & (people.groupby(groups).transform("count") > 2) & people.notna()


def note_absent_strata(table: pd.DataFrame, keys: list[str], strata: list[str], notes: list[str]) -> None:
    if not strata:
        return
    held = table[[*keys, *strata]].drop_duplicates()
    sizes = held.groupby(keys, observed=True)[strata[0]].transform("size")
    if keys[1:]:  # one disease may have fewer strata than another
        whole = (
            held[keys[1]].map(held.drop_duplicates([keys[1], *strata])[keys[1]].value_counts()).astype(int)
        )
    else:
        whole = len(held.drop_duplicates(strata))
    if len(areas := held.loc[sizes < whole, keys[0]].unique()):
        notes.append(
            Doubt(
                f"{count(len(areas), 'area')} ({examples(areas)}) lack a row for some stratum, so nobody in it is "
                "counted. If the export left out rows with no cases, put them back, or risks there will be too high."
            )
        )
