"""One subject's fMRI runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from spatialzoo.core.text import FilePath
from spatialzoo.core.volumes import Image
from spatialzoo.errors import Doubt, InputError, LoggedNotes, examples
from spatialzoo.graph import Graph
from spatialzoo.io import bids
from spatialzoo.io.spaces import Meshes, space_of, usable_voxels
from spatialzoo.io.timing import note_unsteady_scans, timing_of


@dataclass(frozen=True, eq=False)
class Bold:
    """What ``models.fmri_activation`` takes: scans-by-voxels ``runs``, their ``graph`` and their timing."""

    runs: list[np.ndarray]
    graph: Graph
    tr: float
    start_time: float
    #: One volume of the first run, whose header says which space maps are in. For a surface, its hemisphere.
    template: Image | str


def read_bold(
    paths: FilePath | Sequence[FilePath],
    mask: FilePath | Image | ArrayLike | None = None,
    *,
    tr: float | None = None,
    start_time: float | None = None,
    resample_mask: bool = False,
    notes: list[str] | None = None,
    mask_threshold: float | None = None,
    mesh: Meshes = None,
) -> Bold:
    """Read one subject's fMRI runs inside a mask, and drop voxels that are NaN or constant.

    Parameters
    ----------
    paths
        The file of a 4-D run, or a list of them, which must share a grid and their timing. With a ``mesh``, they are
        GIFTI files or FreeSurfer overlays on it, or CIFTI dense series.
    mask
        A file or a loaded image; with a ``mesh``, a file or one value for each vertex. ``None`` computes it from the
        first run: nilearn's EPI mask if a volume has a dark background, and otherwise all that varies.
    tr
        The time between scans, in seconds. ``None`` takes the BIDS sidecar's, or else a plausible one in the header.
    start_time
        The time of the first scan on the events' clock, in seconds. ``None`` takes the sidecar's, or else the header's.
    resample_mask
        Whether to resample a mask on another grid, by nearest neighbour. Otherwise it is refused. This is for volumes
        only.
    notes
        A list to which whatever was dropped or assumed is appended. With ``None``, that is logged as warnings.
    mask_threshold
        Keep the voxels where the mask's file or image is over this value, in its own units. ``None`` keeps those where
        it is not zero.
    mesh
        The file of the GIFTI or FreeSurfer surface on which the runs lie; for CIFTI, a list with one for each
        hemisphere. ``None`` is for volumes.

    Returns
    -------
    Bold
        What ``models.fmri_activation`` takes: ``runs``, a list of arrays of shape (scans, voxels); their ``graph``,
        which carries the notes into the result; and ``tr`` and ``start_time``, in seconds. Its ``template`` is one
        volume of the first run, or the name of a surface's hemisphere.
    """
    notes = LoggedNotes() if notes is None else notes
    earlier = len(notes)
    files = [Path(path) for path in paths] if isinstance(paths, list | tuple) else [Path(str(paths))]
    check_runs(files, notes)
    if len(people := {bids.entity(path, "sub") for path in files} - {None}) > 1:
        named = examples(sorted(map(str, people)))
        notes.append(Doubt(f"Images of the subjects {named} are taken for one subject's runs."))
    space, runs, timings, inside = space_of(files, mesh, notes), [], [], None
    for path in files:
        run = space.run(path)
        if inside is None:
            inside = (
                space.own_mask(run, notes)
                if mask is None
                else space.mask(mask, resample_mask, mask_threshold, notes)
            )
        timings.append(timing_of(path, run.header, tr, start_time, notes))
        runs.append(run.values[inside].T)
        del run
    assert inside is not None
    if np.ptp(timings, axis=0).max() > 1e-3:
        raise InputError(f"The runs differ in (TR, start time): {examples(timings)}. Fit them separately.")
    usable = np.all([usable_voxels(run) for run in runs], axis=0)
    graph = space.graph_of_usable(inside, usable, notes)
    for path, scans in zip(files, runs, strict=True):
        note_unsteady_scans(path.name, scans[:40, usable], notes)
    graph.notes = tuple(notes[earlier:])  # so that they reach the model's report
    return Bold(runs if usable.all() else [run[:, usable] for run in runs], graph, *timings[0], space.like)


def check_runs(files: Sequence[Path], notes: list[str]) -> None:
    if len(sides := {bids.entity(path, "hemi") for path in files} - {None}) > 1:
        raise InputError(
            f"The runs are of the hemispheres {examples(sorted(map(str, sides)))}. Fit one at a time."
        )
    bids.require_separate_runs(files, "List only one of them, such as those with {}.")
    is_part = {path: bids.entity(path, "part") in bids.NOT_MAGNITUDE for path in files}
    if parts := [path.name for path in files if is_part[path] or bids.suffix(path) == "phase"]:
        said = f"{examples(parts)} holds a phase, real or imaginary part"
        if len(parts) < len(files):
            raise InputError(f"{said}, and is no run. List only magnitudes.")
        notes.append(Doubt(f"{said}, not the usual magnitude."))
