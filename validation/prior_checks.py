"""The checks on data drawn from a model's own prior."""

from functools import lru_cache, partial
from typing import Any

import pandas as pd

from spatialzoo.validation import joint, ranks
from spatialzoo.validation.cases import tiny_problems
from spatialzoo.validation.replicates import Rebuild
from spatialzoo.validation.study import Outcome, Setting, png_of
from spatialzoo.validation.suite import FALSE_ALARM, Suite
from spatialzoo.values import Values


def invariance(suite: Suite, setting: Setting) -> Outcome:
    """Steps from an exact posterior draw must keep its distribution, and must move. What is detectable is a shift in
    the mean of a quantity's percentile, as a share.
    """
    rows = setting.map(partial(_invariance_row, setting.full), suite.pairs)
    return Outcome(pd.DataFrame(rows), {"every sampler passes": all(row["passed"] for row in rows)})


def _invariance_row(full: bool, pair: tuple[str, str], report: Any) -> dict[str, Any]:
    found = invariance_of(*pair, full)
    return _row(pair, found, found.replicates)


def calibration(suite: Suite, setting: Setting) -> Outcome:
    """Simulation-based calibration: true values must rank uniformly among posterior draws. What is detectable is a
    shift in their mean rank, as a share.
    """
    rows, pictures = zip(*setting.map(partial(_calibration_row, setting.full), suite.pairs), strict=True)
    captions = (
        f"{row['case']}, {row['sampler']}: the log likelihood, and the least uniform quantities"
        for row in rows
    )
    targets = {"every sampler passes": all(row["passed"] for row in rows)}
    return Outcome(pd.DataFrame(rows), targets, dict(zip(captions, pictures, strict=True)))


def _calibration_row(full: bool, pair: tuple[str, str], report: Any) -> tuple[dict[str, Any], bytes]:
    found = calibration_of(*pair, full)
    return _row(pair, found, len(found.ranks)), png_of(found.plot(3))


def _row(pair: tuple[str, str], found: Any, replicates: int) -> dict[str, Any]:
    row = {"case": pair[0], "sampler": pair[1], "replicates": replicates}
    return row | {name: getattr(found, name) for name in ("p_value", "detectable", "passed")}


def invariance_of(case: str, sampler: Any, full: bool) -> joint.Invariance:
    sizes: dict[str, Any] = {"replicates": 300 if full else 60, "tune": 25 if sampler == "generic" else 5}
    tiny = _remembering(case)
    return joint.invariance(tiny({}), sampler, rebuild=tiny, false_alarm=FALSE_ALARM, cores=1, **sizes)


def calibration_of(case: str, sampler: Any, full: bool) -> ranks.Calibration:
    sizes: dict[str, Any] = {"tune": 60, "thin": 15} if sampler == "generic" else {"tune": 10, "thin": 3}
    sizes |= {"replicates": (200 if full else 30) // (1 + (sampler == "generic")), "draws": 4}
    tiny = _remembering(case)
    return ranks.calibration(tiny({}), sampler, rebuild=tiny, false_alarm=FALSE_ALARM, cores=1, **sizes)


@lru_cache(maxsize=1)
def _remembering(case: str) -> Rebuild:
    """Every sampler and fault of a case meets the same data sets, and building their models is most of the work."""
    tiny, built = tiny_problems()[case], dict[bytes, Any]()

    def rebuild(drawn: Values) -> Any:
        key = b"".join(values.tobytes() for values in drawn.values())
        if key and key not in built and len(built) < 600:
            built[key] = tiny(drawn)
        return built[key] if key in built else tiny(drawn)

    return rebuild
