"""Fit real data that come with the installed libraries, and write reports."""

from argparse import ArgumentParser, Namespace

from spatialzoo import registry
from spatialzoo.commands import fitting, flags
from spatialzoo.commands.flags import choice


def add_arguments(parser: ArgumentParser) -> None:
    models = (*registry.commands(), "all")
    model = choice(models, "the model to show (default: the two that have real data)", nargs="?")
    flags.add(parser, {"model": model} | fitting.paper_flag("the papers' models"))
    fitting.add_sampling_arguments(parser, out="spatialzoo-demo")
    parser.set_defaults(random_seed=1)


def run(arguments: Namespace) -> int:
    chosen = [
        (command, fitting.within(arguments, name))
        for name, command in registry.commands().items()
        if arguments.model in ("all", name) or (arguments.model is None and command.has_real_data)
    ]
    passed = [command.demo(own) for command, own in chosen]
    return 0 if all(passed) else 1
