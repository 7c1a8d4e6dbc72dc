"""What ``validate`` and ``benchmark`` share: choosing studies, running them, and writing their report."""

import inspect
import json
import logging
import os
import shlex
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spatialzoo import registry
from spatialzoo.atomic import exclusive, replacing
from spatialzoo.errors import InputError, count


@dataclass
class Study:
    """``function`` takes the ``given`` arguments and then a ``Setting``. Unless ``usual``, it runs only by name."""

    model: str
    function: Callable[..., Any]
    given: tuple[Any, ...] = ()
    usual: bool = True
    outcome: Any = None
    skipped: str = ""
    seconds: float = 0.0

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def description(self) -> str:
        return " ".join((inspect.getdoc(self.function) or "").split())

    def record(self) -> dict[str, Any]:
        found = {name: getattr(self, name) for name in ("model", "name", "description", "skipped", "seconds")}
        if self.outcome is None:
            return found
        return found | {
            "targets": self.outcome.targets,
            "table": json.loads(self.outcome.table.to_json(orient="records")),
        }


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


def chosen_models(arguments: Namespace, kind: str) -> dict[str, str]:
    """Those that have this ``kind`` of module in ``validation``."""
    offered = registry.having("validation", kind)
    if not (
        chosen := {model: own for model, own in offered.items() if arguments.model in (None, model, own)}
    ):
        raise InputError(f"{arguments.model} has no {kind}.")
    return chosen


def run(title: str, studies: list[Study], setting: Any, arguments: Namespace) -> int:
    """Returns 1 if a target was missed. ``results.json`` is rewritten after each study."""
    with exclusive(arguments.out):
        return _run(title, studies, setting, arguments)


def _run(title: str, studies: list[Study], setting: Any, arguments: Namespace) -> int:
    from spatialzoo.reporting.html import write_page
    from spatialzoo.results.assemble import library_versions
    from spatialzoo.validation.study import MissingDataError

    names = list(dict.fromkeys(study.name for study in studies))
    if unknown := set(arguments.study or ()) - set(names):
        raise InputError(f"No study called {', '.join(sorted(unknown))}; there are {', '.join(names)}.")
    if (
        any((arguments.out / name).exists() for name in ("results.json", "report.html"))
        and not arguments.force
    ):
        raise InputError(
            f"{arguments.out} holds results. Choose another --out, or pass --force to replace them."
        )
    studies = [
        study for study in studies if (study.name in arguments.study if arguments.study else study.usual)
    ]
    logging.getLogger("spatialzoo").setLevel(logging.ERROR)  # every fit would repeat its notes
    about, missed = (
        {"command": shlex.join(["spatialzoo", *arguments.words]), "versions": library_versions()},
        [],
    )
    for done, study in enumerate(studies, 1):
        print(f"\n## {study.model}: {study.name}\n{study.description}", flush=True)
        began = time.perf_counter()
        try:
            study.outcome = study.function(*study.given, setting)
            missed += [
                f"{study.model}, {study.name}: {name}"
                for name, met in study.outcome.targets.items()
                if not met
            ]
        except MissingDataError as reason:
            study.skipped = str(reason)
        study.seconds = time.perf_counter() - began
        print(study.outcome or f"Skipped: {study.skipped}", f"({study.seconds:.0f} s)", sep="\n", flush=True)
        whole = done == len(studies)
        results = about | {"finished": whole, "passed": whole and not missed, "missed": missed}
        with replacing(arguments.out / "results.json") as scratch:
            scratch.write_text(
                json.dumps(results | {"studies": [s.record() for s in studies[:done]]}, indent=1)
            )
    finding = _finding(studies, len(missed))
    path = write_page(
        "studies.html",
        arguments.out / "report.html",
        title=title,
        finding=finding,
        missed=missed,
        studies=studies,
        **about,
    )
    print(f"\n{finding}", *(f"- Missed: {line}" for line in missed), f"Report: {path.absolute()}", sep="\n")
    return int(bool(missed))


def _finding(studies: list[Study], missed: int) -> str:
    outcomes = [study.outcome for study in studies if study.outcome is not None]
    total = sum(len(outcome.targets) for outcome in outcomes)
    unsure = sum(int((o.table["verdict"] == "inconclusive").sum()) for o in outcomes if "verdict" in o.table)
    return (
        f"Met {total - missed} of {count(total, 'target')}."
        + f" Inconclusive comparisons: {unsure}." * bool(unsure)
        + f" Studies skipped: {len(studies) - len(outcomes)}." * (len(outcomes) < len(studies))
    )
