"""From events and confounds to regressors."""

import numpy as np
import pandas as pd

from spatialzoo.core.ids import as_pandas
from spatialzoo.errors import Doubt, InputError, count, examples
from spatialzoo.models.core import checks
from spatialzoo.tabular import names

UNNAMED = "task"
SUBJECT_COLUMNS = ("participant_id", "subject")
#: Other names for ``trial_type``, the likeliest first.
CONDITION_COLUMNS = ("trialtype", "trial.type", "trial-type", "condition", "conditions", "cond", "event_type")
_COLUMNS = ("onset", "duration", "modulation", "trial_type", *SUBJECT_COLUMNS, "run")


def as_events(events: checks.Table, where: str = "") -> pd.DataFrame:
    """A table whose known columns have their usual spelling, with times in seconds."""
    try:
        table = pd.DataFrame(as_pandas(events))
    except (TypeError, ValueError) as error:
        raise InputError(f"{where}events must be a table with onset and duration: {error}.") from error
    spelling = {found[0]: name for name in _COLUMNS if (found := names.matching(table, name))}
    table = table.rename(columns=spelling)
    spans = [name for name in ("onset", "duration") if name in table and table[name].dtype.kind == "m"]
    return table.assign(**{name: table[name].dt.total_seconds() for name in spans})


