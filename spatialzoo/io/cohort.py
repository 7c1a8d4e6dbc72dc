"""Many subjects' fMRI files, read one subject at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from spatialzoo.core.volumes import Image
from spatialzoo.errors import InputError
from spatialzoo.graph import Graph
from spatialzoo.io.bids import entity
from spatialzoo.io.bold import check_runs
from spatialzoo.io.datasets import RunFiles, find_runs
from spatialzoo.io.pairing import stem_of
from spatialzoo.io.spaces import Meshes, Space, space_of, usable_voxels
from spatialzoo.io.timing import note_unsteady_scans, timing_of

__all__ = ["RunFiles", "find_runs", "subject_names", "survey"]


@dataclass(eq=False)
class CohortImages:
    """For each subject, a function that loads its runs, and their timing; and the voxels usable in all."""

    graph: Graph
    template: Image | str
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
    mesh: Meshes = None,
) -> CohortImages:
    """Go through the images once, holding one at a time, to check them and find the voxels that all can use."""
    inside, usable = np.empty(0, bool), np.empty(0, bool)
    timings: dict[str, tuple[float, float]] = {}
    quiet: list[str] = []
    n_scans = {}
    for runs in files.values():
        check_runs([run.bold for run in runs], quiet)
    space = space_of([run.bold for runs in files.values() for run in runs], mesh, notes)
    for subject, run in ((subject, run) for subject, runs in files.items() for run in runs):
        read = space.run(run.bold)
        if not usable.size:
            usable = np.ones(read.values.shape[:-1], bool)
            inside = usable.copy() if mask is None else space.mask(mask, resample, threshold, notes)
        if mask is None:
            inside &= (
                space.own_mask(read, []) if run.mask is None else space.mask(run.mask, resample, None, quiet)
            )
        usable[inside] &= usable_voxels(read.values[inside].T)
        n_scans[run.bold] = read.header.n_scans
        if (inside & usable).any():
            note_unsteady_scans(run.bold.name, read.values[inside & usable, :40].T, quiet)
        timing = timing_of(run.bold, read.header, tr, start_time, quiet)
        if not np.allclose(timings.setdefault(subject, timing), timing, atol=1e-3):
            raise InputError(f"The runs of {subject} differ in TR or start time.")
    notes += quiet[:3]
    if len(quiet) > 3:
        notes.append(f"{len(quiet) - 3} more notes on timing are like these.")
    if mask is None:
        notes.append(
            f"No mask was given, so the {inside.sum():,} {space.plural} inside every image's own mask are used."
        )
    cohort = CohortImages(space.graph_of_usable(inside, usable[inside], notes), space.like, n_scans=n_scans)
    for subject, runs in files.items():
        cohort.loaders[subject] = partial(_load, space, [run.bold for run in runs], inside & usable)
        cohort.tr[subject], cohort.start_time[subject] = timings[subject]
    return cohort


def _load(space: Space, paths: list[Path], inside: np.ndarray) -> list[np.ndarray]:
    return [space.run(path).values[inside].T for path in paths]
