"""Expected counts, by indirect standardisation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.errors import Doubt, InputError, LoggedNotes, count, examples
from spatialzoo.models.boundaries.strata import note_absent_strata, totals_among
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.observations import Hidden, Observations
from spatialzoo.models.distributions.suppressed import Rule, SuppressedCount, known_part, read_counts

#: Of the EM algorithm for rates from suppressed counts.
_ROUNDS = 100


def expected_counts(
    table: pd.DataFrame,
    *,
    area: str,
    cases: str,
    population: str,
    strata: str | Sequence[str] = (),
    rates: str | None = None,
    notes: list[str] | None = None,
    suppressed: Rule = None,
    by: str | None = None,
) -> pd.DataFrame:
    """Work out each area's expected cases, by indirect standardisation.

    Parameters
    ----------
    table
        A ``DataFrame`` with a row for each area and stratum. Rows that repeat both are added up, and rows
        of totals are left out.
    area
        The name of the column of the areas' IDs.
    cases
        The name of the column of the numbers of cases. An area with any blank count has no count, and does not enter
        the rates. Text such as ``"<10"`` is a suppressed count, which enters them as an interval.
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
    suppressed
        What marks such as ``*`` stand for, as in ``areal_boundaries``.
    by
        The name of a column of periods or diseases. Each then has its own totals, and the index is (area, ``by``).
        Periods should share their rates, so that a trend shows. For diseases, name the column in ``strata`` too.

    Returns
    -------
    pandas.DataFrame
        A row for each area, indexed by ID in the order of first appearance, with its total ``cases``, ``population``
        and ``expected`` cases. Where strata are suppressed, ``cases`` holds an object that tells a builder which.
    """
    notes = LoggedNotes() if notes is None else notes
    strata = [strata] if isinstance(strata, str) else [*strata]
    keys = [area, *filter(None, [by])]
    labels = [*keys, *(name for name in strata if name != by)]
    table, cells = _checked(table, labels, cases, [population, *filter(None, [rates])], suppressed, notes)
    kept = ~totals_among(
        table, [name for name in labels if name != by], labels, cases, population, list(cells), notes
    )
    place = np.cumsum(kept) - 1
    table, cells = table[kept], {int(place[row]): cell for row, cell in cells.items() if kept[row]}
    note_absent_strata(table, keys, labels[len(keys) :], notes)
    rows, owners = (
        pd.DataFrame({"cases": table[cases], "population": table[population]}),
        [table[k] for k in keys],
    )
    if repeats := int(table.duplicated(labels).sum()):
        notes.append(f"Added up {count(repeats, 'row')} with the same area and stratum as an earlier one.")
    if (lacking := rows["cases"].isna().groupby(owners, observed=True).transform("any")).any():
        areas = examples(table.loc[lacking, area].unique())
        notes.append(f"Some counts are blank in {areas}: these have no data.")
    cells = {row: cell for row, cell in cells.items() if not lacking.iloc[row]}
    rate = table[rates] if rates else _own_rates(rows.mask(lacking, 0.0, axis=0), table[strata], cells, notes)
    rows["expected"] = (rate * rows["population"]).mask(rows["population"] == 0, 0.0)
    groups = rows.groupby(owners, sort=False, observed=True)
    totals = groups.sum().mask(rows.isna().groupby(owners, sort=False, observed=True).any())
    if cells:
        totals["cases"] = _with_parts(totals, groups.ngroup().to_numpy(), rows["expected"].to_numpy(), cells)
    source = f"the rates in {rates!r}" if rates else "the map's own rates"
    kinds = count(len(table[strata].drop_duplicates()), "group")
    how = f"in {kinds} of {', '.join(strata)}" if strata else "unstratified"
    notes.append(f"Expected counts are populations times {source}, {how}.")
    return totals


def _with_parts(
    totals: pd.DataFrame, owner: np.ndarray, expected: np.ndarray, cells: dict[int, SuppressedCount]
) -> np.ndarray:
    """The sum of strata's intervals would say less than they do, and in a way that biases risks. So each is kept."""
    cases, parts = totals["cases"].to_numpy(object, copy=True), dict[int, list[tuple[float, int, int]]]()
    shares = expected / np.maximum(totals["expected"].to_numpy(), 1e-300)[owner]
    for row, cell in cells.items():
        parts.setdefault(owner[row], []).extend(
            (float(shares[row] * own), low, high) for own, low, high in cell.parts
        )
    cases[list(parts)] = [SuppressedCount(tuple(own), cases[place]) for place, own in parts.items()]
    return cases


