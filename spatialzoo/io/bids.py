"""BIDS names, and the files that apply to an image by inheritance."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from spatialzoo.core.ids import as_number
from spatialzoo.errors import InputError, examples

#: Files that agree in these were recorded at one time, whatever else their names say.
_ACQUISITION = ("sub", "ses", "task", "acq", "ce", "dir", "run")
#: Files that differ only in these are versions of one acquisition.
_VERSION = ("part", "rec", "echo", "space", "res", "den", "desc", "cohort", "proc", "chunk")

#: Their values are numbers, which may have leading zeros.
_INDICES = ("run", "echo", "chunk")
#: Of a complex image, these parts are not a BOLD signal.
NOT_MAGNITUDE = ("phase", "real", "imag")


def entities(path: Path) -> dict[str, str]:
    """``sub-01_run-02_bold.nii`` gives ``{"sub": "01", "run": "2"}``."""
    pairs = re.findall(r"(?:^|_)([a-z]+)-((?:[^\W_]|\+(?!orig|tlrc|acpc))+)", path.name.partition(".")[0])
    return {key: as_number(value) if key in _INDICES else value for key, value in reversed(pairs)}


def entity(path: Path, key: str) -> str | None:
    return entities(path).get(key)


def suffix(path: Path) -> str:
    return path.name.partition(".")[0].rpartition("_")[2]


def folders_above(folder: Path) -> list[list[Path]]:
    """The folder and its parents, nearest first: as the path is spelled, and with its links followed."""
    return [[path, *path.parents] for path in (Path(os.path.abspath(folder)), folder.resolve())]


def levels_of(image: Path) -> list[Path]:
    """The folders from an image's own up to its data set's root, which is marked or else holds the ``sub-`` folders."""
    spellings, subject = folders_above(image.parent), f"sub-{entity(image, 'sub')}"
    spellings.sort(key=lambda folders: all(folder.name != subject for folder in folders[:3]))
    for folders in spellings:
        for depth, folder in enumerate(folders[:4]):
            if (folder / "dataset_description.json").exists():
                return folders[: depth + 1]
    for folders in spellings:
        for depth, folder in enumerate(folders[:3]):
            if folder.name == subject:
                return folders[: depth + 2]
    return [image.parent]


def applying(
    image: Path, folder: Path, pattern: str, kinds: Iterable[str], desc: str | None = None
) -> list[Path]:
    """The files of these ``kinds`` of suffix that have no entity but the image's, the most specific last.

    If ``desc`` is given, they have that one in place of the image's.
    """
    own = entities(image) | ({} if desc is None else {"desc": desc})
    found = [
        path
        for path in sorted(folder.glob(pattern))
        if not path.name.startswith(".")
        and suffix(path) in kinds
        and entities(path).items() <= own.items()
        and desc in (None, entity(path, "desc"))
    ]
    return sorted(found, key=lambda path: len(entities(path)))


def nearest(
    image: Path, folders: Iterable[Path], pattern: str, kinds: Iterable[str], desc: str | None = None
) -> Path | None:
    for folder in folders:
        if found := applying(image, folder, pattern, kinds, desc):
            tied = [path for path in found if len(entities(path)) == len(entities(found[-1]))]
            tied = [path for path in tied if entity(path, "task")] or tied  # BIDS requires a task's name
            if len(tied) > 1:
                raise InputError(
                    f"{examples(path.name for path in tied)} apply equally to {image.name}; keep one."
                )
            return tied[0]
    return None


def require_separate_runs(images: Iterable[Path], advice: str) -> None:
    """Refuse two versions of one acquisition, such as its magnitude and phase, echoes, or two reconstructions."""
    versions: dict[object, Path] = {}
    for path in images:
        own, is_bids = entities(path), suffix(path) == "bold" and entity(path, "sub") is not None
        recorded = (path.parent.resolve(), *map(own.get, _ACQUISITION)) if is_bids else os.path.abspath(path)
        if (first := versions.get(recorded)) is None:
            versions[recorded] = path
            continue
        keys = [key for key in entities(first) | own if entity(first, key) != own.get(key)]
        if not keys and first.name.partition(".")[0] == path.name.partition(".")[0]:
            raise InputError(f"The run {path.name} is there twice, so its data would count twice.")
        if keys and set(keys) <= set(_VERSION):
            example = f"{keys[0]}-{entity(first, keys[0]) or own[keys[0]]}"
            raise InputError(
                f"{first.name} and {path.name} differ only in {' and '.join(keys)}, so they are one acquisition and "
                f"not two runs. {advice.format(example)}"
            )
