"""Subjects' data, reduced one at a time to sufficient statistics."""

import mmap
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo.core.ids import as_pandas, as_subject, as_text, match_ids, require_unique
from spatialzoo.errors import InputError, examples
from spatialzoo.graph import Graph, GraphLike, as_graph
from spatialzoo.models.core import checks
from spatialzoo.models.fmri.design import SUBJECT_COLUMNS, as_events
from spatialzoo.models.fmri.effects import percent_factor
from spatialzoo.models.fmri.first_run import FirstRun
from spatialzoo.models.fmri.inputs import (
    Runs,
    Series,
    Tables,
    Timing,
    as_runs,
    checked_timing,
    for_each,
    prepare,
)
from spatialzoo.models.fmri.predictive import measure_residuals
from spatialzoo.models.fmri.priors import overall_sd
from spatialzoo.models.fmri.voxels import Voxels
from spatialzoo.tabular.names import matching

#: Up to this many wavelet coefficients in all, the model also holds them, as observed variables.
MOST_COEFFICIENTS = 500_000


#: A subject's runs, or a function that loads them.
type Source = Runs | Callable[[], Runs]
#: One for all subjects, or a list or a mapping by ID with one for each.
type BySubject[T] = T | Sequence[T] | Mapping[Any, T]


class GroupSeries:
    """Many subjects' fMRI in the wavelet domain, for ``wavelet_regression``. They are reduced one at a time.

    Parameters
    ----------
    bold, events, graph, tr
        The subjects' runs, their events, the voxels' neighbours and the time between scans, as in ``group_activation``.
    confounds, condition, subjects, start_time, high_pass, wavelet, standardize, response, delay_range
        As in ``group_activation``, with the same defaults.

    Attributes
    ----------
    unit : numpy.ndarray
        What turns each subject's effects into its data's units.
    coords : dict
        The labels of ``subject`` and ``voxel``, for ``pm.Model``.
    shape : tuple
        The numbers of subjects and of voxels.
    """

    def __init__(
        self,
        bold: BySubject[Source],
        events: BySubject[Tables],
        graph: GraphLike | None = None,
        tr: BySubject[float] | None = None,
        *,
        confounds: BySubject[Tables] | None = None,
        condition: str | Sequence[str] | None = None,
        subjects: Sequence[Hashable] | None = None,
        start_time: BySubject[float] = 0.0,
        high_pass: float | str | None = "auto",
        wavelet: str = "db4",
        standardize: bool = True,
        response: str = "poisson",
        delay_range: tuple[float, float] = (0.0, 8.0),
    ) -> None:
        self.ids, sources = each_subject(bold, events, confounds, tr, start_time, subjects, condition)
        options, notes = (high_pass, wavelet, delay_range, standardize, response), list[str]()
        #: Each subject's coefficients, unless they are too many; and what the checks of fit need of each.
        self.series, self.residuals = list[Series](), list[dict[str, float]]()
        self.timings = list[Timing]()
        parts, scales, heights, percents, peaks, size, self.condition = [], [], [], [], [], 0, ""
        for number, (name, source) in enumerate(zip(self.ids, sources, strict=True)):
            runs, who = source.load(), f"Subject {name}: "
            if not number:
                self.graph = _graph_for(as_runs(runs)[0], graph)
            self.timing = checked_timing(source.tr, source.start_time, *options)
            self.timings.append(self.timing)
            tables = source.events, source.confounds
            series = prepare(runs, *tables, self.graph, self.timing, source.conditions, notes, who)
            if len(series.conditions) > 1 or (number and series.conditions != [self.condition]):
                raise InputError(
                    f"{who}The events hold {examples(series.conditions, 20)}; say which to map with "
                    "condition= (--condition)."
                )
            if not number:
                self.condition, self.first_run = series.conditions[0], FirstRun(series)
            scales.append(series.standardize() if standardize else (1.0, 1.0))
            parts.append(_releasable(series.sums()))
            self.residuals.append(measure_residuals(series, self.graph))
            percents.append(percent_factor(series, scales[-1][0] * overall_sd(parts[-1]), []))
            peaks.append(series.peaks[0])
            heights.append(series.heights[0])
            size += series.data.size
            self.series = [*self.series, series] if size <= MOST_COEFFICIENTS else []
            del runs, series
        # One height for all, so that an atom means the same in every subject.
        height, (self.scale, sd) = float(np.median(heights)) if standardize else 1.0, np.transpose(scales)
        for series in self.series:
            series.lagged /= height
        self.sums, self.unit, self.standardize = _stacked(parts, height), sd / height, bool(standardize)
        self.notes = (checks.graph_notes(self.graph) if self.graph.links.nnz else []) + _condensed(notes)
        known = [factor * np.median(peaks) for factor in percents if factor is not None]
        #: What turns each effect in the data's units into percent signal change, if every subject has a baseline.
        self.percent = np.array(known, np.float32) if len(known) == len(self.ids) else None
        self.coords = {"subject": self.ids, "voxel": self.graph.ids}
        self.shape, self.delay_range = (len(self.ids), len(self.graph)), self.timing.delay_range


