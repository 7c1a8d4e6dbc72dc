"""Several maps' data, long or wide, checked map by map and laid side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialzoo.core.ids import as_text, labels_of, match_ids, require_unique
from spatialzoo.errors import Doubt, InputError, count, examples
from spatialzoo.graph import Graph, GraphLike, as_graph
from spatialzoo.models.boundaries.inputs import SIZE_OF, ArealData, checked_data
from spatialzoo.models.core import checks
from spatialzoo.models.core.checks import Table
from spatialzoo.models.core.covariates import as_frame, coded
from spatialzoo.models.distributions.linked_maps import Links
from spatialzoo.models.distributions.observations import Hidden
from spatialzoo.models.distributions.suppressed import Rule, read_counts
from spatialzoo.tabular.names import MOST_CODES, note_near_repeats

#: The correlation matrix costs the cube of their number.
_MOST_DISEASES = 12
#: ISO dates, and labels such as ``2007-08`` or ``2007 Q1``, sort as text.
_DATE, _YEAR_FIRST = r"\d{4}-\d\d-\d\d", r"\d{4}\D.*"


@dataclass(frozen=True, eq=False, kw_only=True)
class JointData(ArealData):
    """The cells run through the areas of each map in turn. ``design`` is maps by areas by covariates."""

    across: str
    maps: pd.Index
    links: Links


def joint_data(
    counts: Table,
    given: GraphLike | None,
    across: str,
    family: str,
    sizes: dict[str, Any],
    covariates: Table | None,
    names: ArrayLike | None,
    suppressed: Rule,
) -> JointData:
    checks.one_of(across, "across", ("period", "disease"))
    checks.one_of(family, "With several maps, family", ("poisson", "binomial"))
    if given is None or sizes[SIZE_OF[family]] is None:
        raise InputError(f"family={family!r} needs {'a graph' if given is None else SIZE_OF[family]}.")
    notes, graph = list[str](), as_graph(given)
    rows = graph.ids if graph.labelled else None
    table = _wide(read_counts(checks.as_table(counts, rows=rows), suppressed, notes), "counts", rows)
    columns = {n: _like(own, n, table, rows, notes) for n, own in sizes.items() if own is not None}
    note_near_repeats(table.columns, f"The list of {across}s", notes)
    if (is_empty := table.isna().all().to_numpy()).any():
        notes.append(
            f"There are no data for {examples(table.columns[is_empty])}, so the result leaves that out."
        )
    order, times = np.flatnonzero(~is_empty), None
    if order.size < 2 or (across == "disease" and order.size > _MOST_DISEASES):
        limits = "2 or more" if across == "period" else f"2 to {_MOST_DISEASES}"
        raise InputError(
            f"counts has data for {count(order.size, across)}, and a joint model needs {limits}."
        )
    if across == "period":
        times = _times(table.columns[order], notes)
        order, times = order[np.argsort(times)], np.sort(times)
    maps, each = table.columns[order], []
    for label, place in zip(maps, order, strict=True):
        own = {name: column[place] for name, column in columns.items()}
        try:
            each.append(checked_data(table.iloc[:, place], graph, family, own, None, names))
        except InputError as error:
            raise InputError(f"For {label}: {error}") from error
    notes += _merged(maps, [one.notes for one in each])
    first, size = each[0], np.array([one.size for one in each])
    design, coefficients = _design(covariates, first.graph, maps, size > 0, across, notes)
    shifted = (one.hidden._replace(cell=one.hidden.cell + m * len(graph)) for m, one in enumerate(each))
    parts: dict[str, Any] = {
        name: getattr(first, name) for name in ("family", "graph", "edges", "names", "free_noise")
    }
    parts |= {"y": np.concatenate([one.y for one in each]), "size": size.ravel()}
    parts |= {
        "hidden": Hidden(*map(np.concatenate, zip(*shifted, strict=True))),
        "notes": list(dict.fromkeys(notes)),
    }
    links = Links.of(len(maps), times)
    return JointData(design=design, coefficients=coefficients, across=across, maps=maps, links=links, **parts)


def _merged(maps: pd.Index, each: list[list[str]]) -> list[str]:
    """What is said of all maps is said once. Of the other notes, every doubt is kept, and the first few of the rest."""
    common = [note for note in each[0] if all(note in other for other in each)]
    pairs = (
        (label, note) for label, notes in zip(maps, each, strict=True) for note in notes if note not in common
    )
    own = [type(note)(f"For {label}: {note}") for label, note in pairs]
    plain = [note for note in own if not isinstance(note, Doubt)]
    more = [f"There are {count(len(plain) - 3, 'such note')} on later maps."] if len(plain) > 4 else plain[3:]
    return [*common, *(note for note in own if isinstance(note, Doubt)), *plain[:3], *more]


def _is_long(data: Any) -> bool:
    return isinstance(data, pd.Series | pd.DataFrame) and data.index.nlevels == 2


def _wide(data: Any, name: str, rows: pd.Index | None) -> pd.DataFrame:
    """Areas by maps, each in the order of its first appearance."""
    if _is_long(data) and (column := checks.as_column(data)).ndim == 1:
        areas, maps = (column.index.get_level_values(level) for level in (0, 1))
        if areas.hasnans or maps.hasnans:
            raise InputError(f"{name} has rows with no area, or with no period or disease.")
        if (repeated := column.index.duplicated()).any():
            pairs = (f"{area} in {label}" for area, label in column.index[repeated].unique())
            raise InputError(f"{name} has more than one row for {examples(pairs)}.")
        return column.unstack().reindex(index=areas.unique(), columns=maps.unique())
    table = checks.as_table(data, rows=rows)
    if _is_long(table) or not (isinstance(table, dict) or np.ndim(table) == 2):
        raise InputError(
            f"{name} must be a table of areas by maps, or a Series indexed by area and then by map."
        )
    table = pd.DataFrame(table)
    require_unique(as_text(table.columns), f"the columns of {name}")
    return table


def _like(size: Any, name: str, counts: pd.DataFrame, rows: pd.Index | None, notes: list[str]) -> list[Any]:
    """A column for each of the counts'. They are paired by label, or in order if no label is shared."""
    if not _is_long(size) and not isinstance(size, dict) and np.ndim(checks.as_column(size)) == 1:
        notes.append(f"{name} has one value for each area, which serves in every map.")
        return [size] * counts.shape[1]
    table = _wide(size, name, rows)
    order = np.arange(table.shape[1])
    is_labelled = all(labels_of(own.columns) is not None for own in (table, counts))
    if is_labelled and {*as_text(table.columns)} & {*as_text(counts.columns)}:
        order = match_ids(counts.columns, table.columns, ("the columns of counts", f"those of {name}"), notes)
    elif table.shape[1] != counts.shape[1]:
        raise InputError(f"counts has {counts.shape[1]} columns, and {name} has {table.shape[1]}.")
    elif is_labelled:
        pairs = (f"{one} with {other}" for one, other in zip(counts.columns, table.columns, strict=True))
        notes.append(f"Paired the columns of counts and {name} in order: {examples(pairs)}.")
    return [table.iloc[:, place] for place in order]


