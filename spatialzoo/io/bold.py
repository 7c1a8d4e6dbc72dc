"""fMRI runs: images, their timing, events and confounds."""

import fnmatch
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd

from spatialzoo.errors import InputError, LoggedNotes, count, examples
from spatialzoo.graph import Graph
from spatialzoo.io.images import read_image, read_mask, same_grid
from spatialzoo.io.tables import find_column, read_table
from spatialzoo.text import FilePath, read_text

_MOTION = [f"{kind}_{axis}" for kind in ("trans", "rot") for axis in "xyz"]


@dataclass(frozen=True, eq=False)
class Bold:
    """What ``models.fmri_activation`` takes: scans-by-voxels ``runs``, their ``graph`` and their timing."""

    runs: list[np.ndarray]
    graph: Graph
    tr: float
    start_time: float
    #: One volume of the first run, whose header says which space maps are in.
    template: Any


def read_bold(
    paths: FilePath | Sequence[FilePath],
    mask: Any = None,
    *,
    tr: float | None = None,
    start_time: float | None = None,
    resample_mask: bool = False,
    notes: list[str] | None = None,
) -> Bold:
    """Read one subject's 4-D runs inside a mask, which is computed if not given. NaN and constant voxels are dropped.

    The TR is the argument, else the BIDS sidecar's, else a plausible one in the header.
    """
    notes = LoggedNotes() if notes is None else notes
    earlier = len(notes)
    files = [Path(path) for path in paths] if isinstance(paths, list | tuple) else [Path(str(paths))]
    runs, timings, template, inside = [], [], None, np.empty(0, bool)
    for path in files:
        image = read_image(path, ndim=4)
        if template is None:
            template = nib.Nifti1Image(np.array(image.dataobj[..., 0]), image.affine, image.header)
            inside = (
                brain_mask(image, notes)
                if mask is None
                else read_mask(mask, image, resample=resample_mask, notes=notes)
            )
        elif not same_grid(image, template):
            raise InputError(f"{path} is on another grid than {files[0]}; resample the runs to one.")
        timings.append(read_timing(path, image.header, tr, start_time, notes))
        runs.append(np.asarray(image.dataobj)[inside].T)
    if np.ptp(timings, axis=0).max() > 1e-3:
        raise InputError(f"The runs differ in (TR, start time): {examples(timings)}. Fit them separately.")
    usable = np.all([usable_voxels(run) for run in runs], axis=0)
    graph = graph_of_usable(inside, usable, template, notes)
    graph.notes = tuple(notes[earlier:])  # so that they reach the model's report
    return Bold(runs if usable.all() else [run[:, usable] for run in runs], graph, *timings[0], template)


def usable_voxels(run: np.ndarray) -> np.ndarray:
    return np.isfinite(run).all(axis=0) & (run.min(axis=0) < run.max(axis=0))


def graph_of_usable(inside: np.ndarray, usable: np.ndarray, template: Any, notes: list[str]) -> Graph:
    if not usable.any():
        raise InputError("Every voxel in the mask is NaN or constant in some image.")
    if not usable.all():
        notes.append(f"Dropped {count(int((~usable).sum()), 'NaN or constant voxel')} from the mask.")
    kept = inside.astype(np.uint8)
    kept[inside] = usable
    return Graph.from_mask(nib.Nifti1Image(kept, template.affine))


def brain_mask(image: Any, notes: list[str]) -> np.ndarray:
    """nilearn's EPI mask, unless the image is masked already or has no dark background."""
    from nilearn.masking import compute_epi_mask

    values = np.asarray(image.dataobj)
    varies = usable_voxels(values.reshape(-1, values.shape[3], order="F").T).reshape(
        values.shape[:3], order="F"
    )
    mean = np.where(varies, np.nan_to_num(values.mean(axis=3)), 0.0)
    dark, bright = np.quantile(mean[varies], [0.1, 0.95]) if varies.any() else (0.0, 0.0)
    inside, how = varies, "every voxel that varies"
    if 0 <= dark < 0.25 * bright:
        found = compute_epi_mask(
            nib.Nifti1Image(mean, image.affine),
            opening=2 if min(mean.shape) > 10 else False,
            connected=min(mean.shape) > 10,
        )
        if found.get_fdata().any():
            inside, how = varies & (found.get_fdata() > 0), "nilearn's compute_epi_mask"
    notes.append(f"No mask was given, so one of {count(int(inside.sum()), 'voxel')} was made from {how}.")
    return inside


