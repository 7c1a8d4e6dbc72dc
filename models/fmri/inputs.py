"""One subject's runs, reduced to wavelet coefficients and their per-level sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from spatialzoo.core.ids import match_ids
from spatialzoo.errors import InputError
from spatialzoo.graph import Graph
from spatialzoo.models.core import checks
from spatialzoo.models.core.checks import Pair
from spatialzoo.models.fmri import design
from spatialzoo.models.fmri.pooling import Conditions, pooled
from spatialzoo.models.fmri.priors import rough_noise
from spatialzoo.models.fmri.response import RESPONSES, Response
from spatialzoo.models.fmri.voxels import Voxels
from spatialzoo.models.fmri.wavelets import wavelet_rows

_FEWEST_SCANS = 8

#: Scans by voxels or a 4-D image, or one of those for each run.
type Runs = checks.Table | checks.Image | Sequence[checks.Table | checks.Image]
#: One table, or one for each run.
type Tables = checks.Table | Sequence[checks.Table | None]


@dataclass(frozen=True)
class Timing:
    """How scans and events become regressors."""

    tr: float
    start_time: float
    high_pass: float | None
    wavelet: str
    delay_range: tuple[float, float]
    response: str

    @cached_property
    def shape(self) -> Response:
        return RESPONSES[self.response](*self.delay_range)


def checked_timing(
    tr: Any,
    start_time: float,
    high_pass: Any,
    wavelet: str,
    delay_range: Pair,
    standardize: bool,
    response: str,
) -> Timing:
    if tr is None or checks.positive(tr, "tr") > 60:
        raise InputError(f"tr, the time between scans, must be given in seconds; it is {tr!r}.")
    limits = checks.numbers(delay_range, "delay_range")
    least, most = RESPONSES[checks.one_of(response, "response", tuple(RESPONSES))].widest_range
    if limits.shape != (2,) or not least <= limits[0] < limits[1] <= most:
        raise InputError(
            f"delay_range must be (low, high) seconds within {least:g} to {most:g}, not {delay_range!r}."
        )
    if not np.isfinite(checks.numbers(start_time, "start_time")):
        raise InputError(f"start_time must be a number of seconds, not {start_time!r}.")
    cutoff = (0.01 if standardize else None) if high_pass == "auto" else high_pass
    if cutoff is not None and checks.positive(cutoff, "high_pass", or_zero=True) >= 0.25 / tr:
        raise InputError(f"high_pass is in Hz; {cutoff:g} would remove over half of the spectrum.")
    cutoff, (low, high) = float(cutoff) if cutoff else None, limits.tolist()
    return Timing(float(tr), float(start_time), cutoff, wavelet, (low, high), response)


@dataclass(eq=False)
class Series:
    """Wavelet details of the data and the lagged stimuli, after the nuisance regressors are projected out of both.

    Each coefficient has its ``level`` m, and its ``leverage``: the share of it that the nuisance regressors use up.
    """

    conditions: list[str]
    data: np.ndarray  # voxels x coefficients
    lagged: np.ndarray  # conditions x lags x coefficients
    level: np.ndarray
    leverage: np.ndarray
    #: Each regressor's range at the middle delay, before anything is projected out.
    heights: np.ndarray
    #: Turns the first run's coefficients back into a time course.
    first_run_rows: np.ndarray
    response: Response
    #: Each voxel's mean over the scans, and the mapped events.
    baseline: np.ndarray
    events: pd.DataFrame
    #: The first run's regressors, for the report.
    design: xr.Dataset
    #: Each run's number of scans.
    lengths: tuple[int, ...]

    def regressors(self, places: ArrayLike) -> np.ndarray:
        """Conditions by coefficients, at a place from 0 to 1 in the delay's range. Several add an axis between."""
        return self.response.at(places) @ self.lagged

    @property
    def peaks(self) -> np.ndarray:
        return peak_heights(self.events, self.conditions, self.response)

    @property
    def on_level(self) -> np.ndarray:
        """Coefficients by levels: one where it is on that level, and otherwise zero."""
        return (self.level[:, None] == np.arange(1, self.level.max() + 1)).astype(float)

    def standardize(self) -> tuple[float, float]:
        """Rescale so that the median voxel has a psi of 1, and a beta of 1 moves it by its SD for each unit
        of a regressor.

        Returns what the data were divided by, and that SD in their units.
        """
        yy, counts = self.level_sums()
        scale, sd = np.sqrt([np.median(rough_noise(yy, counts)[0]), np.median(yy.sum(axis=1)) / counts.sum()])
        self.data /= scale
        self.lagged *= sd / scale
        return float(scale), float(sd)

    def level_sums(self) -> tuple[np.ndarray, np.ndarray]:
        on_level = self.on_level
        blocks = [block**2 @ on_level for block in np.array_split(self.data, 1 + len(self.data) // 4096)]
        return np.vstack(blocks), (1 - self.leverage) @ on_level

    def sums(self) -> Voxels:
        """The sufficient statistics."""
        nodes = chebyshev.chebpts1(self.response.n_terms)
        to_series = np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1))
        regressors = self.regressors((nodes + 1) / 2)
        yy, counts = self.level_sums()
        (n_voxels, n_levels), n_conditions = yy.shape, len(self.conditions)
        xy = np.zeros((n_voxels, n_conditions, n_levels, nodes.size), np.float32)
        xx = np.zeros((n_conditions, n_conditions, n_levels, nodes.size))
        for level in range(n_levels):
            chosen = self.level == level + 1
            y, x = self.data[:, chosen], regressors[..., chosen]
            xx[:, :, level] = np.einsum("rk,akn,bkn->abr", to_series, x, x, optimize=True)
            for condition in range(n_conditions):
                xy[:, condition, level] = y @ (to_series @ x[condition]).T
        products = xy.reshape(n_voxels, n_conditions, -1), xx.reshape(n_conditions, n_conditions, -1)
        return Voxels(yy, *products, counts, self.response.low, self.response.high)