def possible_conditions(table: pd.DataFrame) -> list[str]:
    """Columns that are not used, and whose few values might be conditions."""
    return [
        str(name)
        for name, column in table.items()
        if names.key(name) not in _COLUMNS and 1 < column.astype(str).nunique() <= max(2, len(column) // 2)
    ]


def checked_events(events: checks.Table, length: float, where: str, notes: list[str]) -> pd.DataFrame:
    """BIDS-style events as ``onset``, ``duration``, ``trial_type`` and ``modulation``, for a run of
    ``length`` seconds.
    """
    table = as_events(events, where)
    if missing := [name for name in ("onset", "duration") if name not in table]:
        raise InputError(
            f"{where}events has no column {missing[0]!r}; its columns are {examples(table.columns)}."
        )
    for name in (*SUBJECT_COLUMNS, "run"):
        if name in table and table[name].nunique() > 1:
            raise InputError(
                f"{where}The events mix several values of {name} ({examples(table[name].unique())}); "
                "give a table for each."
            )
    if "trial_type" not in table and (others := possible_conditions(table)):
        notes.append(
            Doubt(
                f"{where}The events have no trial_type, so all are one condition. If the column {examples(others)} "
                "tells them apart, rename it."
            )
        )
    kinds = table["trial_type"] if "trial_type" in table else pd.Series(UNNAMED, table.index)
    clean = pd.DataFrame(
        {n: checks.numbers(table[n], n) if n in table else 1.0 for n in ("onset", "duration", "modulation")}
    )
    clean["trial_type"] = kinds.astype(str).str.strip().to_numpy()
    unusable = clean[["onset", "modulation"]].isna().any(axis=1) | names.is_missing(kinds)
    reasons = {"with no onset, type or modulation": unusable, "listed twice": clean.duplicated() & ~unusable}
    for reason, dropped in reasons.items():
        if dropped.any():
            notes.append(f"{where}Dropped {count(dropped.sum(), 'event')} {reason}.")
    clean = clean[~unusable].drop_duplicates()
    if clean.empty:
        raise InputError(f"{where}There are no usable events.")
    if (clean["duration"] < 0).any() or np.isinf(clean[["onset", "duration", "modulation"]]).any(axis=None):
        raise InputError(f"{where}An event has a negative duration, or an infinite value.")
    if (brief := ~(clean["duration"] > 0)).any():
        notes.append(
            f"{where}{count(brief.sum(), 'event')} of zero or unknown duration counted as one second."
        )
        clean.loc[brief, "duration"] = 1.0
    if (late := clean["onset"] >= length).any():
        span = f"onsets run from {clean['onset'].min():g} to {clean['onset'].max():g}, and the run lasts {length:g} s"
        if late.mean() >= 0.5 or clean["onset"].max() > 3 * length:
            raise InputError(
                f"{where}The events do not fit: {span}. Are onsets in milliseconds, or is the TR wrong?"
            )
        notes.append(f"{where}{count(late.sum(), 'event')} after the last scan had no effect: {span}.")
    names.note_near_repeats(clean["trial_type"], f"{where}trial_type", notes)
    _check_units(clean, length, where, notes)
    return clean


def _check_units(events: pd.DataFrame, length: float, where: str, notes: list[str]) -> None:
    """Durations in milliseconds outlast the run or later events of their kind; onsets in scans leave it half empty."""
    ordered = events.sort_values("onset")
    onsets, durations = ordered["onset"], ordered["duration"]
    gaps = -ordered.groupby("trial_type")["onset"].diff(-1)
    too_long = (durations > length) | ((durations >= 50) & (durations > 3 * gaps) & (gaps > 0))
    span = f"durations reach {durations.max():g}, and the run lasts {length:g} s. Are they in milliseconds?"
    if too_long.sum() > 1 and too_long.mean() >= 0.5:
        raise InputError(f"{where}The events do not fit: {span}")
    if too_long.any():
        notes.append(Doubt(f"{where}Some events outlast the run or the next of their kind: {span}"))
    elif len(events) > 3 and (end := (onsets + durations).max()) < 0.55 * length:
        notes.append(
            Doubt(
                f"{where}The events end at {end:g}, but the run lasts {length:g} s. Are onsets in scans or minutes?"
            )
        )


def lagged_stimulus(events: pd.DataFrame, times: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Lags by scans: the share of the second from ``time - lag`` in which the stimulus is on.

    Overlapping events add up, as in SPM and nilearn.
    """
    ordered = events.sort_values("onset")
    starts, heights = ordered["onset"].to_numpy(), ordered["modulation"].to_numpy()
    ends = starts + ordered["duration"].to_numpy()
    second, shares = times - lags[:, None], np.zeros((lags.size, times.size))
    for start, end, height in zip(starts, ends, heights, strict=True):
        shares += height * np.maximum(np.minimum(second + 1, end) - np.maximum(second, start), 0.0)
    return shares


def checked_confounds(given: checks.Table | None, n_scans: int, where: str, notes: list[str]) -> pd.DataFrame:
    """Scans by columns. A gap in the first row, which derivatives leave, gets its column's mean."""
    if given is None:
        return pd.DataFrame(np.empty((n_scans, 0)))
    if isinstance(confounds := as_pandas(given), pd.DataFrame):
        confounds = names.without_row_numbers(confounds, "the confounds", notes)
    values = checks.numbers(confounds, "confounds")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != n_scans:
        raise InputError(f"{where}confounds has shape {values.shape}, but there are {n_scans} scans.")
    labels = np.array(list(getattr(confounds, "columns", range(1, values.shape[1] + 1))), dtype=object)
    if len(gaps := np.argwhere(~np.isfinite(values[1:]))):
        raise InputError(
            f"{where}Confound {labels[gaps[0, 1]]!r} has no value for scan {gaps[0, 0] + 2}; only the "
            "first may be missing."
        )
    if (first := ~np.isfinite(values[0])).any():
        values[0, first] = values[1:, first].mean(axis=0)
        notes.append(f"{where}Filled the first row of {examples(labels[first])} with the mean of the rest.")
    shown = confounds.columns if hasattr(given, "columns") else range(1, values.shape[1] + 1)
    return pd.DataFrame(values, columns=[own if isinstance(own, str) else f"confound {own}" for own in shown])


def drift(n_scans: int, tr: float, high_pass: float | None) -> np.ndarray:
    """Scans by columns: a constant, and the cosines slower than ``high_pass`` Hz."""
    order = min(int(2 * n_scans * tr * (high_pass or 0.0)), n_scans - 1)
    return np.cos(np.pi * np.outer(np.arange(n_scans) + 0.5, np.arange(order + 1)) / n_scans)


def nuisance_basis(columns: np.ndarray, tr: float, high_pass: float | None) -> np.ndarray:
    """An orthonormal basis of the mean, the cosines slower than ``high_pass`` Hz, and the given columns."""
    cosines = drift(len(columns), tr, high_pass)
    varying = columns[:, np.ptp(columns, axis=0) > 0]
    both = np.hstack([cosines, varying - varying.mean(axis=0)])
    vectors, sizes, _ = np.linalg.svd(both / np.linalg.norm(both, axis=0), full_matrices=False)
    return vectors[:, sizes > 1e-8]
