"""Each subject's own estimate of contrasts between conditions and visits, for the population model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from spatialzoo.core.ids import as_text, match_ids
from spatialzoo.errors import InputError, examples
from spatialzoo.models.fmri.contrasts import Contrasts, contrast_weights
from spatialzoo.models.fmri.design import UNNAMED, as_events
from spatialzoo.models.fmri.effects import percent_factor
from spatialzoo.models.fmri.group_series import GroupSeries, SubjectInputs
from spatialzoo.models.fmri.inputs import Series, Timing, as_runs, for_each, is_table, prepare
from spatialzoo.models.fmri.least_squares import least_squares
from spatialzoo.models.fmri.pooling import members
from spatialzoo.models.fmri.priors import overall_sd, rough_noise
from spatialzoo.tabular.names import is_missing

#: A label for each run: one list for all subjects, or a list or a mapping by ID with one for each.
type Visits = Sequence[Any] | Mapping[Any, Sequence[Any]]
#: Weights on visits and conditions. A visit of ``None`` stands for the mean over a subject's own.
type Weights = dict[tuple[str | None, str], float]

_MOST_VOXELS = 5000


class Plan:
    """``condition`` is what the subjects' own maps are of: as given, or else all that the contrasts name, pooled."""

    def __init__(
        self,
        ids: pd.Index,
        sources: list[SubjectInputs],
        contrasts: Contrasts,
        visits: Visits | None,
        condition: Any,
    ) -> None:
        self.ids, self.sources, self.visits = ids, sources, _checked_visits(visits, ids)
        kinds = sorted({kind for source in sources for kind in _kinds(source.events)})
        labels = sorted({label for own in self.visits for label in own or ()})
        if shared := set(labels) & set(kinds):
            raise InputError(f"{examples(shared)} is both a visit and a condition; rename one.")
        meanings: dict[str, Weights] = {kind: {(None, kind): 1.0} for kind in kinds}
        meanings |= {f"{label}:{kind}": {(label, kind): 1.0} for label in labels for kind in kinds}
        if condition is not None or len(kinds) == 1:
            mapped = members(kinds if condition is None else condition, kinds)
            meanings |= {label: {(label, kind): 1 / len(mapped) for kind in mapped} for label in labels}
        self.weights: dict[str, Weights] = {}
        for name, weights in contrast_weights(contrasts, list(meanings)).items():
            terms = [
                (key, own * weight)
                for weight, parts in zip(weights, meanings.values(), strict=True)
                for key, own in parts.items()
                if weight
            ]
            self.weights[name] = {key: sum(own for other, own in terms if other == key) for key, _ in terms}
        if not self.weights:
            raise InputError("contrasts is empty.")
        self.kinds = sorted({kind for own in self.weights.values() for _, kind in own})
        self.by_visit = any(visit for own in self.weights.values() for visit, _ in own)
        self.condition = condition if condition is not None or len(kinds) == 1 else self.kinds

    def estimates(self, group: GroupSeries) -> xr.Dataset:
        """They are NaN for a subject who lacks a visit or a condition that the contrast needs."""
        found = np.full((2, len(self.weights), *group.shape), np.nan, np.float32)
        for number, (source, timing) in enumerate(zip(self.sources, group.timings, strict=True)):
            visits = self._series(number, source, group, timing)
            for place, weights in enumerate(self.weights.values()):
                if rows := _rows(weights, visits):
                    found[:, place, number] = _estimate(rows, group.percent is not None)
        for name, own in zip(self.weights, found[0], strict=True):
            if np.isnan(own).all():
                raise InputError(f"No subject has all the visits and conditions of {name!r}.")
        dims = "contrast", "subject", "voxel"
        fields = {"effect": (dims, found[0]), "standard_error": (dims, found[1])}
        data = xr.Dataset(fields, {"contrast": np.array(list(self.weights), object)})
        data["site_number"] = "voxel", np.arange(group.shape[1], dtype=np.int32)
        return data.assign_attrs(unit="data" if group.percent is None else "percent")

    def _series(
        self, number: int, source: SubjectInputs, group: GroupSeries, timing: Timing
    ) -> dict[str, "_Fitted"]:
        runs, who = as_runs(source.load()), f"Subject {self.ids[number]}: "
        labels = self.visits[number] or [""] * len(runs)
        if len(labels) != len(runs):
            raise InputError(
                f"{who}There are {len(runs)} runs but {len(labels)} visits; give a label for each run."
            )
        labels = labels if self.by_visit else [""] * len(runs)
        tables = [
            for_each(own, len(runs), name, "run")
            for name, own in (("events", source.events), ("confounds", source.confounds))
        ]
        found = {}
        for label in dict.fromkeys(labels):
            own, events, confounds = (
                [each[n] for n in range(len(runs)) if labels[n] == label] for each in (runs, *tables)
            )
            if kinds := [kind for kind in self.kinds if kind in _kinds(events)]:
                found[label] = _Fitted(prepare(own, events, confounds, group.graph, timing, kinds, [], who))
        return found