def peak_heights(events: pd.DataFrame, conditions: list[str], response: Response) -> np.ndarray:
    """For each condition, the height of the response to one event of its median duration and modulation."""
    events = events[events["modulation"] != 0]
    each = [events[events["trial_type"] == name] for name in conditions]
    heights = [response.peak(own["duration"].median()) for own in each]
    return np.multiply(heights, [own["modulation"].abs().median() for own in each])


def as_runs(bold: Any) -> list[Any]:
    """A list of runs, from one run or several."""
    if isinstance(bold, list | tuple) and not bold:
        raise InputError("bold is empty.")
    several = isinstance(bold, list | tuple) and (hasattr(bold[0], "affine") or np.ndim(bold[0]) >= 2)
    is_stack = isinstance(bold, np.ndarray | xr.DataArray) and bold.ndim == 3
    return list(bold) if several or is_stack else [bold]


def for_each(value: Any, number: int, name: str, unit: str) -> list[Any]:
    """One table for each run or subject, from a list of them or from one that all share."""
    listed = isinstance(value, list | tuple) and any(map(is_table, value))
    if not listed and not (isinstance(value, np.ndarray) and value.ndim == 3):
        if name == "confounds" and value is not None and number > 1:
            raise InputError(f"Give a list of confounds, one table for each {unit}.")
        return [value] * number
    if len(value) != number:
        raise InputError(f"There are {number} {unit}s but {len(value)} tables of {name}.")
    return list(value)


def is_table(item: Any) -> bool:
    """Whether an item of a list is a whole table (or ``None``, or a list of tables), and not one row."""
    if isinstance(item, list | tuple):
        return any(isinstance(inner, list | tuple) or is_table(inner) for inner in item)
    if isinstance(item, dict):
        return any(map(np.ndim, item.values()))
    return item is None or isinstance(item, xr.Dataset) or np.ndim(item) >= 2


#: A run's scans, its events, its confounds, and the words that name it in a message.
type CheckedRun = tuple[np.ndarray, pd.DataFrame, pd.DataFrame, str]


def checked_runs(
    bold: Runs,
    events: Tables,
    confounds: Tables | None,
    graph: Graph,
    timing: Timing,
    conditions: Conditions | None,
    notes: list[str],
    who: str = "",
) -> tuple[list[CheckedRun], list[str]]:
    """With the members of each condition under its name; and those names."""
    runs = as_runs(bold)
    places = [f"{who}Run {number + 1}: " if len(runs) > 1 else who for number in range(len(runs))]
    scans = [_scans(run, graph, where, notes) for run, where in zip(runs, places, strict=True)]
    tables = [
        design.checked_events(table, len(y) * timing.tr + timing.start_time, where, notes)
        for table, y, where in zip(for_each(events, len(runs), "events", "run"), scans, places, strict=True)
    ]
    try:
        tables, chosen = pooled(tables, conditions)
    except InputError as error:
        raise InputError(f"{who}{error}") from None
    extras = for_each(confounds, len(runs), "confounds", "run")
    return [
        (y, table, design.checked_confounds(extra, len(y), where, notes), where)
        for y, table, extra, where in zip(scans, tables, extras, places, strict=True)
    ], chosen


def prepare(
    bold: Runs,
    events: Tables,
    confounds: Tables | None,
    graph: Graph,
    timing: Timing,
    conditions: Conditions | None,
    notes: list[str],
    who: str = "",
) -> Series:
    """Check and transform a subject's runs. Conditions not among ``conditions`` become nuisance regressors."""
    runs, chosen = checked_runs(bold, events, confounds, graph, timing, conditions, notes, who)
    parts = [_one_run(y, table, extra, chosen, timing, where) for y, table, extra, where in runs]
    # Runs share a TR, so levels of equal depth cover the same frequencies.
    deepest = max(part.level.max() for part in parts)
    series = Series(
        chosen,
        parts[0].data if len(parts) == 1 else np.hstack([part.data for part in parts]),
        np.concatenate([part.lagged for part in parts], axis=2),
        np.concatenate([part.level + deepest - part.level.max() for part in parts]),
        np.concatenate([part.leverage for part in parts]),
        np.max([part.heights for part in parts], axis=0),
        parts[0].first_run_rows,
        timing.shape,
        np.average([part.baseline for part in parts], axis=0, weights=[len(run[0]) for run in runs]),
        pd.concat([part.events for part in parts]),
        parts[0].design,
        tuple(len(run[0]) for run in runs),
    )
    _require_estimable(series, who)
    return series


