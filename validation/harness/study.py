"""The template for a study: a function of a ``Setting`` that gives an ``Outcome``, described by its docstring."""

import io
import itertools
import multiprocessing
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.core.atomic import replacing
from spatialzoo.core.progress import Report
from spatialzoo.numerics.threads import one_thread
from spatialzoo.sampling import sample
from spatialzoo.sampling.workers import Job, Workers

#: One row of a study's table.
type Row = dict[str, Any]


class MissingDataError(Exception):
    """A study needs data or a program that is not on this machine."""


@dataclass(frozen=True)
class Setting:
    data: Path | None = None
    full: bool = False
    workers: Workers = field(default_factory=Workers)
    #: A folder of the study's own, in which ``map`` keeps each finished job, so that the study can resume.
    journal: Path | None = None
    #: The Python of another installed version, for benchmarks to set beside this one.
    baseline: Path | None = None
    _calls: Iterator[int] = field(default_factory=itertools.count, init=False, repr=False, compare=False)

    def folder(self, name: str) -> Path:
        if self.data is None or not (self.data / name).is_dir():
            raise MissingDataError(f"it needs the data set {name!r} under --data or $SPATIALZOO_DATA.")
        return self.data / name

    def replicate[T](self, job: Callable[[int], T], times: int) -> list[T]:
        """``job(seed)`` for each seed from 0."""
        return self.map(job, range(times))

    def scores[S](
        self,
        job: Callable[[S, int], Row | list[Row]],
        column: str,
        scenarios: Mapping[str, S] | Sequence[S],
        times: int,
    ) -> pd.DataFrame:
        """The rows of ``job(scenario, seed)`` for replicates of each scenario, which is named in ``column``."""
        rows = []
        named = scenarios.items() if isinstance(scenarios, Mapping) else [(own, own) for own in scenarios]
        for name, scenario in named:
            for found in self.replicate(partial(job, scenario), times):
                rows += [{column: name} | row for row in (found if isinstance(found, list) else [found])]
        return pd.DataFrame(rows)

    def starmap[T](self, job: Callable[..., T], items: Sequence[tuple[object, ...]]) -> list[T]:
        """``job(*item)`` for each item."""
        return self.map(lambda item: job(*item), items)

    def map[I, T](self, job: Callable[[I], T], items: Sequence[I]) -> list[T]:
        """``job(item)`` for each item. A study must make its calls in a fixed order."""
        alone: Job[T] = partial(_on_one_core, job)
        if self.journal is None:
            return self.workers.map(alone, items)
        call = next(self._calls)
        paths = [self.journal / f"{call}-{number}.pickle" for number in range(len(items))]
        due = [number for number, path in enumerate(paths) if not path.exists()]
        for place, found in self.workers.as_finished(alone, [items[number] for number in due]):
            with replacing(paths[due[place]]) as scratch:
                scratch.write_bytes(pickle.dumps(found))
        return [pickle.loads(path.read_bytes()) for path in paths]

    @property
    def where(self) -> dict[str, Any]:
        """Arguments of ``sample`` and the checks."""
        return {"cores": self.workers.cores, "client": self.workers.client}


def _on_one_core[I, T](job: Callable[[I], T], item: I, report: Report) -> T:
    with one_thread():
        return job(item)


def run(model: pm.Model, sampler: str | Sequence[Any] = "fast", seed: int = 1, **options: Any) -> xr.DataTree:
    """On one core, since a study's rows run side by side."""
    return sample(model, sampler, random_seed=seed, progressbar=False, cores=1, **options)


def run_as_command(model: pm.Model, **where: Any) -> xr.DataTree:
    """On every core, and with a length that is left to the sampler."""
    return sample(model, draws="auto", random_seed=1, progressbar=False, **where)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A study's figures, whether each of its targets was met, and pictures by caption, as figures or PNG."""

    table: pd.DataFrame
    targets: Mapping[str, object] = field(default_factory=dict)
    pictures: Mapping[str, Figure | bytes] = field(default_factory=dict)

    def __str__(self) -> str:
        table = self.table.to_string(
            index=False, na_rep="", float_format=lambda x: f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.3g}"
        )
        targets = [f"{'met' if met else 'MISSED'}: {target}" for target, met in self.targets.items()]
        return "\n".join([table, *targets])


def png_of(picture: Figure | bytes) -> bytes:
    if isinstance(picture, bytes):
        return picture
    from matplotlib import pyplot

    picture.savefig(buffer := io.BytesIO(), format="png", dpi=100)
    pyplot.close(picture)
    return buffer.getvalue()


def in_fresh_process(function: Callable[..., Row], *arguments: object) -> Row:
    """``function(*arguments)``, with the ``peak_gb`` of its process and that process's workers together."""
    import psutil

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        future, peak = pool.submit(function, *arguments), 0
        while not wait([future], 0.25).done:
            with suppress(psutil.Error):
                # Proportional set size counts once the pages that forked workers share.
                sizes = [child.memory_full_info() for child in psutil.Process().children(recursive=True)]
                peak = max(peak, sum(size.pss if sys.platform == "linux" else size.rss for size in sizes))
        return future.result() | {"peak_gb": peak / 1e9}
