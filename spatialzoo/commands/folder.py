"""The output folder, which holds one run's files and never a mixture of two."""

import hashlib
import json
import logging
import os
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from spatialzoo.core import atomic
from spatialzoo.errors import InputError, examples

#: Lists the files that the folder's run wrote, with their digests.
RECORD = ".spatialzoo-files.json"
#: These are a run's own even if they have been written again since.
_ALWAYS_OURS = ("posterior.nc", "report.html")
_MAPS = ("p_exceeds", "p_active", "p_region", "p_run", "effect_mean", "effect_sd", "inner", "outer", "called")
#: What any of the commands may write.
_OUTPUTS = (
    *(f"{name}.nii.gz" for name in _MAPS),
    *(f"{name}.tsv" for name in ("summary", "edges", "subjects", "snps", "group", "*clusters")),
    *(f"{name}.tsv" for name in ("segments", "sets", "covariates", "terms", "credible_sets", "audit*")),
    *(f"{name}.func.gii" for name in _MAPS),
    *(
        f"*{stem}.{ending}"
        for stem in ("stat-*_statmap", "desc-called_mask", "desc-noise_dseg")
        for ending in ("nii.gz", "func.gii")
    ),
    "boundaries.geojson",
)


def require_free(arguments: Namespace, parts: bool, has_checkpoint: bool, tables: Iterable[str] = ()) -> None:
    """With ``parts``, the fits go into folders inside ``--out``. ``tables`` are files that the command may write."""
    out = arguments.out
    existing = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write into {out}: {existing} is not a writable folder.")
    ours = (*_ALWAYS_OURS, "summary.tsv", *tables, *recorded(out))
    earlier = [name for name in ours if (out / name).exists()]
    started = any(out.glob("*/checkpoint/run.json" if parts else "checkpoint/run.json"))
    if arguments.resume and not has_checkpoint:
        raise InputError("--resume needs checkpoints, which --no-checkpoint and --sampler vb do not have.")
    if arguments.force or (arguments.resume and started):
        return
    if earlier:
        extend = ", --resume with more --draws to extend it," if started else ","
        raise InputError(
            f"{out / earlier[0]} exists. Choose another --out{extend} or pass --force to replace it."
        )
    if started:
        raise InputError(
            f"{out} holds an unfinished run. Pass --resume to go on with it, or --force to start again."
        )


def _paths(arguments: Namespace) -> list[Path]:
    lists = (value if isinstance(value, list) else [value] for value in vars(arguments).values())
    return [each for values in lists for each in values if isinstance(each, Path)]


def require_inputs_apart(arguments: Namespace, written: Iterable[str]) -> None:
    """Refuse an input that has the path of one of the tables that the command writes."""
    targets = {(arguments.out / name).resolve() for name in written}
    for path in _paths(arguments):
        if path.resolve() in targets:
            raise InputError(f"The results would overwrite the input {path}. Choose another --out.")


class Folder:
    """Replaces an earlier run's files by this one's. Those that the user has changed, or given as input, stay."""

    def __init__(self, arguments: Namespace, written: list[Path]) -> None:
        self.out, self._written, self._digests = arguments.out, written, dict[str, str]()
        self._earlier = recorded(self.out)
        self._had_run = any(self.out.glob("posterior.nc")) or bool(self._earlier)
        self._is_resumed, self._inputs = arguments.resume, {path.resolve() for path in _paths(arguments)}

    def update(self, parts: Iterable[str] = ()) -> None:
        """Call once something of the new run is safely written. ``parts`` are the folders that it will fill.

        In a resumed run, each of those keeps its files until its report has been written again.
        """
        from spatialzoo.sampling.checkpoint import discard

        for path in self._written:
            if path.is_relative_to(self.out) and "checkpoint" not in path.relative_to(self.out).parts:
                self._digests[path.relative_to(self.out).as_posix()] = _digest(path)
        unreported = [part for part in parts if f"{part}/report.html" not in self._digests]
        due = tuple(f"{part}/" for part in unreported if self._is_resumed)
        waiting = {name: digest for name, digest in self._earlier.items() if name.startswith(due)}
        for stale in self._earlier.keys() - self._digests.keys() - waiting.keys():
            path = self.out / stale
            is_unchanged = path.is_file() and _digest(path) == self._earlier[stale]
            if is_unchanged and path.resolve() not in self._inputs:
                path.unlink()
            if path.name == "posterior.nc" and (path.parent == self.out or path.parent.name not in parts):
                discard(path.parent / "checkpoint")
            if path.parent != self.out:
                with suppress(OSError):
                    path.parent.rmdir()
        self._earlier = waiting
        _record(self.out, self._earlier | self._digests)
        self._written.clear()

    def name_leftovers(self) -> None:
        """What looks like an earlier run's output, but is not known to be unchanged."""
        found = {path.name for pattern in _OUTPUTS for path in self.out.glob(pattern)}
        if self._had_run and (left := sorted(found - self._digests.keys() - self._earlier.keys())):
            said = f"Not of this run, and left in {self.out}: {examples(left)}."
            logging.getLogger("spatialzoo").warning(said)


@contextmanager
def claimed(arguments: Namespace, parts: bool, has_checkpoint: bool) -> Iterator[Folder]:
    """Another run may have ended since the folder was first checked, so it is checked again under the lock."""
    with atomic.exclusive(arguments.out), atomic.recording() as written:
        require_free(arguments, parts, has_checkpoint)
        yield (folder := Folder(arguments, written))
        folder.name_leftovers()


@contextmanager
def rewriting(out: Path) -> Iterator[set[str]]:
    """For writing a run's files again. Yields its figures' formats; a figure that is not written again is removed."""
    root, start = out.absolute().parent, f"{out.absolute().name}/"
    if f"{start}report.html" not in recorded(root):
        root, start = out, ""
    with atomic.exclusive(root), atomic.recording() as written:
        digests = recorded(root)
        figures = {name for name in digests if name.startswith(f"{start}figures/")}
        try:
            yield {Path(name).suffix[1:] for name in figures}
        finally:
            new = {start + path.relative_to(out).as_posix(): _digest(path) for path in written}
            for name in figures - new.keys() if f"{start}report.html" in new else ():
                if (root / name).is_file() and _digest(root / name) == digests.pop(name):
                    (root / name).unlink()
            if new:
                _record(root, digests | new)


def recorded(out: Path) -> dict[str, str]:
    """The files that the folder's run wrote, with their digests."""
    with suppress(OSError, ValueError, AttributeError):
        listed = json.loads((out / RECORD).read_text(encoding="utf-8"))
        root = out.resolve()
        return {name: own for name, own in listed.items() if (out / name).resolve().is_relative_to(root)}
    return {}


def _record(out: Path, digests: dict[str, str]) -> None:
    with atomic.replacing(out / RECORD) as scratch:
        scratch.write_text(json.dumps(digests, indent=1), encoding="utf-8")


def _digest(path: Path) -> str:
    if path.name in _ALWAYS_OURS:
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
