"""What ``validate`` and ``benchmark`` share: choosing studies, running them, and writing their report."""

import inspect
import logging
import os
import shlex
import time
import traceback
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from spatialzoo import registry
from spatialzoo.atomic import exclusive
from spatialzoo.errors import InputError


@dataclass
class Study:
    """``function`` takes the ``given`` arguments and then a ``Setting``. Unless ``usual``, it runs only by name."""

    model: str
    function: Callable[..., Any]
    given: tuple[Any, ...] = ()
    usual: bool = True

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def heading(self) -> dict[str, Any]:
        description = " ".join((inspect.getdoc(self.function) or "").split())
        return {"model": self.model, "name": self.name, "description": description}


def add_arguments(parser: ArgumentParser, out: str) -> None:
    names = [*registry.MODELS.values(), *registry.MODELS]
    parser.add_argument(
        "model", nargs="?", choices=names, metavar="MODEL", help=f"one of {', '.join(names)} (default: all)"
    )
    parser.add_argument("--study", nargs="+", action="extend", metavar="NAME", help="run only these studies")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("SPATIALZOO_DATA"),
        help="real data sets (default: $SPATIALZOO_DATA)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=out,
        metavar="DIR",
        help=f"for report.html and results.json (default: {out})",
    )
    parser.add_argument("--force", action="store_true", help="replace a report that is already there")
    parser.add_argument(
        "--resume",
        action="store_true",
        help="go on with the run in --out; with --force, run the chosen studies again and keep the others",
    )


def chosen_models(arguments: Namespace, kind: str) -> dict[str, str]:
    """Those that have this ``kind`` of module in ``validation``."""
    offered = registry.having("validation", kind)
    if not (
        chosen := {model: own for model, own in offered.items() if arguments.model in (None, model, own)}
    ):
        raise InputError(f"{arguments.model} has no {kind}.")
    return chosen


def run(title: str, studies: list[Study], setting: Any, arguments: Namespace) -> int:
    """Returns 1 if a target was missed, or if none could be judged."""
    from spatialzoo.commands.ledger import Ledger

    names = list(dict.fromkeys(study.name for study in studies))
    if unknown := set(arguments.study or ()) - set(names):
        raise InputError(f"No study called {', '.join(sorted(unknown))}; there are {', '.join(names)}.")
    studies = [s for s in studies if (s.name in arguments.study if arguments.study else s.usual)]
    with exclusive(arguments.out):
        ledger = Ledger(arguments.out, title, arguments.resume, arguments.force)
        due = ledger.begin(shlex.join(["spatialzoo", *arguments.words]), [s.heading for s in studies])
        logging.getLogger("spatialzoo").setLevel(logging.ERROR)  # every fit would repeat its notes
        for number, study in enumerate(studies, 1):
            if study.heading in due:
                print(f"\n## {study.model}: {study.name} ({number} of {len(studies)})", flush=True)
                _run(study, replace(setting, journal=ledger.journal(study.heading)), ledger)
        path = ledger.write_report()
    print(
        f"\n{ledger.finding}", *(f"- Missed: {line}" for line in ledger.missed), f"Report: {path}", sep="\n"
    )
    return int(not ledger.passed)


def _run(study: Study, setting: Any, ledger: Any) -> None:
    """A study that breaks is recorded as a failure, and the rest still run."""
    from spatialzoo.validation.study import MissingDataError

    print(study.heading["description"], flush=True)
    began, outcome, notes = time.perf_counter(), None, {}
    try:
        print(outcome := study.function(*study.given, setting))
    except MissingDataError as reason:
        notes["skipped"] = str(reason)
        print(f"Skipped: {reason}")
    except Exception as error:
        notes["error"] = f"{type(error).__name__}: {error}"
        traceback.print_exc()
    except KeyboardInterrupt:
        ledger.add_time(study.heading, time.perf_counter() - began)
        print("Interrupted. Add --resume to go on from here.")
        raise
    ledger.add_time(study.heading, seconds := time.perf_counter() - began)
    ledger.record(study.heading, outcome, notes)
    print(f"({seconds:.0f} s)", flush=True)
