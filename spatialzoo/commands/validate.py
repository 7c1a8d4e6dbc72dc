"""Check that every sampler has the right posterior. Exits with status 1 if one does not."""

from argparse import ArgumentParser, Namespace

from spatialzoo import registry
from spatialzoo.commands import fitting, studying
from spatialzoo.commands.studying import Study


def add_arguments(parser: ArgumentParser) -> None:
    studying.add_arguments(parser, "spatialzoo-validation")
    parser.add_argument(
        "--level",
        choices=("quick", "full"),
        default="quick",
        help="quick (default) takes minutes; full adds planted faults, real data and simulations, as documented",
    )
    parser.add_argument("--cores", type=int, metavar="N", help="default: all")
    fitting.add_scheduler_argument(parser)


def run(arguments: Namespace) -> int:
    from spatialzoo.sampling.workers import Workers
    from spatialzoo.validation import suite
    from spatialzoo.validation.study import Setting

    full, studies = arguments.level == "full", []
    for model, command in studying.chosen_models(arguments, "studies").items():
        own = registry.part(model, "validation", "studies")
        studies += [Study(command, check, (own.SUITE,), full or check in suite.QUICK) for check in suite.FULL]
        studies += [Study(command, study, usual=full) for study in own.STUDIES]
    setting = Setting(arguments.data, full, Workers(arguments.cores, client=arguments.client))
    return studying.run(
        f"Validation of spatialzoo's samplers ({arguments.level})", studies, setting, arguments
    )
