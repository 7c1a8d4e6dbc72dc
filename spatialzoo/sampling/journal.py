"""Keeping an audit's finished jobs, so that it can go on where it stopped."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from spatialzoo.core.atomic import replacing
from spatialzoo.core.progress import progress
from spatialzoo.core.text import FilePath
from spatialzoo.sampling.checkpoint import TRIALS
from spatialzoo.sampling.workers import Job, Workers


class Journal(NamedTuple):
    """Jobs' outcomes, as JSON files in a ``folder``. Their names stand for the fit, the settings and the job."""

    folder: Path | None
    identity: bytes

    @classmethod
    def of(cls, folder: FilePath | None, result: xr.DataTree, settings: list[Any]) -> "Journal":
        digest = hashlib.sha256(repr([settings, result.attrs["settings"], result.attrs["versions"]]).encode())
        for means in result["running"].data_vars.values():
            digest.update(means.values.tobytes())
        return cls(None if folder is None else Path(folder), digest.digest())

    def run(self, job: Job[Any], items: Mapping[str, Any], workers: Workers, label: str | None) -> list[Any]:
        """``job((name, item))`` for each item that has not been done."""
        paths = {name: self._path(name) for name in items}
        found = {name: json.loads(path.read_text()) for name, path in paths.items() if path and path.exists()}
        due, before = [pair for pair in items.items() if pair[0] not in found], len(found)
        with progress(label, len(items), before) as show:
            for place, own in workers.as_finished(job, due, lambda done: show(before + done)):
                found[name := due[place][0]] = own
                if path := paths[name]:
                    with replacing(path) as scratch:
                        scratch.write_text(json.dumps(own))
        return [found[name] for name in items]

    def _path(self, name: str) -> Path | None:
        digest = hashlib.sha256(self.identity + name.encode()).hexdigest()[:24]
        return self.folder and self.folder / TRIALS.replace("*", digest)