class SubjectInputs(NamedTuple):
    bold: Source
    events: Tables
    conditions: Any
    confounds: Tables | None
    tr: float
    start_time: float

    def load(self) -> Runs:
        return self.bold() if callable(self.bold) else self.bold


def each_subject(
    bold: Any,
    events: Any,
    confounds: Any = None,
    tr: Any = None,
    start_time: Any = 0.0,
    subjects: Any = None,
    condition: Any = None,
) -> tuple[pd.Index, list[SubjectInputs]]:
    """The subjects' IDs, and what each has of the arguments of ``GroupSeries``."""
    ids, sources = _sources(bold, subjects)
    each = {"events": events, "confounds": confounds, "tr": tr, "start_time": start_time}
    tables, *others = (_per_subject(value, ids, name) for name, value in each.items())
    has_tables = len({id(table) for table in tables}) > 1
    cohort = checks.labels_of(ids) if has_tables else None
    return ids, [
        SubjectInputs(source, *_pooled(_own_rows(table, name, cohort), condition), *own)
        for name, source, table, *own in zip(ids, sources, tables, *others, strict=True)
    ]


def _graph_for(run: Any, graph: GraphLike | None) -> Graph:
    """With no graph, each column is a region on its own."""
    if graph is not None:
        return checks.joined_to_columns(as_graph(graph), run)
    if hasattr(run, "affine") or np.ndim(run) != 2:
        raise InputError(
            "With no graph, each run must be a table of scans by regions. For images, see Graph.from_mask."
        )
    run = as_pandas(run)
    return checks.no_links(run.columns if isinstance(run, pd.DataFrame) else pd.RangeIndex(np.shape(run)[1]))


def _sources(bold: Any, names: Any) -> tuple[pd.Index, list[Source]]:
    if isinstance(bold, xr.DataArray) and bold.ndim == 3:
        own = bold.indexes.get(bold.dims[0])
        if own is not None and (names is None or set(as_text(own)) == set(as_text(names := list(names)))):
            names = own
        bold = list(bold)
    if isinstance(bold, Mapping):
        names, bold = list(bold), list(bold.values())
    is_listed = isinstance(bold, list | tuple) or (isinstance(bold, np.ndarray) and bold.ndim == 3)
    if not is_listed or not len(bold):
        raise InputError(
            "bold must be subjects by scans by voxels, or a list or mapping with an entry for each subject."
        )
    ids = pd.RangeIndex(len(bold)) if names is None else pd.Index(list(names))
    if len(ids) != len(bold):
        raise InputError(f"There are {len(bold)} subjects in bold but {len(ids)} IDs.")
    require_unique(as_text(ids), "subjects")
    return ids, list(bold)


