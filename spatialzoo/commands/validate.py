"""Check that every sampler has the right posterior. Exits with status 1 if one does not."""

from argparse import ArgumentParser, Namespace

from spatialzoo.commands import fitting, flags, study_runner
from spatialzoo.commands.flags import choice, whole
from spatialzoo.commands.study_runner import Study
from spatialzoo.registry import CUSTOM


def add_arguments(parser: ArgumentParser) -> None:
    study_runner.add_arguments(parser, "spatialzoo-validation", CUSTOM)
    levels = (
        "quick (default) checks the samplers at a small size; full adds planted faults, real data, "
        "the papers' results and error rates"
    )
    flags.add(parser, {"--level": choice(("quick", "full"), levels, default="quick")})
    flags.add(parser, {"--cores": whole("processor cores to use (default: all)")} | fitting.SCHEDULER)


def run(arguments: Namespace) -> int:
    from spatialzoo.sampling.workers import Workers
    from spatialzoo.validation.custom.audits import audits
    from spatialzoo.validation.custom.studies import auto_stopping, sabotage
    from spatialzoo.validation.harness import agreement, exact_checks, fault_checks, mixed_lists, prior_checks
    from spatialzoo.validation.harness.study import Setting

    quick = [exact_checks.density, exact_checks.oracle, exact_checks.reference, exact_checks.random_problems]
    quick += [prior_checks.invariance, prior_checks.calibration]
    checks = [
        *quick,
        exact_checks.referee,
        agreement.agreement,
        fault_checks.faults,
        agreement.false_alarms,
        mixed_lists.tilts,
    ]
    full, studies, later = arguments.level == "full", [], []
    suites = (
        {}
        if arguments.model == CUSTOM
        else study_runner.chosen_suites(arguments, "studies", lambda own: own.cases)
    )
    for model, suite in suites.items():
        studies += [Study(model, check, (suite,), full or check in quick) for check in checks]
        if "paper" in suite.draws:
            studies.append(Study(model, mixed_lists.stock_entries, (suite,), full))
        studies += [Study(model, study, usual=full) for study in suite.published]
        later += [Study(model, study, usual=full) for study in suite.studies]
    if arguments.model in (None, CUSTOM):
        studies += [Study(CUSTOM, study, usual=full or not suites) for study in (sabotage, auto_stopping)]
        studies.append(Study(CUSTOM, audits, usual=full))
    studies += later  # error rates mean little until every sampler is known to be right
    setting = Setting(arguments.data, full, Workers(arguments.cores, client=arguments.client))
    return study_runner.run(
        f"Validation of spatialzoo's samplers ({arguments.level})", studies, setting, arguments
    )
