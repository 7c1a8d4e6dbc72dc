"""Expected counts, by indirect standardisation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.errors import InputError, LoggedNotes, count, examples
from spatialzoo.models.core import checks


def expected_counts(
    table: pd.DataFrame,
    *,
    area: str,
    cases: str,
    population: str,
    strata: str | Sequence[str] = (),
    rates: str | None = None,
    notes: list[str] | None = None,
) -> pd.DataFrame:
    """Work out each area's expected cases, by indirect standardisation.

    Parameters
    ----------
    table
        A ``DataFrame`` with a row for each area and stratum. Rows that repeat both are added up.
    area
        The name of the column of the areas' IDs.
    cases
        The name of the column of the numbers of cases. An area with any blank count has no count, and does not enter
        the rates.
    population
        The name of the column of the numbers of people at risk.
    strata
        The name of the column that defines the strata, such as age, or a list of names. With none, there is one
        stratum.
    rates
        The name of a column of reference rates, in cases for each person. With ``None``, a stratum's rate is the whole
        table's.
    notes
        A list to which whatever was dropped or assumed is appended. With ``None``, that is logged as warnings.

    Returns
    -------
    pandas.DataFrame
        A row for each area, indexed by ID in the order of first appearance, with its total ``cases``, ``population``
        and ``expected`` cases.
    """
    notes = LoggedNotes() if notes is None else notes
    strata = [strata] if isinstance(strata, str) else [*strata]
    table = _checked(table, [area, *strata], cases, [population, *filter(None, [rates])])
    rows = pd.DataFrame({"cases": table[cases], "population": table[population]})
    if repeats := int(table.duplicated([area, *strata]).sum()):
        notes.append(f"Added up {count(repeats, 'row')} with the same area and stratum as an earlier one.")
    if (lacking := rows["cases"].isna().groupby(table[area].to_numpy()).transform("any")).any():
        areas = examples(table.loc[lacking, area].unique())
        notes.append(f"Some counts are blank in {areas}: these have no data.")
    rate = table[rates] if rates else _own_rates(rows.mask(lacking, 0.0, axis=0), table[strata])
    rows["expected"] = (rate * rows["population"]).mask(rows["population"] == 0, 0.0)
    totals = rows.groupby(table[area], sort=False, observed=True).sum()
    totals = totals.mask(rows.isna().groupby(table[area], sort=False, observed=True).any())
    source = f"the rates in {rates!r}" if rates else "the map's own rates"
    groups = count(len(table[strata].drop_duplicates()), "group")
    by = f"in {groups} of {', '.join(strata)}" if strata else "unstratified"
    notes.append(f"Expected counts are populations times {source}, {by}.")
    return totals


def _checked(table: pd.DataFrame, labels: list[str], cases: str, sizes: list[str]) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a DataFrame, not {type(table).__name__}.")
    if len({*labels, cases, *sizes}) < len(labels) + 1 + len(sizes):
        raise InputError("The area, strata, cases, population and rates must be different columns.")
    table = table.reset_index(drop=not set(labels) - set(table.columns))
    if absent := [name for name in (*labels, cases, *sizes) if name not in table]:
        raise InputError(
            f"The table has no column {examples(map(repr, absent))}; it has {examples(table, 12)}."
        )
    table = table.assign(**{name: checks.numbers(table[name], name) for name in (cases, *sizes)})
    faults = {f"{name!r} is blank": table[name].isna() for name in labels}
    faults |= {f"{name!r} is blank": table[name].isna() & table[cases].notna() for name in sizes}
    faults |= {f"{n!r} is negative or infinite": (table[n] < 0) | np.isinf(table[n]) for n in (cases, *sizes)}
    for fault, where in faults.items():
        if where.any():
            areas = examples(table.loc[where, labels[0]].unique())
            raise InputError(f"{fault} in {count(where.sum(), 'row')}, of the areas {areas}.")
    return table


def _own_rates(rows: pd.DataFrame, strata: pd.DataFrame) -> pd.Series:
    keys: Any = [strata[name] for name in strata] or np.zeros(len(rows))
    totals = rows.groupby(keys, observed=True).transform("sum")
    if (impossible := (totals["population"] == 0) & (totals["cases"] > 0)).any():
        named = examples(strata[impossible].drop_duplicates().to_numpy().tolist())
        raise InputError(f"There are cases but no population in the strata {named}.")
    return totals["cases"] / totals["population"]
