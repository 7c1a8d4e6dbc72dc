"""The command line. Commands import the heavy libraries only when they run."""

import argparse
import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Any

from spatialzoo import __version__, registry
from spatialzoo.core.progress import stage
from spatialzoo.errors import InputError


def parser() -> argparse.ArgumentParser:
    whole = argparse.ArgumentParser(
        prog="spatialzoo", description="Bayesian spatial models, from files to a report."
    )
    whole.add_argument("--version", action="version", version=f"spatialzoo {__version__}")
    commands = whole.add_subparsers(required=True, metavar="COMMAND")
    for name in (*registry.commands(), "demo", "report", "validate", "benchmark"):
        module = import_module(f"spatialzoo.commands.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return whole


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Exit codes: 0 done, 1 a check failed, 2 bad input, 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):  # a console that is not UTF-8 may lack a name's letters
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parser().parse_args(words)
    arguments.words = words
    if argv is None:  # the process is ours
        atexit.register(gc.freeze)
    log, handler = logging.getLogger("spatialzoo"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("note: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        reading = "Reading the input and building the model" if vars(arguments).get("progressbar") else None
        with _client(getattr(arguments, "scheduler", None)) as arguments.client, stage(reading):
            if argv is None and "progressbar" in arguments:
                _import_for_a_fit()
            return int(arguments.run(arguments) or 0)
    except (InputError, OSError) as error:
        return _fail(f"error: {error}", error, 2)
    except MemoryError as error:
        return _fail(f"error: out of memory. {error}", error, 2)
    except (KeyboardInterrupt, SystemError) as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):  # how Ctrl-C comes out of a compiled kernel
            cause = cause.__cause__
        if not isinstance(cause, KeyboardInterrupt):
            raise
        return _fail("interrupted", error, 130)
    finally:
        log.removeHandler(handler)
        log.propagate = True


def _import_for_a_fit() -> None:
    """Imports make many objects and no garbage, so collecting among them wastes a second.

    ArviZ comes first, since on being imported it searches every module that is loaded.
    """
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")  # or its threads spin on after each product
    gc.disable()
    for name in ("arviz_base", "pymc", "numba", "scipy.stats"):
        import_module(name)
    gc.freeze()
    gc.set_threshold(50_000, 2, 10)
    gc.enable()


def _client(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    from spatialzoo.sampling.cluster import connect

    return connect(address)


def _fail(message: str, error: BaseException, status: int) -> int:
    print("spatialzoo:", " ".join(message.splitlines()), file=sys.stderr)
    for note in getattr(error, "__notes__", [])[-1:]:  # ours is the last to be added
        print(note, file=sys.stderr)
    return status
