"""A folder from which a run can go on: ``run.json`` says which run, and ``chain-N.npz`` where each chain is."""

import json
import logging
import time
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from spatialzoo.core.atomic import exclusive, replacing
from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.schemes import Interleaved
from spatialzoo.errors import InputError, examples
from spatialzoo.models.core import checks
from spatialzoo.results.assemble import library_versions
from spatialzoo.results.recording import Record
from spatialzoo.sampling import packing
from spatialzoo.sampling.chain import Chain
from spatialzoo.sampling.graphs import Digest, are_alike, signature

FORMAT_VERSION = 1
#: Which defaults the commands read their input with. A checkpoint that records none has the first.
_READING = 2
#: Other names under which a checkpoint may hold a paper's whole list of steps. The state is the same.
_PAPER_STEPS = ("SignalsGibbs", "BoundariesGibbs", "ActivationMetropolis", "GroupMetropolis", "RegionRMMALA")

#: The files of an audit's finished fits.
TRIALS = "audit-*.json"

log = logging.getLogger("spatialzoo")


def _files(folder: Path) -> list[Path]:
    return [*folder.glob("run.json"), *folder.glob("chain-*.npz")]


def packed(folder: Path) -> dict[str, bytes]:
    """A run's files, for a machine that cannot see them."""
    return {path.name: path.read_bytes() for path in _files(folder)}


def unpack_into(folder: Path, files: dict[str, bytes]) -> None:
    """The folder's own description goes first and the new one last, so it never describes another run's chains."""
    with exclusive(folder):
        (folder / "run.json").unlink(missing_ok=True)
        for path in _files(folder):
            if path.name not in files:
                path.unlink()
        for name in sorted(files, key=lambda name: name == "run.json"):
            with replacing(folder / Path(name).name) as scratch:
                scratch.write_bytes(files[name])


def discard(folder: Path) -> None:
    """Remove a run's files, and no others."""
    for path in [*_files(folder), *folder.glob(TRIALS)]:
        path.unlink()
    with suppress(OSError):
        folder.rmdir()


