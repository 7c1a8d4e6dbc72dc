"""When a run's scans were taken."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spatialzoo.core.text import read_text
from spatialzoo.errors import Doubt, InputError, count
from spatialzoo.io import bids
from spatialzoo.io.pairing import stem_of


class Header(NamedTuple):
    """What a run's own file says: the seconds between its scans, and the first one's time."""

    n_scans: int
    step: float | None
    start: float = 0.0


def timing_of(
    path: Path, header: Header, tr: float | None, start_time: float | None, notes: list[str]
) -> tuple[float, float]:
    """The TR, and the time of the first scan."""
    n_scans, spacing, offset = header
    sidecar = _sidecar(path, notes)
    if "VolumeTiming" in sidecar:
        sidecar |= _from_volume_timing(path, sidecar, n_scans, tr, notes)
    sources = {"the argument": tr, "the sidecar": sidecar.get("RepetitionTime")}
    sources["the header"] = spacing and round(spacing, 6)
    known = {name: value for name, value in sources.items() if value is not None}
    plausible = {name: value for name, value in known.items() if name == "the argument" or 0.05 < value <= 30}
    if spacing == 1:  # many tools write this when they do not know, so a header alone cannot vouch for it
        plausible.pop("the header")
    if not plausible:
        said = "nothing" if spacing is None else f"{spacing:g}"
        raise InputError(
            f"{path} has no usable TR: its header says {said} and no sidecar gives one in seconds. Pass --tr."
        )
    source, chosen = next(iter(plausible.items()))
    for name, value in known.items():
        if abs(value - chosen) > 1e-3:
            notes.append(
                f"{path.name}: the TR is {chosen:g} s by {source}, which is used, but {value:g} by {name}."
            )
    if start_time is None and (
        start_time := sidecar.get("StartTime", offset if np.isfinite(offset) else 0.0)
    ):
        source = "the sidecar's StartTime" if "StartTime" in sidecar else "the header's time offset"
        said = f"{path.name}: scan times are shifted by {source}, {start_time:g} s."
        notes.append(
            said
            if abs(start_time or 0.0) <= chosen
            else Doubt(f"{said} If onsets count from the first scan, pass --start-time 0.")
        )
    return float(chosen), float(start_time or 0.0)


def _from_volume_timing(
    path: Path, sidecar: dict[str, Any], n_scans: int, tr: float | None, notes: list[str]
) -> dict[str, float]:
    """The wavelet transform needs evenly spaced scans, so listed times serve only if they are."""
    times = sidecar["VolumeTiming"]
    step = (times[-1] - times[0]) / max(times.size - 1, 1)
    if times.size != n_scans:
        fault = f"its sidecar's VolumeTiming lists {times.size} times for {n_scans} scans"
    elif not np.abs(times - times[0] - step * np.arange(n_scans)).max() <= 0.05 * step:
        apart = f"{np.diff(times).min():g} to {np.diff(times).max():g} s apart"
        fault = f"by its sidecar's VolumeTiming the scans are uneven, {apart}"
    else:
        return {"RepetitionTime": float(step), "StartTime": sidecar.get("StartTime", 0.0) + float(times[0])}
    if tr is None:
        raise InputError(
            f"{path.name}: {fault}. The models need evenly spaced scans, which sparse sampling lacks. If the sidecar "
            "is wrong, pass --tr."
        )
    notes.append(Doubt(f"{path.name}: {fault}, but they are taken to be {tr:g} s apart, as asked."))
    return {}


def _sidecar(path: Path, notes: list[str]) -> dict[str, Any]:
    """Timing from the JSON files that apply to an image by BIDS inheritance; nearer and more specific ones win."""
    levels = bids.levels_of(path)[::-1] if bids.suffix(path) == "bold" else []
    inherited = [file for folder in levels for file in bids.applying(path, folder, "*.json", ["bold"])]
    own, found = path.with_name(f"{stem_of(path)}.json"), dict[str, Any]()
    for file in [*inherited, own] if own.exists() else inherited:
        try:
            written = json.loads(read_text(file, notes))
            fields = {key: value for key, value in written.items() if value is not None}
            if "RepetitionTime" in fields:  # the two exclude each other
                found.pop("VolumeTiming", None)
            found |= {key: float(fields[key]) for key in ("RepetitionTime", "StartTime") if key in fields}
            if fields.get("VolumeTiming"):
                found["VolumeTiming"] = np.ravel(np.array(fields["VolumeTiming"], float))
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"Cannot read the timing in {file}: {error}.") from error
    return found


def note_unsteady_scans(name: str, run: np.ndarray, notes: list[str]) -> None:
    """Before the magnetisation settles, a run's first scans are brighter all over."""
    level = run[:40].mean(axis=1, dtype=float)
    if level.size < 16:
        return
    usual, noise = np.median(level[6:]), 1.5 * np.median(np.abs(level[6:] - np.median(level[6:])))
    bright = np.append(level[:6] - usual > max(8 * noise, 0.02 * abs(usual)), False)
    if usual > 20 * noise and (number := int(bright.argmin())):
        notes.append(
            Doubt(
                f"{name} starts with {count(number, 'brighter scan')}, as before the steady state. Such "
                f"scans are regressed out only if fMRIPrep's confounds flag them, or with --dummy-scans {number}."
            )
        )
