"""Running independent jobs on local processes, with a progress bar."""

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from functools import partial
from typing import Any

import cloudpickle
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

type Job[T] = Callable[[int, Callable[[int], None]], T]

_worker: dict[str, Any] = {}


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs[T](
    job: Job[T], n_jobs: int, *, cores: int, mp_ctx: Any = None, label: str | None = None, length: int = 1
) -> list[T]:
    """``job(number, report)`` for each number. With a ``label``, a bar shows ``length`` reported steps a job."""
    columns = (
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    # Refreshed by hand: a refresh thread would be alive across the fork.
    with Progress(
        *columns,
        auto_refresh=False,
        console=Console(stderr=True),
        disable=label is None,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task, shown = bar.add_task(label or "", total=n_jobs * length), [0.0]

        def show(done: int) -> None:
            if time.monotonic() - shown[0] > 0.2:
                bar.update(task, completed=done, refresh=True)
                shown[0] = time.monotonic()

        def show_within(number: int, done: int) -> None:
            show(number * length + done)

        if min(cores, n_jobs) == 1:
            results = [job(number, partial(show_within, number)) for number in range(n_jobs)]
        else:
            results = _in_processes(job, n_jobs, min(cores, n_jobs), mp_ctx, show)
        bar.update(task, completed=n_jobs * length)
    return results


def _in_processes[T](
    job: Job[T], n_jobs: int, cores: int, mp_ctx: Any, show: Callable[[int], None]
) -> list[T]:
    mp_ctx = mp_ctx or ("fork" if sys.platform == "linux" else "spawn")
    context = multiprocessing.get_context(mp_ctx) if isinstance(mp_ctx, str) else mp_ctx
    done, stop = context.RawArray("q", n_jobs), context.RawValue("b", 0)
    payload = job if context.get_start_method() == "fork" else cloudpickle.dumps(job)
    with ProcessPoolExecutor(cores, context, _set_up, (payload, done, stop)) as pool:
        futures = [pool.submit(_run, number) for number in range(n_jobs)]
        try:
            while True:
                finished, running = wait(futures, 0.25, FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                if not running:
                    return [future.result() for future in futures]
                show(sum(done))
        finally:
            stop.value = 1
            pool.shutdown(cancel_futures=True)


def _set_up(payload: Any, done: Any, stop: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C, through `stop`
    job = cloudpickle.loads(payload) if isinstance(payload, bytes) else payload
    _worker.update(job=job, done=done, stop=stop, parent=os.getppid())


def _run(number: int) -> Any:
    def report(done: int) -> None:
        if os.getppid() != _worker["parent"]:
            os._exit(1)
        if _worker["stop"].value:
            raise InterruptedError
        _worker["done"][number] = done

    report(0)
    return _worker["job"](number, report)