def _checked(
    table: pd.DataFrame, labels: list[str], cases: str, sizes: list[str], suppressed: Rule, notes: list[str]
) -> tuple[pd.DataFrame, dict[int, SuppressedCount]]:
    """With the known cases as numbers, and the suppressed counts by row."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a DataFrame, not {type(table).__name__}.")
    if len({*labels, cases, *sizes}) < len(labels) + 1 + len(sizes):
        raise InputError("The area, strata, cases, population and rates must be different columns.")
    table = table.reset_index(drop=not set(labels) - set(table.columns))
    if absent := [name for name in (*labels, cases, *sizes) if name not in table]:
        raise InputError(
            f"The table has no column {examples(map(repr, absent))}; it has {examples(table, 12)}."
        )
    known, cells = known_part(read_counts(table[cases], suppressed, notes, cases))
    table = table.assign(**{cases: known})
    table = table.assign(**{name: checks.numbers(table[name], name) for name in (cases, *sizes)})
    faults = {f"{name!r} is blank": table[name].isna() for name in labels}
    faults |= {f"{name!r} is blank": table[name].isna() & table[cases].notna() for name in sizes}
    faults |= {f"{n!r} is negative or infinite": (table[n] < 0) | np.isinf(table[n]) for n in (cases, *sizes)}
    least = table[cases] * 0
    least.iloc[list(cells)] = [sum(low for _, low, _ in cell.parts) for cell in cells.values()]
    faults[f"Cases are suppressed, though {sizes[0]!r} is zero,"] = (least > 0) & (table[sizes[0]] == 0)
    for fault, where in faults.items():
        if where.any():
            areas = examples(table.loc[where, labels[0]].unique())
            raise InputError(f"{fault} in {count(where.sum(), 'row')}, of the areas {areas}.")
    return table, cells


def _own_rates(
    rows: pd.DataFrame, strata: pd.DataFrame, cells: dict[int, SuppressedCount], notes: list[str]
) -> pd.Series:
    """By maximum likelihood, as if all areas had the same risk."""
    keys: Any = [strata[name] for name in strata] or np.zeros(len(rows))
    totals = rows.groupby(keys, observed=True).transform("sum")
    if (impossible := (totals["population"] == 0) & (totals["cases"] > 0)).any():
        named = examples(strata[impossible].drop_duplicates().to_numpy().tolist())
        raise InputError(f"There are cases but no population in the strata {named}.")
    if not cells:
        return totals["cases"] / totals["population"]
    stratum, (y, size) = rows.groupby(keys, observed=True).ngroup().to_numpy(), rows.to_numpy().T
    data = Observations(family="poisson", y=y, size=size, hidden=Hidden.of(cells, size, "poisson"))
    if (unknown := np.bincount(stratum, data.least)[stratum] == 0).any() and data.most[unknown].any():
        named = examples(strata[unknown & (data.most > 0)].drop_duplicates().to_numpy().tolist())
        said = f"No case is sure in the strata {named}, so their rates are taken to be near zero."
        notes.append(Doubt(f"{said} Merge them with others, or give reference rates (--rates)."))
    people, cases = np.maximum(np.bincount(stratum, size), 1e-300), (data.least + data.most) / 2
    for _ in range(_ROUNDS):
        rate = (np.bincount(stratum, cases) / people)[stratum]
        cases = np.maximum(data.derivatives(np.log(np.maximum(rate, 1e-300)))[0] + size * rate, 0.0)
    return pd.Series(rate, rows.index)
