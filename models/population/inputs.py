"""Subjects' estimates, and the design that they are regressed on."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo.core.ids import as_pandas, as_subject, as_text, match_ids, require_unique
from spatialzoo.errors import InputError, count, examples
from spatialzoo.graph import Graph, GraphLike, as_graph
from spatialzoo.graph.storage import unpack_place
from spatialzoo.models.core import checks
from spatialzoo.models.core.checks import Table
from spatialzoo.models.core.covariates import as_frame, coded, require_complete

MEAN = "mean"
#: Beyond one for each term.
SPARE_SUBJECTS = 2
_RAW = (
    "Not every subject's data have a baseline, so effects are in their own units, which subjects must share."
)


class Estimates(NamedTuple):
    """Subjects by sites, in the ``unit`` named, if any. ``baseline`` is a mean scan, on which to draw the maps."""

    effects: np.ndarray
    errors: np.ndarray
    ids: pd.Index
    graph: Graph
    unit: str
    notes: list[str]
    baseline: np.ndarray | None = None
    contrast: str | None = None
    #: Which of a result's subjects have the contrast, if not all.
    kept: np.ndarray | None = None


class Design(NamedTuple):
    """Subjects by terms: ones, and then covariates less their means and over their ``sd``."""

    columns: np.ndarray
    terms: list[str]
    sd: np.ndarray


def checked_estimates(
    effects: Table | xr.DataTree,
    errors: Table | None,
    graph: GraphLike | None,
    subjects: Sequence[Hashable] | None,
    contrast: str | None = None,
) -> Estimates:
    if isinstance(effects, xr.DataTree):
        if any(given is not None for given in (errors, graph, subjects)):
            raise InputError("A group's result has its own standard errors, graph and subjects.")
        return _of_result(effects, contrast)
    if contrast is not None:
        raise InputError(
            "contrast chooses among those of a group's result. With arrays, give its own estimates."
        )
    if errors is None:
        raise InputError("Give the effects' standard_errors, or a result of group_activation.")
    notes: list[str] = []
    first, second = (_table(*own) for own in ((effects, "effects"), (errors, "standard_errors")))
    if first.shape != second.shape:
        raise InputError(f"effects has shape {first.shape}, but standard_errors has {second.shape}.")
    for axis in (0, 1):
        if all(checks.labels_of(table.axes[axis]) is not None for table in (first, second)):
            sides = "effects", "standard_errors"
            second = second.take(match_ids(first.axes[axis], second.axes[axis], sides, notes), axis=axis)
    graph = (
        checks.no_links(first.columns) if graph is None else checks.joined_to_columns(as_graph(graph), first)
    )
    if first.shape[1] != len(graph):
        raise InputError(
            f"effects has shape {first.shape}; it must be subjects by the graph's {len(graph):,} sites."
        )
    ids = first.index if subjects is None else pd.Index(list(subjects))
    if checks.labels_of(first) is not None and set(as_text(ids)) == set(as_text(first.index)):
        ids = first.index
    if len(ids) != len(first):
        raise InputError(f"There are {len(first)} subjects in effects but {len(ids)} IDs.")
    require_unique(as_text(ids), "subjects")
    order: Any = slice(None)
    if graph.labelled and checks.labels_of(first.columns) is not None:
        order = match_ids(graph.ids, first.columns, ("the graph", "the effects' columns"), notes)
    values, sds = (table.to_numpy()[:, order] for table in (first, second))
    checks.refuse(~np.isfinite(values).all(axis=0), graph, "effects is NaN or infinite")
    is_usable = ((sds > 0) & (sds < np.inf)).all(axis=0)
    checks.refuse(~is_usable, graph, "standard_errors is not positive and finite")
    return Estimates(values, sds, ids, graph, "", notes)


def _table(table: Table, name: str) -> pd.DataFrame:
    given = as_pandas(table)
    if (values := checks.numbers(given, name)).ndim != 2:
        raise InputError(f"{name} must be subjects by sites; its shape is {values.shape}.")
    return pd.DataFrame(values, *given.axes) if isinstance(given, pd.DataFrame) else pd.DataFrame(values)


def _stored(result: xr.DataTree, contrast: str | None) -> tuple[xr.Dataset, str | None]:
    if "subject_contrasts" in result.children:
        each = result["subject_contrasts"].to_dataset()
        names = list(each["contrast"].values)
        if (contrast := names[0] if contrast is None and len(names) == 1 else contrast) not in names:
            raise InputError(
                f"The result has the contrasts {examples(map(repr, names), 12)}; choose one with contrast=."
            )
        return each.sel(contrast=contrast, drop=True), contrast
    if contrast is not None:
        raise InputError(
            "This result has no contrasts. Build its model with group_activation(contrasts=...)."
        )
    if "estimates" not in result.children:
        raise InputError(
            "This result holds no subjects' estimates. Sample a model of group_activation, as it was built, with any "
            "sampler but 'vb'."
        )
    return result["estimates"].to_dataset(), None


def _of_result(result: xr.DataTree, contrast: str | None) -> Estimates:
    (found, contrast), graph = _stored(result, contrast), unpack_place(result["context"].dataset)
    assert graph is not None
    if found["effect"].shape[1:] != (len(graph),) or (found["site_number"] != np.arange(len(graph))).any():
        raise InputError(
            "Subjects can be selected from a group's result, but not sites. Fit the group with a mask."
        )
    subjects, sites = (found.indexes[name] for name in ("subject", "voxel"))
    subjects = pd.RangeIndex(len(subjects)) if subjects.equals(pd.RangeIndex(len(subjects))) else subjects
    graph = graph if graph.grid is not None or graph.mesh is not None else graph.relabel(sites)
    values, errors = (found[name].values.astype(float) for name in ("effect", "standard_error"))
    unit, context = found.attrs["unit"], result["context"]
    baseline = context["baseline"].values if "baseline" in context else None
    notes, kept = [] if unit == "percent" else [_RAW], np.isfinite(values[:, 0])
    if kept.all():
        return Estimates(values, errors, subjects, graph, unit, notes, baseline, contrast)
    notes.append(f"Left out {examples(subjects[~kept])}, who lack a visit or a condition of {contrast!r}.")
    return Estimates(values[kept], errors[kept], subjects[kept], graph, unit, notes, baseline, contrast, kept)


def checked_design(
    covariates: Table | None, ids: pd.Index, notes: list[str], kept: np.ndarray | None = None
) -> Design:
    """Covariates with no IDs may have a row for each subject of a result, of whom only some were ``kept``."""
    if covariates is not None and kept is not None:
        frame = as_frame(covariates, "covariates", ids, notes)
        covariates = (
            frame[kept].set_axis(ids)
            if checks.labels_of(frame) is None and len(frame) == kept.size
            else frame
        )
    table = pd.DataFrame(index=range(len(ids))) if covariates is None else _own_rows(covariates, ids, notes)
    require_complete(table := coded(table, notes), ids)
    terms, values = [MEAN, *as_text(table.columns)], table.to_numpy(float)
    require_unique(pd.Index(terms), "the mean and the covariates")
    if len(ids) < len(terms) + SPARE_SUBJECTS:
        raise InputError(
            f"A population needs at least {len(terms) + SPARE_SUBJECTS} subjects for {count(len(terms), 'term')}; "
            f"there are {len(ids)}."
        )
    checks.require_full_rank(np.column_stack([np.ones(len(ids)), values]), terms, "Covariate")
    columns = np.column_stack([np.ones(len(ids)), (values - values.mean(axis=0)) / values.std(axis=0)])
    return Design(columns, terms, np.append(1.0, values.std(axis=0)))


def _own_rows(covariates: Table, ids: pd.Index, notes: list[str]) -> pd.DataFrame:
    """A table of participants often lists more than were scanned, and spells their IDs with or without ``sub-``."""
    table = as_frame(covariates, "covariates", ids, notes)
    if (listed := checks.labels_of(table)) is None or checks.labels_of(ids) is None:
        if len(table) != len(ids):
            raise InputError(f"There are {len(ids)} subjects but {len(table)} rows of covariates.")
        if listed is not None and set(listed) == set(ids):
            return table.loc[ids]
        if listed is not None or checks.labels_of(ids) is not None:
            notes.append(
                "The subjects and the covariates do not both have IDs, so they are matched by position."
            )
        return table
    wanted, listed = as_text(ids), as_text(listed)
    require_unique(listed, "the covariates")
    if not wanted.isin(listed).all() and all(own.map(as_subject).is_unique for own in (wanted, listed)):
        wanted, listed = wanted.map(as_subject), listed.map(as_subject)
    if (missing := ~wanted.isin(listed)).any():
        raise InputError(
            f"The covariates have no row for {examples(ids[missing])}; they have {examples(table.index)}."
        )
    if len(others := table.index[~listed.isin(wanted)]):
        notes.append(
            f"Ignored the covariates of {count(len(others), 'subject')} with no data: {examples(others)}."
        )
    return table.iloc[listed.get_indexer(wanted)]
