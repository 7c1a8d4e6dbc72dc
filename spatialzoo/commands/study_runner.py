"""What ``validate`` and ``benchmark`` share: choosing studies, running them, and writing their report."""

from __future__ import annotations

import inspect
import logging
import os
import shlex
import time
import traceback
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from spatialzoo import registry
from spatialzoo.commands import flags
from spatialzoo.commands.flags import path, switch, text
from spatialzoo.core.atomic import exclusive
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    from spatialzoo.commands.ledger import Ledger
    from spatialzoo.validation.harness.study import Outcome, Setting
    from spatialzoo.validation.harness.suite import Suite


@dataclass
class Study:
    """``function`` takes the ``given`` arguments and then a ``Setting``. Unless ``usual``, it runs only by name."""

    model: str
    function: Callable[..., Outcome]
    given: tuple[Suite | str, ...] = ()
    usual: bool = True

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def heading(self) -> dict[str, str]:
        description = " ".join((inspect.getdoc(self.function) or "").split())
        return {"model": self.model, "name": self.name, "description": description}


def add_arguments(parser: ArgumentParser, out: str, *others: str) -> None:
    names = [*registry.MODELS.values(), *registry.MODELS, *others]
    table = {
        "model": text(f"one of {', '.join(names)} (default: all)", "MODEL", nargs="?", choices=names),
        "--study": text("run only these studies", "NAME", nargs="+", action="extend"),
        "--data": path("real data sets (default: $SPATIALZOO_DATA)", default=os.getenv("SPATIALZOO_DATA")),
        "--out": path(f"for report.html and results.json (default: {out})", "DIR", default=out),
        "--force": switch("replace a report that is already there"),
        "--resume": switch(
            "go on with the run in --out; with --force, run the chosen studies again and keep the others"
        ),
    }
    flags.add(parser, table)


def chosen_suites(arguments: Namespace, kind: str, is_offered: Callable[[Suite], object]) -> dict[str, Suite]:
    """By the model's folder: those that offer this ``kind`` of study."""
    chosen = {
        model.folder: suite
        for model, suite in registry.suites().items()
        if arguments.model in (None, model.name, model.folder) and is_offered(suite)
    }
    if not chosen:
        raise InputError(f"{arguments.model} has no {kind}.")
    return chosen


def run(title: str, studies: list[Study], setting: Setting, arguments: Namespace) -> int:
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
        page = ledger.write_report()
    missed = [f"- Missed: {line}" for line in ledger.missed]
    print(f"\n{ledger.finding}", *missed, f"Report: {page}", sep="\n")
    return int(not ledger.passed)


def _run(study: Study, setting: Setting, ledger: Ledger) -> None:
    """A study that breaks is recorded as a failure, and the rest still run."""
    from spatialzoo.validation.harness.study import MissingDataError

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
