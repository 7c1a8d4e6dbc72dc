"""Running independent jobs, on local processes or on a Dask cluster."""

import multiprocessing
import os
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle

from spatialzoo.core.limits import available_cores
from spatialzoo.core.progress import Report, end_stage, silent
from spatialzoo.errors import InputError
from spatialzoo.models.core import checks
from spatialzoo.sampling import cluster, handover

type Job[T] = Callable[[Any, Report], T]

_worker: dict[str, Any] = {}
_chore: ContextVar[Callable[[], Any] | None] = ContextVar("chore", default=None)


@contextmanager
def meanwhile(chore: Callable[[], Any]) -> Iterator[None]:
    """Call ``chore`` whenever this process has handed out jobs to local workers, and would only wait."""
    token = _chore.set(chore)
    try:
        yield
    finally:
        _chore.reset(token)


@dataclass(frozen=True)
class Workers:
    """Where jobs run: on a Dask ``client`` if there is one, else on up to ``cores`` processes (default: all)."""

    cores: int | None = None
    mp_ctx: Any = None
    client: Any = None

    def __post_init__(self) -> None:
        if self.cores is not None:
            checks.whole(self.cores, "cores")
        if self.client is not None and not hasattr(self.client, "submit"):
            raise InputError(f"client must be a distributed.Client, not {type(self.client).__name__}.")

    @property
    def processes(self) -> int:
        if multiprocessing.current_process().daemon:  # may not have children
            return 1
        return self.cores or available_cores()

    def map[T](self, job: Job[T], items: Sequence[Any], show: Report = silent) -> list[T]:
        """``job(item, report)`` for each item. ``show`` gets the sum of what the jobs have reported."""
        finished = dict(self.as_finished(job, items, show))
        return [finished[number] for number in range(len(items))]

    def as_finished[T](
        self, job: Job[T], items: Sequence[Any], show: Report = silent
    ) -> Generator[tuple[int, T]]:
        """As ``map``, but each result is given with its item's number as soon as it is ready."""
        if self.client is not None:
            return cluster.run_on(self.client, job, items, show)
        if min(self.processes, len(items)) <= 1:
            return _in_turn(job, items, show)
        return _in_processes(job, items, min(self.processes, len(items)), self.mp_ctx, show)


def _in_turn[T](job: Job[T], items: Sequence[Any], show: Report) -> Generator[tuple[int, T]]:
    done = [0, 0]  # by earlier jobs, and by this one

    def report(steps: int) -> None:
        done[1] = steps
        show(sum(done))

    for number, item in enumerate(items):
        yield number, job(item, report)
        done[:] = sum(done), 0


def _in_processes[T](
    job: Job[T], items: Sequence[Any], cores: int, mp_ctx: Any, show: Report
) -> Generator[tuple[int, T]]:
    end_stage()
    mp_ctx = mp_ctx or ("fork" if sys.platform == "linux" else "spawn")
    context = multiprocessing.get_context(mp_ctx) if isinstance(mp_ctx, str) else mp_ctx
    done, stop = context.RawArray("q", len(items)), context.RawValue("b", 0)
    payload = (job, items) if context.get_start_method() == "fork" else cloudpickle.dumps((job, items))
    with (
        handover.depot() as folder,
        ProcessPoolExecutor(cores, context, _set_up, (payload, done, stop, folder)) as pool,
    ):
        running = {pool.submit(_run, number): number for number in range(len(items))}
        try:
            if (chore := _chore.get()) is not None:
                chore()
            while running:
                for future in wait(running, 0.25, FIRST_COMPLETED).done:
                    yield running.pop(future), handover.unwrapped(future.result())
                show(sum(done))
        except BrokenProcessPool as error:
            raise ChildProcessError(
                "A worker process died, perhaps for lack of memory; try fewer cores."
            ) from error
        finally:
            stop.value = 1
            pool.shutdown(cancel_futures=True)


def _set_up(payload: Any, done: Any, stop: Any, folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C, through `stop`
    job, items = cloudpickle.loads(payload) if isinstance(payload, bytes) else payload
    _worker.update(job=job, items=list(items), done=done, stop=stop, folder=folder)
    threading.Thread(target=_die_with_parent, args=(os.getppid(),), daemon=True).start()


def _die_with_parent(parent: int) -> None:
    """After ``kill -9`` of the parent, a worker would otherwise wait for its next job for ever."""
    while os.getppid() == parent:
        time.sleep(0.5)
    shutil.rmtree(_worker["folder"], ignore_errors=True)
    os._exit(1)


def _report(number: int, done: int) -> None:
    if _worker["stop"].value:
        raise InterruptedError
    _worker["done"][number] = done


def _run(number: int) -> Any:
    _report(number, 0)
    item, _worker["items"][number] = _worker["items"][number], None  # a job may have made its item large
    return handover.wrapped(_worker["job"](item, partial(_report, number)), _worker["folder"])
