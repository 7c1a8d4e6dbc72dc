"""Many subjects' fMRI files: finding them in a BIDS folder, and reading them one subject at a time."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from spatialzoo.errors import InputError, count, examples
from spatialzoo.graph import Graph
from spatialzoo.io.bold import brain_mask, entities, graph_of_usable, read_timing, usable_voxels
from spatialzoo.io.images import read_image, read_mask, same_grid

_RUN_ENTITIES = ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run")


@dataclass(frozen=True)
class RunFiles:
    bold: Path
    events: Path
    confounds: Path | None = None
    mask: Path | None = None


@dataclass(eq=False)
class CohortImages:
    """For each subject, a function that loads its runs, and their timing; and the voxels usable in all."""

    graph: Graph
    template: Any
    loaders: dict[str, Callable[[], list[np.ndarray]]] = field(default_factory=dict)
    tr: dict[str, float] = field(default_factory=dict)
    start_time: dict[str, float] = field(default_factory=dict)


def entity(path: Path, key: str) -> str | None:
    found = re.search(rf"(?:^|_){key}-([A-Za-z0-9]+)", path.name)
    return found and found.group(1)


def subject_names(paths: list[Path]) -> list[str]:
    """``sub-01`` where every name has one; else the shortest endings of the paths that tell them apart."""
    if all(entity(path, "sub") for path in paths):
        return [f"sub-{entity(path, 'sub')}" for path in paths]
    stems = [
        re.sub(r"(_bold)?(\.nii|\.img|\.hdr|\.csv|\.tsv|\.txt|\.xlsx)?(\.gz)?$", "", path.name, count=1)
        for path in paths
    ]
    for depth in range(max(len(path.absolute().parts) for path in paths)):
        names = [
            "/".join([*path.absolute().parts[:-1][::-1][:depth][::-1], stem])
            for path, stem in zip(paths, stems, strict=True)
        ]
        if len(set(names)) == len(names):
            return names
    raise InputError("A file is listed twice.")


def find_runs(
    folder: Path, raw: Path | None, task: str | None, space: str | None, shared_events: Path | None
) -> dict[str, list[RunFiles]]:
    """The runs in a BIDS or fMRIPrep folder, by subject.

    Events may lie in the ``raw`` data set above the derivatives.
    """
    images = sorted(
        path
        for pattern in ("sub-*/func", "sub-*/ses-*/func")
        for path in folder.glob(f"{pattern}/sub-*_bold.nii*")
    )
    images = [path for path in images if entity(path, "desc") == "preproc"] or images
    if not images:
        raise InputError(f"{folder} holds no sub-*/func/*_bold.nii[.gz] files.")
    for key, wanted in (("task", task), ("space", space), ("res", None), ("echo", None), ("desc", None)):
        present = sorted({entity(path, key) or "none" for path in images})
        if (wanted is None and len(present) > 1) or wanted not in (None, *present):
            advice = (
                f"choose one with --{key}" if key in ("task", "space") else "list the files to use instead"
            )
            raise InputError(f"{folder} has {key} {examples(present)}; {advice}.")
        images = [path for path in images if wanted in (None, entity(path, key) or "none")]
    above = [
        parent
        for parent in list(folder.absolute().parents)[:2]
        if (parent / "dataset_description.json").exists()
    ]
    found: dict[str, list[RunFiles]] = {}
    for path in images:
        relative = path.parent.relative_to(folder)
        places = [
            root / level
            for root in (folder, *([raw] if raw else above))
            for level in (relative, *relative.parents)
        ]
        events = shared_events or _companion(path, places, "*events.tsv")
        if events is None:
            raise InputError(
                f"Found no events file for {path.name}. Point --bids-root at the raw data set, or pass --events."
            )
        confounds = _companion(path, [path.parent], "*desc-confounds_*.tsv")
        mask = path.with_name(re.sub(r"(_desc-\w+?)?_bold\.", "_desc-brain_mask.", path.name))
        found.setdefault(f"sub-{entity(path, 'sub')}", []).append(
            RunFiles(path, events, confounds, mask if mask.exists() else None)
        )
    return found


def _companion(image: Path, places: list[Path], pattern: str) -> Path | None:
    """The nearest, most specific file whose entities the image shares. ``run-1`` and ``run-01`` are the same run."""

    def keys(path: Path) -> set[str]:
        return {
            re.sub(r"^run-0+(?=\d)", "run-", part)
            for part in entities(path)
            if part.split("-")[0] in _RUN_ENTITIES
        }

    for place in places:
        if matches := [path for path in sorted(place.glob(pattern)) if keys(path) <= keys(image)]:
            return max(matches, key=lambda path: len(keys(path)))
    return None


def survey(
    files: dict[str, list[RunFiles]],
    mask: Path | None,
    resample: bool,
    tr: float | None,
    start_time: float | None,
    notes: list[str],
) -> CohortImages:
    """Go through the images once, holding one at a time, to check them and find the voxels that all can use."""
    template, inside, usable = None, np.empty(0, bool), np.empty(0, bool)
    timings: dict[str, tuple[float, float]] = {}
    quiet: list[str] = []
    for subject, run in ((subject, run) for subject, runs in files.items() for run in runs):
        image = read_image(run.bold, ndim=4)
        if template is None:
            template, usable = (
                nib.Nifti1Image(np.array(image.dataobj[..., 0]), image.affine, image.header),
                np.ones(image.shape[:3], bool),
            )
            inside = usable.copy() if mask is None else read_mask(mask, image, resample=resample, notes=notes)
        elif not same_grid(image, template):
            raise InputError(
                f"{run.bold} is on another grid than the first image; subjects must be in a common space."
            )
        if mask is None:
            inside &= (
                brain_mask(image, []) if run.mask is None else read_mask(run.mask, image, resample=resample)
            )
        usable[inside] &= usable_voxels(np.asarray(image.dataobj)[inside].T)
        timing = read_timing(run.bold, image.header, tr, start_time, quiet)
        if not np.allclose(timings.setdefault(subject, timing), timing, atol=1e-3):
            raise InputError(f"The runs of {subject} differ in TR or start time.")
    notes += quiet[:3] + [f"{len(quiet) - 3} more notes on timing are like these."] * (len(quiet) > 3)
    if mask is None:
        notes.append(
            f"No mask was given, so the {count(int(inside.sum()), 'voxel')} inside every image's own mask are used."
        )
    cohort = CohortImages(graph_of_usable(inside, usable[inside], template, notes), template)
    for subject, runs in files.items():
        cohort.loaders[subject] = partial(_load, [run.bold for run in runs], inside & usable)
        cohort.tr[subject], cohort.start_time[subject] = timings[subject]
    return cohort


def _load(paths: list[Path], inside: np.ndarray) -> list[np.ndarray]:
    return [np.asarray(read_image(path, ndim=4).dataobj)[inside].T for path in paths]