def _kinds(events: Any) -> set[str]:
    tables = events if isinstance(events, list | tuple) and any(map(is_table, events)) else [events]
    columns = (as_events(table).get("trial_type", pd.Series([UNNAMED])) for table in tables)
    return {kind for column in columns for kind in column[~is_missing(column)].astype(str).str.strip()}


def _checked_visits(visits: Visits | None, ids: pd.Index) -> list[list[str] | None]:
    """A label that does not start with a letter would be read as a weight, and so gets the prefix ``visit-``."""
    if visits is None:
        return [None] * len(ids)
    if isinstance(visits, Mapping):
        each = [list(visits.values())[place] for place in match_ids(ids, visits, ("bold", "visits"), [])]
    else:
        each = list(visits) if any(map(np.ndim, visits)) else [visits] * len(ids)
    if len(each) != len(ids):
        raise InputError(f"There are {len(ids)} subjects but {len(each)} lists of visits.")
    return [
        [own if own[:1].isalpha() else f"visit-{own}" for own in as_text(np.atleast_1d(labels))]
        for labels in each
    ]


class _Fitted:
    """One visit's sums, with its typical delay and each voxel's noise about the least-squares fit."""

    def __init__(self, series: Series) -> None:
        self.conditions, self.peaks, self.sums = series.conditions, series.peaks, series.sums()
        place = _typical_place(series, float(np.median(rough_noise(self.sums.yy, self.sums.counts)[1])))
        self.delay = np.full(len(series.data), self.sums.low + place * (self.sums.high - self.sums.low))
        self.percent, basis = (
            percent_factor(series, overall_sd(self.sums), []),
            np.linalg.qr(series.regressors(place).T)[0],
        )
        series.data -= series.data @ basis @ basis.T
        series.leverage = np.minimum(series.leverage + np.sum(basis**2, axis=1), 1.0)
        self.noise = rough_noise(*series.level_sums())


def _typical_place(series: Series, alpha: float) -> float:
    """The delay's mean place in its range, if one voxel in twenty responds. With none, it is the middle."""
    places, weights = np.linspace(0, 1, 17), 2.0 ** (alpha * series.level / 2)
    data = series.data[:: -(-len(series.data) // _MOST_VOXELS)] * weights
    data *= np.sqrt(np.sum(1 - series.leverage)) / np.linalg.norm(data, axis=1, keepdims=True)
    logs = -(((places - 0.5) * 6) ** 2) / 2
    for number, place in enumerate(places):
        explained = np.sum((data @ np.linalg.qr((series.regressors(place) * weights).T)[0]) ** 2, axis=1)
        logs[number] += np.logaddexp(
            0.0, (explained * 16 / 17 - len(series.conditions) * np.log(17)) / 2 - 3
        ).sum()
    return float(special.softmax(logs) @ places)


def _rows(weights: Weights, visits: dict[str, _Fitted]) -> list[tuple[_Fitted, np.ndarray]]:
    """Each visit with the weights on its conditions; or none, if one is lacking."""
    rows = {label: np.zeros(len(own.conditions)) for label, own in visits.items()}
    for (visit, kind), weight in weights.items():
        if not (having := [n for n, own in visits.items() if kind in own.conditions and visit in (None, n)]):
            return []
        for label in having:
            rows[label][visits[label].conditions.index(kind)] += weight / len(having)
    return [(visits[label], row) for label, row in rows.items() if row.any()]


def _estimate(rows: list[tuple[_Fitted, np.ndarray]], in_percent: bool) -> tuple[np.ndarray, np.ndarray]:
    """Visits are independent, and each has its own baseline. One peak serves all, so that equal betas cancel."""
    peak = sum(np.abs(row) @ own.peaks for own, row in rows) / sum(np.abs(row).sum() for _, row in rows)
    parts = []
    for own, row in rows:
        if in_percent and own.percent is None:
            raise InputError("Some of a subject's visits have a baseline, and others look centred.")
        unit = peak * own.percent if in_percent and own.percent is not None else 1.0
        parts.append(np.vstack(least_squares(own.sums, row[None], own.delay, *own.noise)) * unit)
    effects, errors = np.stack(parts, axis=1)
    return effects.sum(axis=0), np.linalg.norm(errors, axis=0)
