"""One subject's fMRI runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from numpy.typing import ArrayLike

from spatialzoo.core.text import FilePath
from spatialzoo.core.volumes import Image
from spatialzoo.errors import Doubt, InputError, LoggedNotes, count, examples
from spatialzoo.graph import Graph
from spatialzoo.io import bids, surfaces
from spatialzoo.io.images import first_volume, image_like, read_image, read_mask, same_grid
from spatialzoo.io.timing import note_unsteady_scans, read_timing, timing_of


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
    mesh: FilePath | None = None,
) -> Bold:
    """Read one subject's fMRI runs inside a mask, and drop voxels that are NaN or constant.

    Parameters
    ----------
    paths
        The file of a 4-D run, or a list of them, which must share a grid and their timing. With a ``mesh``, they are
        GIFTI files or FreeSurfer overlays on it.
    mask
        A file or a loaded image; with a ``mesh``, a file or one value for each vertex. ``None`` computes it from the
        first run: nilearn's EPI mask if a volume has a dark background, and otherwise all that varies.
    tr
        The time between scans, in seconds. ``None`` takes the BIDS sidecar's, or else a plausible one in the header.
    start_time
        The time of the first scan on the events' clock, in seconds. ``None`` takes the sidecar's, or else 0.
    resample_mask
        Whether to resample a mask on another grid, by nearest neighbour. Otherwise it is refused. This is for volumes
        only.
    notes
        A list to which whatever was dropped or assumed is appended. With ``None``, that is logged as warnings.
    mask_threshold
        Keep the voxels where the mask's file or image is over this value, in its own units. ``None`` keeps those where
        it is not zero.
    mesh
        The file of the GIFTI or FreeSurfer surface on which the runs lie. ``None`` is for volumes.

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
    if mesh is None:
        runs, timings, template, inside = [], [], None, np.empty(0, bool)
        for path in files:
            if surfaces.is_gifti(path):
                raise InputError(f"{path} holds values on a surface. Give that surface with --mesh (mesh=).")
            image = read_image(path, ndim=4)
            if template is None and mask is None:
                template, inside = first_volume(image), brain_mask(image, notes)
            elif template is None:
                template = first_volume(image)
                inside = read_mask(mask, image, resample=resample_mask, notes=notes, threshold=mask_threshold)
            elif not same_grid(image, template):
                raise InputError(f"{path} is on another grid than {files[0]}; resample the runs to one.")
            timings.append(read_timing(path, image, tr, start_time, notes))
            runs.append(np.asarray(image.dataobj)[inside].T)
    elif resample_mask:
        raise InputError("A mask can be resampled to a volume, but not to a surface.")
    else:
        coordinates, faces = surfaces.read_mesh(mesh)
        runs, inside = _on_surface(files, mask, mask_threshold, len(coordinates), notes)
        headers = [(len(run), surfaces.time_step(path)) for path, run in zip(files, runs, strict=True)]
        timings = [timing_of(*own, tr, start_time, notes) for own in zip(files, headers, strict=True)]
        template = surfaces.structure_of(*files, mesh, mask if isinstance(mask, str | Path) else None)
    if np.ptp(timings, axis=0).max() > 1e-3:
        raise InputError(f"The runs differ in (TR, start time): {examples(timings)}. Fit them separately.")
    usable = np.all([usable_voxels(run) for run in runs], axis=0)
    if mesh is None:
        graph = graph_of_usable(inside, usable, template, notes)
    else:
        graph = Graph.from_mesh(coordinates, faces, mask=_kept(inside, usable, notes))
    for path, run in zip(files, runs, strict=True):
        note_unsteady_scans(path.name, run[:40, usable], notes)
    graph.notes = tuple(notes[earlier:])  # so that they reach the model's report
    return Bold(runs if usable.all() else [run[:, usable] for run in runs], graph, *timings[0], template)


def _on_surface(
    files: list[Path], mask: Any, threshold: float | None, n_vertices: int, notes: list[str]
) -> tuple[list[np.ndarray], np.ndarray]:
    if len(sides := {bids.entity(path, "hemi") for path in files} - {None}) > 1:
        raise InputError(
            f"The runs are of the hemispheres {examples(sorted(map(str, sides)))}. Fit one at a time."
        )
    runs = [surfaces.read_series(path, n_vertices) for path in files]
    if mask is None:
        inside = usable_voxels(runs[0])
        notes.append(f"No mask was given, so the {inside.sum():,} vertices that vary are used.")
    elif isinstance(mask, str | Path):
        inside = surfaces.read_surface_mask(mask, n_vertices, threshold)
    elif (inside := np.nan_to_num(mask) != 0).shape != (n_vertices,):
        raise InputError(f"The mask has {inside.size:,} values, but the mesh has {n_vertices:,} vertices.")
    return [run[:, inside] for run in runs], inside


def check_runs(files: Sequence[Path], notes: list[str]) -> None:
    bids.require_separate_runs(files, "List only one of them, such as those with {}.")
    is_part = {path: bids.entity(path, "part") in bids.NOT_MAGNITUDE for path in files}
    if parts := [path.name for path in files if is_part[path] or bids.suffix(path) == "phase"]:
        said = f"{examples(parts)} holds a phase, real or imaginary part"
        if len(parts) < len(files):
            raise InputError(f"{said}, and is no run. List only magnitudes.")
        notes.append(Doubt(f"{said}, not the usual magnitude."))


def usable_voxels(run: np.ndarray) -> np.ndarray:
    return np.isfinite(run).all(axis=0) & (run.min(axis=0) < run.max(axis=0))


def graph_of_usable(inside: np.ndarray, usable: np.ndarray, template: Image, notes: list[str]) -> Graph:
    return Graph.from_mask(image_like(_kept(inside, usable, notes), template))


def _kept(inside: np.ndarray, usable: np.ndarray, notes: list[str]) -> np.ndarray:
    if not usable.any():
        raise InputError("Every voxel in the mask is NaN or constant in some image.")
    if not usable.all():
        notes.append(f"Dropped {count((~usable).sum(), 'NaN or constant voxel')} from the mask.")
    kept = inside.astype(np.uint8)
    kept[inside] = usable
    return kept


def brain_mask(image: Image, notes: list[str]) -> np.ndarray:
    """nilearn's EPI mask, unless the image is masked already or has no dark background."""
    from nilearn.masking import compute_epi_mask

    values = np.asarray(image.dataobj)
    scans = values.reshape(-1, values.shape[3], order="F").T
    varies = usable_voxels(scans).reshape(values.shape[:3], order="F")
    mean = np.where(varies, np.nan_to_num(values.mean(axis=3)), 0.0)
    dark, bright = np.quantile(mean[varies], [0.1, 0.95]) if varies.any() else (0.0, 0.0)
    inside, how = varies, "every voxel that varies"
    if 0 <= dark < 0.25 * bright:
        is_large, volume = min(mean.shape) > 10, nib.Nifti1Image(mean, image.affine)
        found = compute_epi_mask(volume, opening=2 if is_large else False, connected=is_large)
        if found.get_fdata().any():
            inside, how = varies & (found.get_fdata() > 0), "nilearn's compute_epi_mask"
    notes.append(f"No mask was given, so one of {count(inside.sum(), 'voxel')} was made from {how}.")
    return inside