def _times(periods: pd.Index, notes: list[str]) -> np.ndarray:
    """Numbers and dates keep their distances. Other labels are evenly spaced."""
    labels = as_text(periods.to_timestamp() if isinstance(periods, pd.PeriodIndex) else periods)
    times = np.asarray(pd.to_numeric(labels, errors="coerce"), float)
    if labels.str.fullmatch(_DATE).all():
        times = np.asarray((pd.to_datetime(labels, errors="coerce") - pd.Timestamp(0)).days, float)
    if not np.isfinite(times).all():
        is_sorted = labels.str.fullmatch(_YEAR_FIRST).all() and labels.str.len().nunique() == 1
        times = np.argsort(labels.argsort()) if is_sorted else np.arange(len(labels))
        said = f"The periods are taken to be evenly spaced, in the order {examples(labels[np.argsort(times)], 12)}."
        notes.append(
            said if is_sorted else Doubt(f"{said} If they are not, give them as numbers or ISO dates.")
        )
    elif not (gaps := np.diff(np.sort(times))).all():
        raise InputError(
            f"The periods {examples(labels[pd.Index(times).duplicated(False)])} are the same time."
        )
    elif gaps.max() > 1.2 * gaps.min():
        notes.append(
            f"The longest gap between periods is {gaps.max() / gaps.min():.3g} times the shortest, and maps are taken "
            "to change more over it. For even spacing, number the periods 1, 2, 3."
        )
    return times


def _design(
    covariates: Table | None, graph: Graph, maps: pd.Index, seen: np.ndarray, across: str, notes: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Where a map has no data for an area, a missing covariate takes the area's mean over the other maps."""
    if covariates is None:
        return np.empty((*seen.shape, 0)), []
    frame = coded(as_frame(covariates, "covariates", graph.ids, notes), notes, MOST_CODES)
    names, columns = list(as_text(frame.columns)), []
    if len({*names, "intercept"}) <= len(names):
        raise InputError("Covariates need distinct names, none of them 'intercept'.")
    for name, (_, column) in zip(names, frame.items(), strict=True):
        owner, by_map = f"Covariate {name!r}", [column] * len(maps)
        if _is_long(column):
            table = _wide(column, owner, None)
            table = table.set_axis(as_text(table.columns), axis=1).reindex(columns=as_text(maps))
            by_map = [own for _, own in table.items()]
        values = pd.DataFrame([_by_area(own, graph, owner, notes) for own in by_map])
        is_blank = values.isna().to_numpy()
        checks.refuse((is_blank & seen).any(axis=0) | is_blank.all(axis=0), graph, f"{owner} is NaN")
        if is_blank.any():
            notes.append(
                f"Where there are no data and {name!r} is blank, it takes the area's mean over the others."
            )
        columns.append(values.fillna(values.mean()).to_numpy())
    design = np.stack(columns, axis=-1)
    if across == "period":
        intercepts = np.eye(len(maps))[np.nonzero(seen)[0]]
        known = [f"the intercept of {label}" for label in maps]
        checks.require_full_rank(np.column_stack([intercepts, design[seen]]), [*known, *names], "Covariate")
    for label, own, is_seen in zip(maps, design, seen, strict=True) if across == "disease" else ():
        with_ones = np.column_stack([np.ones(is_seen.sum()), own[is_seen]])
        checks.require_full_rank(with_ones, ["intercept", *names], f"For {label}, covariate")
    return design, names


def _by_area(column: pd.Series, graph: Graph, owner: str, notes: list[str]) -> np.ndarray:
    if labels_of(column) is not None and not graph.labelled:
        raise InputError(f"{owner} has IDs, but neither counts nor the graph has any to join them to.")
    return checks.site_values(column, graph, owner, notes, missing=True)
