"""The command line. Commands import the heavy libraries only when they run."""

import argparse
import logging
import sys
from collections.abc import Sequence
from importlib import import_module

from spatialzoo import __version__, registry
from spatialzoo.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Exit codes: 0 done, 1 a check failed, 2 bad input, 130 interrupted."""
    parser = argparse.ArgumentParser(
        prog="spatialzoo", description="Bayesian spatial models, from files to a report."
    )
    parser.add_argument("--version", action="version", version=f"spatialzoo {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in (*registry.MODELS.values(), "demo", "report", "validate"):
        module = import_module(f"spatialzoo.commands.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parser.parse_args(words)
    arguments.words = words
    log, handler = logging.getLogger("spatialzoo"), logging.StreamHandler()
    handler.setFormatter(logging.Formatter("note: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        return int(arguments.run(arguments) or 0)
    except (InputError, OSError) as error:
        print(f"spatialzoo: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("spatialzoo: interrupted", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(handler)
        log.propagate = True