def read_timing(
    path: Path, header: Any, tr: float | None, start_time: float | None, notes: list[str]
) -> tuple[float, float]:
    """The TR, and the time of the first scan."""
    sidecar = _sidecar(path, notes)
    spacing = float(header.get_zooms()[3]) * {"msec": 1e-3, "usec": 1e-6}.get(header.get_xyzt_units()[1], 1.0)
    sources = {
        "the argument": tr,
        "the sidecar": sidecar.get("RepetitionTime"),
        "the header": round(spacing, 6),
    }
    # Many tools write 1 when they do not know, so a header alone cannot vouch for that value.
    plausible = {
        name: value
        for name, value in sources.items()
        if value is not None and (name == "the argument" or 0.05 < value <= 30)
    }
    if spacing == 1:
        plausible.pop("the header")
    if not plausible:
        raise InputError(
            f"{path} has no usable TR: its header says {spacing:g} and no sidecar gives one in seconds. Pass --tr."
        )
    source, chosen = next(iter(plausible.items()))
    for name, value in sources.items():
        if value is not None and abs(value - chosen) > 1e-3:
            notes.append(
                f"{path.name}: the TR is {chosen:g} s by {source}, which is used, but {value:g} by {name}."
            )
    if start_time is None and (start_time := sidecar.get("StartTime", 0.0)):
        notes.append(f"{path.name}: scan times are shifted by the sidecar's StartTime, {start_time:g} s.")
    return float(chosen), float(start_time or 0.0)


def entities(path: Path) -> set[str]:
    """The parts of a BIDS name: ``sub-01``, ``task-faces``, ``bold``."""
    return set(path.name.split(".")[0].split("_"))


def _sidecar(path: Path, notes: list[str]) -> dict[str, float]:
    """Timing from the JSON files that apply to an image by BIDS inheritance; nearer and more specific ones win."""
    folders = list(path.absolute().parents)[:4]
    root = next((n for n, folder in enumerate(folders) if (folder / "dataset_description.json").exists()), 0)
    found: dict[str, float] = {}
    for folder in folders[root::-1]:
        for candidate in sorted(folder.glob("*.json"), key=lambda file: len(entities(file))):
            same_name = candidate.stem == re.sub(r"\.(nii(\.gz)?|img|hdr)$", "", path.name)
            if not (same_name or ("bold" in entities(candidate) and entities(candidate) <= entities(path))):
                continue
            try:
                fields = json.loads(read_text(candidate, notes))
                found |= {key: float(fields[key]) for key in ("RepetitionTime", "StartTime") if key in fields}
            except (ValueError, TypeError) as error:
                raise InputError(f"Cannot read the timing in {candidate}: {error}.") from error
    return found


def read_events(path: FilePath, notes: list[str] | None = None, extra: Sequence[str] = ()) -> pd.DataFrame:
    """A BIDS events file. ``extra`` names further columns that it must have, kept as text."""
    columns = [
        name.strip().lower().replace(" ", "_")
        for name in read_table(path, numeric=["onset", "duration"], notes=[]).columns
    ]
    numeric = ["onset", "duration", *(["modulation"] if "modulation" in columns else [])]
    table = read_table(path, numeric=numeric, notes=notes)
    text = [*extra, *(name for name in ("trial_type", "participant_id", "subject", "run") if name in columns)]
    return table[numeric].assign(**{name: table[find_column(table, name, path)] for name in text})


def _bare_numbers(line: str) -> list[float]:
    """Commas separate the numbers, unless something else does; they are then decimal marks."""
    cells = re.split(r"[\s;]+", line) if re.search(r";|\d\s+[-+\d]", line) else line.split(",")
    return [float(cell.replace(",", ".")) for cell in cells]


def read_confounds(
    path: FilePath, columns: Sequence[str] | None = None, notes: list[str] | None = None
) -> pd.DataFrame:
    """A table of confounds, or a bare matrix of numbers. ``columns`` may hold patterns such as ``trans_*``.

    By default, an fMRIPrep file gives its six motion parameters and any other file all its columns.
    """
    notes = LoggedNotes() if notes is None else notes
    lines = [line for line in read_text(path, []).split("\n") if line.strip()]
    if not lines:
        raise InputError(f"{path} is empty.")
    try:
        matrix = np.array([_bare_numbers(line.strip()) for line in lines], ndmin=2)
    except ValueError:
        names = list(read_table(path, notes=[]).columns)
    else:
        if columns:
            raise InputError(f"{path} has no header, so its columns cannot be chosen by name.")
        return pd.DataFrame(matrix).rename(columns=lambda number: number + 1)
    if not columns and set(_MOTION) <= set(names) and len(names) > len(_MOTION):
        columns = _MOTION
        notes.append("Of fMRIPrep's confounds, the six motion parameters are used; see --confound-columns.")
    chosen = [name for pattern in columns or ["*"] for name in fnmatch.filter(names, pattern) or [pattern]]
    return read_table(path, numeric=chosen, notes=notes)[list(dict.fromkeys(chosen))]
