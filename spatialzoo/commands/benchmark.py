"""Measure speed and memory beside other samplers. Exits with status 1 if a target is missed."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from spatialzoo import registry
from spatialzoo.commands import study_runner
from spatialzoo.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    study_runner.add_arguments(parser, "spatialzoo-benchmark", registry.CUSTOM)
    parser.add_argument(
        "--baseline",
        type=Path,
        metavar="PYTHON",
        help="the Python of another installed version, whose commands and samplers are timed beside this one's",
    )


def run(arguments: Namespace) -> int:
    from spatialzoo.validation.custom.audit_cost import audit_cost
    from spatialzoo.validation.custom.benchmarks import textbook
    from spatialzoo.validation.custom.pasted import from_parts
    from spatialzoo.validation.harness.commands import against_baseline
    from spatialzoo.validation.harness.fast_runs import SETTINGS
    from spatialzoo.validation.harness.study import Setting

    if arguments.baseline and not arguments.baseline.is_file():
        raise InputError(
            f"--baseline must be the path of a Python program, which {arguments.baseline} is not."
        )
    setting = Setting(arguments.data, baseline=arguments.baseline and arguments.baseline.absolute())
    chosen = {
        name: folder for name, folder in registry.MODELS.items() if arguments.model in (None, name, folder)
    }
    suites = {model.name: suite for model, suite in registry.suites().items()}
    studies = []
    for name, folder in chosen.items():
        if name in suites:
            studies += [study_runner.Study(folder, study) for study in suites[name].benchmarks]
        if arguments.baseline and name in SETTINGS:
            studies.append(study_runner.Study(folder, against_baseline, (name,)))
    if arguments.model in (None, registry.CUSTOM):
        studies += [
            study_runner.Study(registry.CUSTOM, study) for study in (textbook, from_parts, audit_cost)
        ]
    if not studies:
        raise InputError(f"{arguments.model} has no benchmarks.")
    return study_runner.run("Benchmarks of spatialzoo's samplers", studies, setting, arguments)
