"""Every check, on samplers that are wrong on purpose."""

from functools import cache, partial
from typing import Any

import pandas as pd
import xarray as xr

from spatialzoo.validation import comparison, densities, exact
from spatialzoo.validation.agreement import converged
from spatialzoo.validation.planting import Fault
from spatialzoo.validation.prior_checks import calibration_of, invariance_of
from spatialzoo.validation.study import Outcome, Setting
from spatialzoo.validation.suite import FALSE_ALARM, Suite, run


def faults(suite: Suite, setting: Setting) -> Outcome:
    """Which checks catch each planted fault, and its largest bias, beside the value of a converged run of fast."""
    table = pd.DataFrame(setting.map(partial(_fault_row, suite, setting.full), range(len(suite.faults))))
    caught, harmful = table["caught_by"] != "none", table["harmful"]
    targets = {"every harmful fault is caught": bool(caught[harmful].all())}
    if not harmful.all():
        targets["no harmless one is"] = not caught[~harmful].any()
        targets["the harmless ones agree with fast"] = bool((table.loc[~harmful, "compare"] == "agree").all())
    return Outcome(table, targets)


@cache
def _right(case: str, exposed_by: Any) -> xr.DataTree:
    return converged(exposed_by() if exposed_by else exact.problem_named(case).build(), "fast", 2, 2500)


def _fault_row(suite: Suite, full: bool, number: int, report: Any) -> dict[str, Any]:
    fault = suite.faults[number]
    model, expected = exact.load_case(fault.case)
    wrong = run(model, fault.steps(model), draws=2500, tune=200)
    errors = exact.errors(wrong, expected)
    if fault.exposed_by is not None:
        model = fault.exposed_by()
        wrong = run(model, fault.steps(model), draws=2500, tune=200)
    runs = {"planted": wrong, "fast": _right(fault.case, fault.exposed_by)}
    found = comparison.compare(samplers=runs, false_alarm=FALSE_ALARM)
    caught = {
        "density": density_finds(fault),
        "reference": not exact.explained(errors, FALSE_ALARM).all(),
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
