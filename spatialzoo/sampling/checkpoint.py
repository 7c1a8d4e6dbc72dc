"""A folder from which a run can go on: ``run.json`` says which run, and ``chain-N.npz`` where each chain is."""

import json
import logging
import time
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from spatialzoo.atomic import replacing
from spatialzoo.errors import InputError, examples
from spatialzoo.sampling import packing
from spatialzoo.sampling.chain import Chain
from spatialzoo.sampling.recording import Record

FORMAT_VERSION = 1


def signature(values: Any) -> list[float]:
    """An array's size, norm and one projection. Unlike a hash, they survive another machine's rounding."""
    flat, squares, projection = np.ravel(values), 0.0, 0.0
    for start in range(0, flat.size, 1 << 20):
        part = flat[start : start + (1 << 20)].astype(float)
        squares += part @ part
        projection += part @ (np.arange(start + 1, start + 1 + part.size) ** 1.5 * 0.6180339887 % 1 + 0.5)
    return [flat.size, float(np.sqrt(squares)), float(projection)]


@dataclass
class Checkpoint:
    """Each chain is saved at most every ``every`` seconds, and less often if that would take over 5% of the time."""

    folder: Path
    every: float

    def __post_init__(self) -> None:
        self._due: dict[int, float] = {}

    def stored_run(self, resume: bool, force: bool) -> dict[str, Any] | None:
        """The description of the run to go on with, if there is one."""
        path = self.folder / "run.json"
        if not path.exists() or (force and not resume):
            if resume:
                logging.getLogger("spatialzoo").warning(f"No checkpoint in {self.folder}; starting afresh.")
            return None
        if not resume:
            raise InputError(
                f"{self.folder} holds a run. Pass resume=True to go on, or force=True to replace it."
            )
        try:
            run = json.loads(path.read_text(encoding="utf-8"))
            if (version := run["spatialzoo_checkpoint"]) <= FORMAT_VERSION:
                return {name: run[name] for name in ("settings", "data", "draws", "versions")}
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged, or is not a spatialzoo checkpoint.") from error
        raise InputError(
            f"The checkpoint in {self.folder} has format {version}; upgrade spatialzoo to read it."
        )

    def require_same(self, stored: dict[str, Any], run: dict[str, Any]) -> None:
        """Only what the checkpoint recorded is compared, so a later release may add settings."""
        now = json.loads(json.dumps(run))
        advice = "Resume with the same, or start afresh in another folder."
        if other := [
            f"{name} was {value!r}, and is now {now['settings'].get(name)!r}"
            for name, value in stored["settings"].items()
            if not _same(value, now["settings"].get(name))
        ]:
            raise InputError(
                f"The checkpoint in {self.folder} has other settings: {'; '.join(other[:3])}. {advice}"
            )
        if other := [
            name
            for name, value in stored["data"].items()
            if name not in now["data"] or not np.allclose(value, now["data"][name], 1e-13, 1e-10 * value[1])
        ]:
            raise InputError(
                f"The checkpoint in {self.folder} is of other data ({examples(other)}). {advice}"
            )

    def begin(self, run: dict[str, Any], afresh: bool) -> None:
        for pattern in (".partial-*", *["chain-*.npz"] * afresh):
            for path in self.folder.glob(pattern):
                path.unlink(missing_ok=True)
        with replacing(self.folder / "run.json") as scratch:
            scratch.write_text(json.dumps({"spatialzoo_checkpoint": FORMAT_VERSION} | run), encoding="utf-8")

    def is_due(self, chain: Chain) -> bool:
        now = time.monotonic()
        return now >= self._due.setdefault(chain.number, now + self.every)

    def save(self, chain: Chain) -> None:
        began, record = time.monotonic(), chain.record
        kept = {field.name: getattr(record, field.name) for field in fields(record)}
        kept |= {part: {n: np.array(rows) for n, rows in kept[part].items()} for part in ("draws", "stats")}
        packing.write(vars(chain) | {"record": kept}, self.folder / f"chain-{chain.number}.npz")
        now = time.monotonic()
        self._due[chain.number] = now + (self.every and max(self.every, 20 * (now - began)))

    def load(self, number: int) -> Chain | None:
        if not (path := self.folder / f"chain-{number}.npz").exists():
            return None
        state = packing.read(path)
        kept = state.pop("record")
        kept |= {part: {n: list(rows) for n, rows in kept[part].items()} for part in ("draws", "stats")}
        return Chain(record=Record(**kept), **state)


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):  # some defaults are computed from the data
        return bool(np.isclose(old, new, 1e-12, 0))
    return bool(old == new)
