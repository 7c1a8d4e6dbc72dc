"""Tests of whether steps change a distribution, and which step does."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from spatialzoo.sampling.listing import owners
from spatialzoo.validation.checks.exact_draws import Item
from spatialzoo.validation.checks.replicates import Replicates

#: The share of replicates in which a quantity must change, if it is continuous, for the chain to count as moving.
_LEAST_MOVING = 0.2
#: A discrete quantity that never changes is frozen only if chains from elsewhere miss it in this many replicates, since
#: each data set may make it all but certain. For a chain that mixes, both happen with a chance of under 1 in 100,000.
_LEAST_MISSES = 15
#: A step on its own is blamed below this p-value, allowing for all the steps' tests.
_BLAMED = 0.01


def paired_tests(
    before: pd.DataFrame, after: pd.DataFrame, other: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Of the pooled ranks' location and spread. The frames are replicates by quantities.

    ``other`` is from chains that began elsewhere, on the same data.
    """
    rows = []
    for name in before:
        ranks = stats.rankdata([before[name], after[name]]).reshape(2, -1) / (2 * len(before)) - 0.5
        moved = float(np.mean(~np.isclose(before[name], after[name], rtol=1e-9, atol=0)))
        if before[name].nunique() > 0.9 * len(before):
            frozen = moved < _LEAST_MOVING
        else:
            is_missed = other is not None and np.sum(other[name] != before[name]) >= _LEAST_MISSES
            frozen = moved == 0 and is_missed and before[name].value_counts(normalize=True).iloc[0] < 0.9
        for kind, (first, second) in (("location", ranks), ("spread", np.abs(ranks))):
            change = second - first
            z = change.sum() / np.sqrt(change @ change) if change.any() else 0.0
            error = np.sqrt(change @ change) / change.size
            rows.append((name, kind, 2 * stats.norm.sf(abs(z)), error, moved, frozen))
    table = pd.DataFrame(rows, columns=["quantity", "test", "p_value", "error", "moved", "frozen"])
    return table.sort_values("p_value", ignore_index=True)


def variables_of(table: pd.DataFrame) -> pd.Series:
    return table["quantity"].str.partition("[")[0]


def culprit(source: Replicates, table: pd.DataFrame, items: list[Item], tune: int) -> tuple[str, str]:
    """The variable and the step that are most likely at fault, given a failed check's ``table``.

    Each step must keep the posterior on its own, so each is tried alone. If none then fails, the table decides.
    """
    is_frozen = table["frozen"] if "frozen" in table else np.zeros(len(table), bool)
    if len(source.steps) > 1 and not is_frozen.any():
        source.apart = True
        before, *afters = map(
            pd.DataFrame, zip(*source.map(partial(_by_each, tune), items, None), strict=True)
        )
        source.apart = False
        tables = [paired_tests(before, after) for after in afters]
        number = int(np.argmin([own["p_value"].min() for own in tables]))
        if tables[number]["p_value"].min() * sum(map(len, tables)) < _BLAMED:
            return _first_owned(tables[number], owners(source.model, [source.steps[number]]))
    return _first_owned(pd.concat([table[is_frozen], table]), source.owners)


def _first_owned(table: pd.DataFrame, owned: dict[str, str]) -> tuple[str, str]:
    name = next((name for name in (*variables_of(table), *owned) if name in owned), "")
    return name, owned.get(name, "")


def _by_each(tune: int, source: Replicates, item: Item) -> list[dict[str, float]]:
    with source.tuned(item, tune) as replicate:
        points = [replicate.after(3, replicate.exact, step) for step in replicate.compound.methods]
        return [replicate.quantities(point, labelled=True) for point in (replicate.exact, *points)]
