"""Every check, on samplers that are wrong on purpose."""

from functools import partial

import pandas as pd

from spatialzoo.validation import Comparison
from spatialzoo.validation.harness import densities, oracle_errors
from spatialzoo.validation.harness.agreement import studied
from spatialzoo.validation.harness.planting import Fault
from spatialzoo.validation.harness.prior_checks import calibration_of, invariance_of
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run
from spatialzoo.validation.harness.suite import FALSE_ALARM, Suite


def faults(suite: Suite, setting: Setting) -> Outcome:
    """Which checks catch each planted fault, and its largest bias, beside the value of a converged run of fast."""
    table = pd.DataFrame(setting.map(partial(_fault_row, suite, setting.full), range(len(suite.faults))))
    caught, harmful = table["caught_by"] != "none", table["harmful"]
    targets = {"every harmful fault is caught": caught[harmful].all()}
    if not harmful.all():
        targets["no harmless one is"] = not caught[~harmful].any()
        targets["the harmless ones agree with fast"] = (table.loc[~harmful, "compare"] == "agree").all()
    return Outcome(table, targets)


def against_fast(fault: Fault) -> Comparison:
    """The planted sampler beside the right one, on the model that shows the fault."""
    model = fault.exposed_by() if fault.exposed_by else oracle_errors.problem_named(fault.case).build()
    return studied(model, {"planted": fault.steps, "fast": "fast"}, draws=2500, tune=200, time_budget=300.0)


def _fault_row(suite: Suite, full: bool, number: int) -> Row:
    fault = suite.faults[number]
    model, expected = oracle_errors.load_case(fault.case)
    found = against_fast(fault)
    wrong = (
        run(model, fault.steps(model), draws=2500, tune=200) if fault.exposed_by else found.results["planted"]
    )
    errors = oracle_errors.errors(wrong, expected)
    caught = {
        "density": density_finds(fault),
        "reference": not oracle_errors.explained(errors, FALSE_ALARM).all(),
        "invariance": not invariance_of(fault.case, fault.steps, full),
        "calibration": not calibration_of(fault.case, fault.steps, full),
        "compare": found.verdict == "disagree",
    }
    worst = found.differences.iloc[0]
    return {
        "fault": fault.name,
        "sampler": fault.sampler,
        "printed": fault.printed,
        "harmful": fault.harmful,
        "caught_by": ", ".join(name for name in caught if caught[name]) or "none",
        "compare": found.verdict,
        "probability_error": errors.loc[errors["field"].str.startswith("p_"), "error"].abs().max(),
        "largest_gap": f"{worst['statistic']} of {worst['quantity']}",
        "planted": worst["first_value"],
        "right": worst["second_value"],
    }


def density_finds(fault: Fault) -> bool:
    """It can only if the fault lies in a density that it evaluates, and not in a proposal."""
    tables = (densities.differences(fault.case, 5, seed, plant=fault.planted_in) for seed in range(2))
    return any(table["error"].max() >= densities.TOLERANCE for table in tables)
