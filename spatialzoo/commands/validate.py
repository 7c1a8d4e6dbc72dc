"""Run the long studies and benchmarks behind the documented figures."""

import inspect
import logging
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from spatialzoo import registry
from spatialzoo.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    names = [*registry.MODELS.values(), *registry.MODELS]
    parser.add_argument(
        "model", nargs="?", choices=names, metavar="MODEL", help=f"one of {', '.join(names)} (default: all)"
    )
    parser.add_argument("--study", action="append", help="run only this study; may be repeated")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("SPATIALZOO_DATA"),
        help="real data sets (default: $SPATIALZOO_DATA)",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="also save each study's table here")


def run(arguments: Namespace) -> int:
    from spatialzoo.io.output import write_table
    from spatialzoo.validation.studies import MissingDataError, Setting

    studies = [
        (command, study)
        for model, command in registry.MODELS.items()
        if arguments.model in (None, model, command)
        for study in registry.part(model, "validation.studies").STUDIES
    ]
    names = list(dict.fromkeys(study.__name__ for _, study in studies))
    if unknown := set(arguments.study or ()) - set(names):
        raise InputError(f"No study called {', '.join(sorted(unknown))}; there are {', '.join(names)}.")
    logging.getLogger("spatialzoo").setLevel(logging.WARNING)  # every fit would repeat its notes
    failed = False
    for command, study in studies:
        if arguments.study and study.__name__ not in arguments.study:
            continue
        print(f"\n## {command}: {study.__name__}\n{inspect.getdoc(study)}", flush=True)
        try:
            outcome = study(Setting(arguments.data))
        except MissingDataError as reason:
            print(f"Skipped: {reason}")
            continue
        print(outcome, flush=True)
        failed |= not all(outcome.targets.values())
        if arguments.out:
            write_table(outcome.table, arguments.out / f"{command}_{study.__name__}.tsv")
    return int(failed)
