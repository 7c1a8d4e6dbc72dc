"""Finding the runs of a BIDS or fMRIPrep folder, with their events, confounds and masks."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from spatialzoo.errors import InputError, count, examples
from spatialzoo.io import bids
from spatialzoo.io.bids import entity


@dataclass(frozen=True)
class RunFiles:
    bold: Path
    #: A table, or a tuple of FSL's files.
    events: Path | tuple[Path, ...]
    confounds: Path | None = None
    mask: Path | None = None


def find_runs(
    folder: Path,
    raw: Path | None,
    task: str | None,
    space: str | None,
    shared_events: Path | None,
    select: Sequence[str] = (),
    notes: list[str] | None = None,
    on_surface: bool = False,
) -> dict[str, list[RunFiles]]:
    """The runs by subject. Events may lie in the ``raw`` data set above the derivatives.

    ``select`` holds entities such as ``rec-moco`` that the images must have, or must lack if the label is ``none``.
    """
    wanted = {key: value for key, value in (("task", task), ("space", space)) if value is not None}
    for text in select:
        if len(chosen := bids.entities(Path(text.replace("=", "-")))) != 1:
            raise InputError(f"--select takes entities such as rec-moco, not {text!r}.")
        wanted |= chosen
    found: dict[str, list[RunFiles]] = {}
    for path in _images(folder, wanted, on_surface, [] if notes is None else notes):
        relative = path.parent.relative_to(folder)
        roots = [folder, *([raw] if raw else _data_sets_above(folder))]
        places = [root / level for root in roots for level in (relative, *relative.parents)]
        if (events := shared_events or bids.nearest(path, places, "*.tsv", ["events"])) is None:
            others = [file.name for place in places for file in place.glob("[!.]*_events.tsv")]
            near = f"; {examples(others, 2)} has an entity that the image lacks" if others else ""
            raise InputError(
                f"Found no events file for {path.name}{near}. "
                "Point --bids-root at the raw data set, or pass --events."
            )
        confounds = bids.nearest(path, [path.parent], "*.tsv", ["timeseries"], "confounds")
        confounds = confounds or bids.nearest(path, [path.parent], "*.tsv", ["regressors"], "confounds")
        masks = bids.applying(path, path.parent, "*.nii*", ["mask"], "brain")
        masks = [own for own in masks if all(entity(own, k) == entity(path, k) for k in ("space", "res"))]
        run = RunFiles(path, events, confounds, masks[-1] if masks and not on_surface else None)
        found.setdefault(f"sub-{entity(path, 'sub')}", []).append(run)
    return found


def _data_sets_above(folder: Path) -> list[Path]:
    parents = (parent for folders in bids.folders_above(folder) for parent in folders[1:3])
    return [parent for parent in dict.fromkeys(parents) if (parent / "dataset_description.json").exists()]


def _images(folder: Path, wanted: dict[str, str], on_surface: bool, notes: list[str]) -> list[Path]:
    """One version of each acquisition. On a surface that is CIFTI, unless there is none or a hemisphere is chosen."""

    def ending_in(*endings: str) -> list[Path]:
        patterns = (f"{level}/func/sub-*_bold{own}" for level in ("sub-*", "sub-*/ses-*") for own in endings)
        return sorted(path for pattern in patterns for path in folder.glob(pattern))

    images = ending_in(".nii", ".nii.gz")
    if on_surface:
        images = ("hemi" not in wanted and ending_in(".dtseries.nii")) or ending_in(".func.gii")
    if not images:
        sought = ".dtseries.nii or .func.gii" if on_surface else ".nii[.gz]"
        raise InputError(
            f"{folder} holds no sub-*/func/*_bold{sought} files. Surfaces are read only with --mesh."
        )
    if "desc" not in wanted:
        images = [path for path in images if entity(path, "desc") == "preproc"] or images
    aside = [path for path in images if entity(path, "part") in bids.NOT_MAGNITUDE]
    if aside and "part" not in wanted:
        if not (images := [path for path in images if path not in aside]):
            raise InputError(f"{folder} holds only phase, real or imaginary parts, and no magnitude image.")
        notes.append(
            f"Left out {count(len(aside), 'image')} of the phase, real or imaginary part, such as {aside[0].name}."
        )
    for key in dict.fromkeys([*wanted, "task", "space", "res", "den", "hemi", "echo", "desc"]):
        present = sorted({entity(path, key) or "none" for path in images})
        if (key not in wanted and len(present) > 1) or wanted.get(key) not in (None, *present):
            flag = f"--{key}" if key in ("task", "space") else f"--select {key}-LABEL"
            raise InputError(f"{folder} has {key} {examples(present)}; choose one with {flag}.")
        images = [path for path in images if wanted.get(key) in (None, entity(path, key) or "none")]
    bids.require_separate_runs(images, "Choose one with --select, such as --select {}.")
    return images