def _per_subject(value: Any, ids: pd.Index, name: str) -> list[Any]:
    if isinstance(value, xr.Dataset) or (isinstance(value, xr.DataArray) and value.ndim == 1):
        value = as_pandas(value)
        value = value.to_numpy() if value.ndim == 1 and checks.labels_of(value) is None else value
    if isinstance(value, Mapping | pd.Series) and not matching(value.keys(), "onset"):
        labels, entries = zip(*value.items(), strict=True)
        return [entries[place] for place in match_ids(ids, labels, ("bold", name), [])]
    if name in ("events", "confounds"):
        return for_each(value, len(ids), name, "subject")
    if np.ndim(value) and len(value) != len(ids):
        raise InputError(f"There are {len(ids)} subjects but {len(value)} values of {name}.")
    return list(value) if np.ndim(value) else [value] * len(ids)


def _own_rows(events: Any, subject: Hashable, cohort: pd.Index | None) -> Any:
    """A subject's rows of any table that holds several subjects' events.

    If each of the ``cohort`` has a table, none may be another's.
    """
    if isinstance(events, list | tuple) and any(isinstance(table, pd.DataFrame) for table in events):
        return [_own_rows(table, subject, cohort) for table in events]
    events = as_events(events) if isinstance(events, pd.DataFrame) else events
    for column in SUBJECT_COLUMNS if isinstance(events, pd.DataFrame) else ():
        named = {*as_text(events.get(column, ())).map(as_subject)}
        others = {*as_text(() if cohort is None else cohort).map(as_subject)} - {as_subject(str(subject))}
        if len(named) == 1 and named <= others:
            raise InputError(
                f"The events given for subject {subject} have the {column} {events[column].iloc[0]}. List them in the "
                "subjects' order, or give a mapping by ID."
            )
        if column in events and events[column].nunique() > 1:
            own = events[as_text(events[column]).map(as_subject) == as_subject(str(subject))]
            if own.empty:
                raise InputError(
                    f"The events have no {column} {subject!r}; they have {examples(events[column].unique())}."
                )
            return own
    return events


def _pooled(events: Any, condition: Any) -> tuple[Any, Any]:
    """The events with the chosen trial types under one name, and that name in a list."""
    if condition is None or np.ndim(condition) == 0:
        return events, None if condition is None else [str(condition)]
    is_listed = isinstance(events, list | tuple) and isinstance(events[0], pd.DataFrame | dict)
    several = is_listed and any(np.ndim(events[0][name]) for name in events[0])
    tables, wanted = [as_events(own) for own in (events if several else [events])], list(as_text(condition))
    present = sorted({kind for table in tables for kind in as_text(table.get("trial_type", ()))})
    name = " + ".join(wanted)
    if not set(wanted) <= set(present):  # patterns or sums
        return events, {name: wanted}
    tables = [
        table.assign(trial_type=table["trial_type"].mask(as_text(table["trial_type"]).isin(wanted), name))
        for table in tables
    ]
    return tables if several else tables[0], [name]


def _releasable(part: Voxels) -> Voxels:
    """In memory that goes back to the system once it is stacked. The heap would keep it."""
    xy = np.frombuffer(mmap.mmap(-1, part.xy.nbytes), part.xy.dtype).reshape(part.xy.shape)
    xy[:] = part.xy
    return part._replace(xy=xy)


def _stacked(parts: list[Voxels], height: float) -> Voxels:
    """Subjects with shorter runs get empty finest levels. The parts are released one by one."""
    first, deepest = parts[0], max(parts, key=lambda part: part.counts.size)
    stacks = [np.zeros((len(parts), *array.shape), array.dtype) for array in deepest[:4]]
    for number in range(len(parts)):
        for stack, array, factor in zip(stacks, parts.pop(0)[:4], (1, height, height**2, 1), strict=True):
            stack[number, ..., : array.shape[-1]] = array / factor
    return Voxels(stacks[0], stacks[1], stacks[2], stacks[3], first.low, first.high)


def _condensed(notes: list[str]) -> list[str]:
    """One line for a note that several subjects have."""
    subjects_of: dict[tuple[type, str], list[str]] = {}
    for note in notes:
        who, text = "", note
        if note.startswith("Subject "):
            who, _, text = note.removeprefix("Subject ").partition(": ")
        subjects_of.setdefault((type(note), text), []).append(who)
    return [
        kind(f"Subject{'s' if len(who) > 1 else ''} {examples(who)}: {text}" if who[0] else text)
        for (kind, text), who in subjects_of.items()
    ]
