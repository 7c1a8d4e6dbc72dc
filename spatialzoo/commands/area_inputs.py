"""A table of areas as a builder's data: for one map, or for several periods or diseases, long or wide."""

from argparse import Namespace
from typing import Any

import pandas as pd

import spatialzoo as sz
from spatialzoo.commands import fitting, reading
from spatialzoo.errors import InputError
from spatialzoo.io.tables import by_area, covariates_of
from spatialzoo.tabular.cells import Cells, read_cells

SIZES = ("expected", "trials", "standard_errors")


def across(arguments: Namespace) -> str | None:
    """What the maps are, if there are several."""
    ways = {
        "--time": arguments.time,
        "--disease": arguments.disease,
        "several --counts": arguments.counts[1:],
    }
    if len(used := [name for name, own in ways.items() if own]) > 1:
        raise InputError(
            f"{used[0]} cannot go with {used[1]}: a fit has either periods or diseases, from one column."
        )
    return "period" if arguments.time else "disease" if used else None


def read_areas(arguments: Namespace, is_gaussian: bool, notes: list[str]) -> tuple[dict[str, Any], pd.Index]:
    """The builder's data, and the areas' IDs."""
    if (arguments.strata or arguments.rates) and not arguments.population:
        raise InputError("--strata and --rates need --population.")
    sizes, outcomes = fitting.given(arguments, *SIZES, "population", "rates"), arguments.counts
    if len(set(outcomes)) < len(outcomes):
        raise InputError("--counts names a column twice.")
    for name, columns in sizes.items():
        if len(columns) not in {len(outcomes)} | ({1} if name in ("trials", "population") else set()):
            raise InputError(f"--{name.replace('_', '-')} must name one column for each that --counts does.")
        sizes[name] = columns * (len(outcomes) // len(columns))
    keys = [arguments.id, *filter(None, [arguments.time or arguments.disease])]
    chosen, named = (
        [*dict.fromkeys(arguments.covariates + arguments.categorical)],
        [*filter(None, [arguments.names])],
    )
    numeric = dict.fromkeys(name for columns in (outcomes, *sizes.values()) for name in columns)
    wanted = [*keys, *numeric, *chosen, *arguments.strata, *named]
    cells = read_cells(arguments.table, wanted, notes, **reading.table_options(arguments))
    maps = []
    for place, outcome in enumerate(outcomes):
        counts = (
            cells.numbers(outcome) if is_gaussian else cells.counts(outcome, arguments.suppressed is not None)
        )
        own = {name: cells.numbers(columns[place]).rename(columns[place]) for name, columns in sizes.items()}
        if arguments.population:
            maps.append(_standardised(arguments, cells, keys, counts.rename(outcome), own, notes))
        else:
            maps.append(
                {
                    name: column.set_axis(_index(cells, keys))
                    for name, column in ({"counts": counts} | own).items()
                }
            )
    data: dict[str, Any] = maps[0]
    if len(maps) > 1:
        data = {name: pd.concat([own[name] for own in maps], axis=1, keys=outcomes) for name in data}
    if not arguments.population:
        data["suppressed"] = arguments.suppressed
    if chosen:
        rows = by_area(cells, keys, chosen)
        data["covariates"] = covariates_of(rows, chosen, arguments.categorical, notes).set_axis(
            _index(rows, keys)
        )
    ids = (areas := by_area(cells, keys[:1], named)).ids(arguments.id)
    if named:
        data["names"] = areas.text[areas.find(arguments.names)].set_axis(ids)
    return data, ids


def _index(cells: Cells, keys: list[str]) -> pd.Index:
    if len(keys) > 1:
        return pd.MultiIndex.from_arrays([cells.text[cells.find(keys[0])], cells.labels(keys[1])])
    try:
        return cells.ids(keys[0])
    except InputError as error:
        if cells.text[cells.find(keys[0])].duplicated().mean() > 0.3:
            error.add_note(
                "For rows by period, disease or stratum, use --time, --disease, or --population with --strata."
            )
        raise


def _standardised(
    arguments: Namespace,
    cells: Cells,
    keys: list[str],
    cases: pd.Series,
    sources: dict[str, pd.Series],
    notes: list[str],
) -> dict[str, pd.Series]:
    """Each disease has its own rates, and periods share theirs."""
    strata = [*dict.fromkeys([*arguments.strata, *filter(None, [arguments.disease])])]
    table = {name: cells.labels(name) for name in (*keys, *strata)}
    table |= {own.name: own for own in (cases, *sources.values())}
    columns: dict[str, Any] = {name: own.name for name, own in ({"cases": cases} | sources).items()}
    columns |= {"area": keys[0], "by": keys[1] if keys[1:] else None, "strata": strata}
    totals = sz.models.expected_counts(
        pd.DataFrame(table), suppressed=arguments.suppressed, notes=notes, **columns
    )
    return {"counts": totals["cases"], "expected": totals["expected"]}
