"""Measure speed and memory beside other samplers. Exits with status 1 if a target is missed."""

from argparse import ArgumentParser, Namespace

from spatialzoo import registry
from spatialzoo.commands import studying


def add_arguments(parser: ArgumentParser) -> None:
    studying.add_arguments(parser, "spatialzoo-benchmark")


def run(arguments: Namespace) -> int:
    from spatialzoo.validation.study import Setting

    studies = [
        studying.Study(command, study)
        for model, command in studying.chosen_models(arguments, "benchmarks").items()
        for study in registry.part(model, "validation", "benchmarks").STUDIES
    ]
    return studying.run("Benchmarks of spatialzoo's samplers", studies, Setting(arguments.data), arguments)