class Checkpoint:
    """Each chain is saved at most every ``every`` seconds, and less often if that would take over 5% of the time."""

    def __init__(self, folder: Path, every: float, resume: bool, force: bool) -> None:
        self.folder, self.every = folder, checks.positive(every, "checkpoint_every", or_zero=True)
        #: The description of the run to go on with, if there is one.
        self.stored = self._read_run(resume, force)
        self._run: dict[str, Any] = {}
        self._due: dict[int, float] = {}

    def _read_run(self, resume: bool, force: bool) -> dict[str, Any] | None:
        path = self.folder / "run.json"
        if not path.exists() or (force and not resume):
            if resume:
                log.warning(f"No checkpoint in {self.folder}; starting afresh.")
            return None
        if not resume:
            raise InputError(
                f"{self.folder} holds a run. Pass resume=True to go on, or force=True to replace it."
            )
        try:
            run = json.loads(path.read_text(encoding="utf-8"))
            if (version := run["spatialzoo_checkpoint"]) <= FORMAT_VERSION:
                if steps := run["settings"].get("steps"):
                    run["settings"]["steps"] = ["paper" if name in _PAPER_STEPS else name for name in steps]
                names = "settings", "data", "draws", "versions", *{"reading", "auto", "graph"} & run.keys()
                return {name: run[name] for name in names}
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is damaged, or is not a spatialzoo checkpoint.") from error
        raise InputError(
            f"The checkpoint in {self.folder} has format {version}; upgrade spatialzoo to read it."
        )

    def take_up(
        self,
        settings: dict[str, Any],
        inputs: Values,
        graph: dict[str, Digest],
        fresh: list[Chain],
        auto: bool,
    ) -> list[Chain]:
        """The stored chains, if the folder holds this same run; else the ``fresh`` ones, with the folder cleared.

        ``auto`` says whether the run now stops at the verdict.
        """
        data = {name: signature(values) for name, values in inputs.items()}
        self._run = {"settings": settings, "data": data, "versions": library_versions(), "auto": auto}
        self._run["graph"] = graph
        if not self.stored or "reading" in self.stored:
            self._run["reading"] = self.stored["reading"] if self.stored else _READING
        if self.stored:
            self._require_same(self.stored)
            if self.stored["versions"] != self._run["versions"]:
                log.warning(
                    "The checkpoint is from other library versions, so draws may differ from one run's."
                )
        for pattern in [".partial-*"] if self.stored else [".partial-*", "chain-*.npz", TRIALS]:
            for path in self.folder.glob(pattern):
                path.unlink(missing_ok=True)
        return [self._load(chain) or chain for chain in fresh]

    def _require_same(self, stored: dict[str, Any]) -> None:
        """Only what the checkpoint recorded is compared, so a later release may add settings."""
        now = json.loads(json.dumps(self._run))
        advice = "Resume with the same, or start afresh in another folder."
        if other := [
            f"{name} was {value!r}, and is now {now['settings'].get(name)!r}"
            for name, value in stored["settings"].items()
            if not _same(value, now["settings"].get(name))
        ]:
            raise InputError(
                f"The checkpoint in {self.folder} has other settings: {'; '.join(other[:3])}. {advice}"
            )
        then, graph = stored.get("graph", now["graph"]), now["graph"]
        other = sorted(then.keys() ^ graph.keys())
        # Other versions may write the same density with other operations.
        if all(
            stored["versions"][library] == now["versions"][library]
            for library in ("spatialzoo", "pymc", "pytensor")
        ):
            shared = (name for name in then if name in graph)
            other += [
                n for n in shared if then[n][0] != graph[n][0] or not are_alike(then[n][1], graph[n][1])
            ]
        if other:
            raise InputError(
                f"The checkpoint in {self.folder} is of another model, or of other data ({examples(other)}). {advice}"
            )
        if other := [
            name
            for name, value in stored["data"].items()
            if name not in now["data"] or not are_alike([value], [now["data"][name]])
        ]:
            raise InputError(
                f"The checkpoint in {self.folder} is of other data ({examples(other)}). {advice}"
            )

    def aim_at(self, draws: int) -> None:
        run = {"spatialzoo_checkpoint": FORMAT_VERSION, "draws": draws} | self._run
        with replacing(self.folder / "run.json") as scratch:
            scratch.write_text(json.dumps(run), encoding="utf-8")

    def is_due(self, chain: Chain) -> bool:
        now = time.monotonic()
        return now >= self._due.setdefault(chain.number, now + self.every)

    def save(self, chain: Chain) -> None:
        began, record = time.monotonic(), chain.record
        kept = {field.name: getattr(record, field.name) for field in fields(record)}
        del kept["room"]  # which is among the settings
        kept |= {part: {n: np.array(rows) for n, rows in kept[part].items()} for part in ("draws", "stats")}
        packing.write(vars(chain) | {"record": kept}, self.folder / f"chain-{chain.number}.npz")
        now = time.monotonic()
        self._due[chain.number] = now + (self.every and max(self.every, 20 * (now - began)))

    def _load(self, fresh: Chain) -> Chain | None:
        if not (path := self.folder / f"chain-{fresh.number}.npz").exists():
            return None
        state = packing.read(path)
        kept = state.pop("record")
        kept |= {part: {n: list(rows) for n, rows in kept[part].items()} for part in ("draws", "stats")}
        return Chain(record=Record(**kept, room=fresh.record.room), **state)


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):  # some defaults are computed from the data
        return bool(np.isclose(old, new, 1e-12, 0))
    return bool(old == new)


def step_name(step: Any) -> str:
    """What a checkpoint calls one of a list of steps."""
    if not isinstance(step, Interleaved):
        return type(step).__name__
    return "paper" if step.is_whole else "+".join(type(entry).__name__ for entry in step.entries)
