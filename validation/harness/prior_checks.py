"""The checks on data drawn from a model's own prior."""

from functools import lru_cache, partial
from typing import Any

import pandas as pd
import pymc as pm

from spatialzoo import validation
from spatialzoo.core.values import Values
from spatialzoo.validation import Calibration, Invariance
from spatialzoo.validation.checks.replicates import Rebuild, Sampler
from spatialzoo.validation.harness.cases import suite_of
from spatialzoo.validation.harness.study import Outcome, Row, Setting, png_of
from spatialzoo.validation.harness.suite import FALSE_ALARM, Suite


def invariance(suite: Suite, setting: Setting) -> Outcome:
    """Steps from an exact posterior draw must keep its distribution, and must move. What is detectable is a shift in
    the mean of a quantity's percentile, as a share.
    """
    return _outcome(setting.starmap(partial(_invariance_row, setting.full), suite.pairs), {})


def _invariance_row(full: bool, case: str, sampler: str) -> Row:
    found = invariance_of(case, sampler, full)
    return _row(case, sampler, found, found.replicates)


def calibration(suite: Suite, setting: Setting) -> Outcome:
    """Simulation-based calibration: true values must rank uniformly among posterior draws. What is detectable is a
    shift in their mean rank, as a share.
    """
    found = setting.starmap(partial(_calibration_row, setting.full), suite.pairs)
    caption = "{case}, {sampler}: the log likelihood, and the least uniform quantities"
    return _outcome([row for row, _ in found], {caption.format(**row): picture for row, picture in found})


def _calibration_row(full: bool, case: str, sampler: str) -> tuple[Row, bytes]:
    found = calibration_of(case, sampler, full)
    return _row(case, sampler, found, len(found.ranks)), png_of(found.plot(3))


def _row(case: str, sampler: str, found: Invariance | Calibration, replicates: int) -> Row:
    row = {"case": case, "sampler": sampler, "replicates": replicates}
    return row | {"p_value": found.p_value, "detectable": found.detectable, "passed": found.passed}


def _outcome(rows: list[Row], pictures: dict[str, bytes]) -> Outcome:
    return Outcome(pd.DataFrame(rows), {"every sampler passes": all(row["passed"] for row in rows)}, pictures)


def invariance_of(case: str, sampler: Sampler, full: bool) -> Invariance:
    sizes: dict[str, Any] = {"replicates": 300 if full else 60, "tune": 25 if sampler == "generic" else 5}
    sizes["progressbar"] = False
    build = _remembering(case)
    return validation.invariance(build({}), sampler, rebuild=build, false_alarm=FALSE_ALARM, cores=1, **sizes)


def calibration_of(case: str, sampler: Sampler, full: bool) -> Calibration:
    sizes: dict[str, Any] = {"tune": 60, "thin": 15} if sampler == "generic" else {"tune": 10, "thin": 3}
    sizes |= {
        "replicates": (200 if full else 30) // (1 + (sampler == "generic")),
        "draws": 4,
        "cores": 1,
        "progressbar": False,
    }
    build = _remembering(case)
    return validation.calibration(build({}), sampler, rebuild=build, false_alarm=FALSE_ALARM, **sizes)


@lru_cache(maxsize=1)
def _remembering(case: str) -> Rebuild:
    """Every sampler and fault of a case meets the same data sets, and building their models is most of the work."""
    build, built = suite_of(case).cases[case], dict[bytes, pm.Model]()

    def rebuild(drawn: Values) -> pm.Model:
        key = b"".join(values.tobytes() for values in drawn.values())
        if key and key not in built and len(built) < 600:
            built[key] = build(drawn)
        return built[key] if key in built else build(drawn)

    return rebuild