def _scans(run: Any, graph: Graph, where: str, notes: list[str]) -> np.ndarray:
    """Scans by voxels, in the graph's order, in whatever number type they came."""
    if hasattr(run, "affine"):
        run = checks.on_grid(run, graph, "bold")
    run = checks.as_table(run, graph.ids)
    is_plain = isinstance(run, np.ndarray) and run.dtype.kind in "fiu" and not np.ma.isMaskedArray(run)
    values = run if is_plain else checks.numbers(run, "bold")
    if graph.grid is not None and values.ndim > 2 and values.shape[:-1] == graph.grid.mask.shape:
        values = values[graph.grid.mask].T
    if isinstance(run, pd.DataFrame) and graph.labelled and checks.labels_of(run.columns) is not None:
        values = values[:, match_ids(graph.ids, run.columns, ("the graph", "bold's columns"), notes)]
    if values.ndim != 2 or values.shape[1] != graph.n_sites:
        raise InputError(
            f"{where}bold has shape {values.shape}; it must be scans by the graph's {graph.n_sites:,} voxels."
        )
    if len(values) < _FEWEST_SCANS:
        raise InputError(f"{where}There are {len(values)} scans; at least {_FEWEST_SCANS} are needed.")
    advice = "(io.read_bold drops such voxels)"
    checks.refuse(~np.isfinite(values).all(axis=0), graph, f"{where}bold is NaN or infinite {advice}")
    checks.refuse(values.min(axis=0) == values.max(axis=0), graph, f"{where}bold is constant {advice}")
    return values


def _one_run(
    scans: np.ndarray,
    events: pd.DataFrame,
    confounds: pd.DataFrame,
    chosen: list[str],
    timing: Timing,
    where: str,
) -> Series:
    response, times = timing.shape, timing.start_time + timing.tr * np.arange(len(scans))
    stimuli = {
        name: design.lagged_stimulus(events[events["trial_type"] == name], times, response.lags)
        for name in {*chosen, *events["trial_type"]}
    }
    usual = response.at(response.spanning)
    others = [(usual @ stimuli[name]).T for name in sorted(stimuli) if name not in chosen]
    columns = np.hstack([confounds.to_numpy(float), *others])
    nuisance = design.nuisance_basis(columns, timing.tr, timing.high_pass)
    if len(scans) - nuisance.shape[1] < _FEWEST_SCANS - 1:
        raise InputError(
            f"{where}{nuisance.shape[1]} confound and drift regressors leave too few of the {len(scans)} scans."
        )
    rows, depth = wavelet_rows(len(scans), timing.wavelet)
    cleaning = rows - rows @ nuisance @ nuisance.T
    data = np.empty((scans.shape[1], len(rows)))
    for start in range(0, len(data), 4096):
        block = scans[:, start : start + 4096].astype(float)
        data[start : start + 4096] = (block - block.mean(axis=0)).T @ cleaning.T
    lagged = np.array([stimuli[name] for name in chosen])
    regressors = {name: response.at(0.5) @ stimuli[name] for name in sorted(stimuli)}
    return Series(
        chosen,
        data,
        lagged @ cleaning.T,
        depth.max() + 1 - depth,
        np.sum((rows @ nuisance) ** 2, axis=1),
        np.ptp(response.at(0.5) @ lagged, axis=1),
        rows,
        response,
        scans.mean(axis=0, dtype=float),
        events[events["trial_type"].isin(chosen)],
        _design_matrix(regressors, chosen, confounds, timing),
        (len(scans),),
    )


def _design_matrix(
    regressors: dict[str, np.ndarray], chosen: list[str], confounds: pd.DataFrame, timing: Timing
) -> xr.Dataset:
    """What is projected out is named in brackets."""
    drift = design.drift(len(confounds), timing.tr, timing.high_pass)
    others = [name for name in regressors if name not in chosen]
    aside = [*others, *confounds, "constant", *(f"drift {number}" for number in range(1, drift.shape[1]))]
    columns = [*(regressors[name] for name in chosen + others), confounds.to_numpy(float), drift]
    matrix = ("design_scan", "design_column"), np.column_stack(columns).astype(np.float32)
    names = "design_column", np.array([*chosen, *(f"({name})" for name in aside)], object)
    return xr.Dataset({"design_matrix": matrix, "design_name": names})


def _require_estimable(series: Series, who: str) -> None:
    regressors = series.regressors(0.5).T
    lengths = np.linalg.norm(regressors, axis=0)
    for name, left, height in zip(series.conditions, lengths, series.heights, strict=True):
        if height < 1e-6 or left < 1e-3 * height:
            raise InputError(
                f"{who}Condition {name!r} does not vary during the scans, once drift and confounds are removed."
            )
    checks.require_full_rank(regressors, series.conditions, f"{who}Condition")
