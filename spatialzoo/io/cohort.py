"""Many subjects' fMRI files, read one subject at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from spatialzoo.core.volumes import Image
from spatialzoo.errors import InputError, count
from spatialzoo.graph import Graph
from spatialzoo.io.bids import entity
from spatialzoo.io.bold import brain_mask, check_runs, graph_of_usable, usable_voxels
from spatialzoo.io.datasets import RunFiles, find_runs
from spatialzoo.io.images import first_volume, read_image, read_mask, same_grid
from spatialzoo.io.pairing import stem_of
from spatialzoo.io.timing import note_unsteady_scans, read_timing

__all__ = ["RunFiles", "find_runs", "subject_names", "survey"]


@dataclass(eq=False)
class CohortImages:
    """For each subject, a function that loads its runs, and their timing; and the voxels usable in all."""

    graph: Graph
    template: Image
    loaders: dict[str, Callable[[], list[np.ndarray]]] = field(default_factory=dict)
    tr: dict[str, float] = field(default_factory=dict)
    start_time: dict[str, float] = field(default_factory=dict)
    n_scans: dict[Path, int] = field(default_factory=dict)


def subject_names(paths: list[Path]) -> list[str]:
    """``sub-01`` where every name has one; else the shortest endings of the paths that tell them apart."""
    if all(entity(path, "sub") for path in paths):
        return [f"sub-{entity(path, 'sub')}" for path in paths]
    stems = [stem_of(path).removesuffix("_bold") for path in paths]
    for depth in range(max(len(path.absolute().parts) for path in paths)):
        folders = [path.absolute().parts[:-1][::-1][:depth][::-1] for path in paths]
        names = ["/".join([*own, stem]) for own, stem in zip(folders, stems, strict=True)]
        if len(set(names)) == len(names):
            return names
    raise InputError("A file is listed twice.")


def survey(
    files: dict[str, list[RunFiles]],
    mask: Path | None,
    resample: bool,
    tr: float | None,
    start_time: float | None,
    notes: list[str],
    threshold: float | None = None,
) -> CohortImages:
    """Go through the images once, holding one at a time, to check them and find the voxels that all can use."""
    template, inside, usable = None, np.empty(0, bool), np.empty(0, bool)
    timings: dict[str, tuple[float, float]] = {}
    quiet: list[str] = []
    n_scans = {}
    for runs in files.values():
        check_runs([run.bold for run in runs], quiet)
    for subject, run in ((subject, run) for subject, runs in files.items() for run in runs):
        image = read_image(run.bold, ndim=4)
        if template is None:
            template, usable = first_volume(image), np.ones(image.shape[:3], bool)
            inside = usable.copy()
            if mask is not None:
                inside = read_mask(mask, image, resample=resample, notes=notes, threshold=threshold)
        elif not same_grid(image, template):
            raise InputError(
                f"{run.bold} is on another grid than the first image; subjects must be in a common space."
            )
        if mask is None:
            own = brain_mask(image, []) if run.mask is None else read_mask(run.mask, image, resample=resample)
            inside &= own
        usable[inside] &= usable_voxels(np.asarray(image.dataobj)[inside].T)
        n_scans[run.bold] = image.shape[3]
        if (inside & usable).any():
            note_unsteady_scans(run.bold.name, np.asarray(image.dataobj)[inside & usable, :40].T, quiet)
        timing = read_timing(run.bold, image, tr, start_time, quiet)
        if not np.allclose(timings.setdefault(subject, timing), timing, atol=1e-3):
            raise InputError(f"The runs of {subject} differ in TR or start time.")
    notes += quiet[:3]
    if len(quiet) > 3:
        notes.append(f"{len(quiet) - 3} more notes on timing are like these.")
    if mask is None:
        notes.append(
            f"No mask was given, so the {count(inside.sum(), 'voxel')} inside every image's own mask are used."
        )
    cohort = CohortImages(graph_of_usable(inside, usable[inside], template, notes), template, n_scans=n_scans)
    for subject, runs in files.items():
        cohort.loaders[subject] = partial(_load, [run.bold for run in runs], inside & usable)
        cohort.tr[subject], cohort.start_time[subject] = timings[subject]
    return cohort


def _load(paths: list[Path], inside: np.ndarray) -> list[np.ndarray]:
    return [np.asarray(read_image(path, ndim=4).dataobj)[inside].T for path in paths]
