"""Saying that long work goes on: a bar on a terminal or in a notebook, and whole lines in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Takes the number of steps done so far.
type Report = Callable[[int], None]

#: In seconds: the silence before the first line, and the longest one between two lines.
FIRST_WAIT, LONGEST_WAIT = 4.0, 60.0

#: Ends the stage that is being announced. There is at most one.
_current: list[Callable[[], None]] = []


def silent(done: int) -> None:
    """A ``Report`` that shows nothing."""


def spoken(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _wait_after(elapsed: float) -> float:
    return min(max(elapsed, FIRST_WAIT), LONGEST_WAIT)


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def end_stage() -> None:
    """A stage has a thread, which must not be alive across a fork."""
    while _current:
        _current.pop()()


@contextmanager
def stage(label: str | None) -> Iterator[None]:
    """Work of unknown length, announced only if it lasts. It ends early if another stage or a bar begins."""
    if label is None:
        yield
        return
    end_stage()
    began, over = time.monotonic(), threading.Event()

    def announce() -> None:
        while not over.wait(_wait_after(time.monotonic() - began)):
            _say(f"{label}: {spoken(time.monotonic() - began)} so far")

    (thread := threading.Thread(target=announce, daemon=True)).start()
    _current.extend([thread.join, over.set])
    try:
        yield
    finally:
        end_stage()


@contextmanager
def progress(label: str | None, total: int, start: int = 0, bar: bool = True) -> Iterator[Report]:
    """Work of ``total`` steps, of which ``start`` were done before. Nothing is shown without a label.

    Work that prints as it goes should have no ``bar``.
    """
    if label is None:
        yield silent
        return
    from rich import progress as bars
    from rich.console import Console

    end_stage()
    if not (bar and ((console := Console(stderr=True)).is_terminal or console.is_jupyter)):
        yield _lines(label, total, start)
        return
    with bars.Progress(
        "{task.description}",
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
        auto_refresh=False,  # which would need a thread
        console=console,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as display:
        task, shown = display.add_task(label, total=total, completed=start), [0.0]

        def show(done: int) -> None:
            if done == total or time.monotonic() - shown[0] > 0.2:
                display.update(task, completed=done, refresh=True)
                shown[0] = time.monotonic()

        yield show


def _lines(label: str, total: int, start: int) -> Report:
    began, due = time.monotonic(), [FIRST_WAIT]

    def show(done: int) -> None:
        if (elapsed := time.monotonic() - began) >= due[0] and done < total:
            due[0] = elapsed + _wait_after(elapsed)
            left = f", about {spoken(elapsed * (total - done) / (done - start))} left" if done > start else ""
            _say(f"{label}: {done:,} of {total:,} after {spoken(elapsed)}{left}")

    return show
