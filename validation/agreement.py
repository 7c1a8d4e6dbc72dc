"""The checks of our samplers against stock PyMC's, on problems too large for an oracle."""

import itertools
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from spatialzoo.sampling.samplers import samplers_of
from spatialzoo.validation import comparison, exact
from spatialzoo.validation.study import MissingDataError, Outcome, Setting, png_of
from spatialzoo.validation.suite import FALSE_ALARM, Suite, by_verdict, run

#: A run that has not converged by then, in seconds, leaves its row inconclusive.
_PATIENCE = 900.0


def converged(model: Any, sampler: Any, seed: int, draws: int = 500, tune: int = 300) -> xr.DataTree:
    """The draws are doubled until the run passes the gate of ``compare``."""
    options = {"keep_fields": True, "time_budget": _PATIENCE, "draws": draws, "tune": tune}
    return run(model, sampler, seed, until_converged=comparison.is_precise, **options)


def agreement(suite: Suite, setting: Setting) -> Outcome:
    """fast and paper against generic, which judges only once it has converged itself. What is detectable is a
    difference in any mean, in posterior SDs. Speed is the least ESS per CPU second.
    """
    items = list(itertools.product(suite.cases, ("simulated", "real")))
    found = setting.map(partial(_agreement_rows, suite, Setting(setting.data)), items)
    return by_verdict(
        [row for rows, _ in found for row in rows],
        {name: png for _, own in found for name, png in own.items()},
    )


def _agreement_rows(
    suite: Suite, setting: Setting, item: tuple[str, str], report: Any
) -> tuple[list[dict[str, Any]], dict[str, bytes]]:
    case, data = item
    try:
        model = suite.moderate(case) if data == "simulated" else suite.real(case, setting)
    except MissingDataError as reason:
        return [{"case": case, "data": data, "verdict": f"skipped: {reason}"}], {}
    runs = {name: converged(model, name, seed) for seed, name in enumerate(samplers_of(model))}
    rows, can_judge = [], comparison.is_precise(runs["generic"])
    for name in list(runs)[:-1]:
        found = comparison.compare(samplers={n: runs[n] for n in (name, "generic")}, false_alarm=FALSE_ALARM)
        row = {"case": case, "data": data, "sampler": name, "gaps": len(found.differences)}
        row |= {
            "largest": abs(found.differences["z"].iloc[0]),
            "limit": found.limit,
            "detectable": found.detectable,
        }
        for column, own in (("r_hat", "max_r_hat"), ("ess", "min_ess"), ("speed", "min_ess_per_second")):
            row |= dict(zip((column, f"generic_{column}"), found.samplers[own], strict=True))
        rows.append(row | {"verdict": found.verdict if can_judge else "inconclusive"})
    # The last is the paper's sampler, where there is one.
    return rows, {
        f"{case}, {data} data: {kind} plot": png_of(found.plot(kind)) for kind in ("overlay", "rank")
    }


def false_alarms(suite: Suite, setting: Setting) -> Outcome:
    """compare, at its default rate of 1%, on 10 pairs of right runs of exact cases: fast, and paper or generic."""
    verdicts = setting.replicate(partial(_verdict, suite), 10)
    counts = {verdict: verdicts.count(verdict) for verdict in ("agree", "inconclusive", "disagree")}
    targets = {"at most one disagrees, as in 99.6% of such tens": counts["disagree"] <= 1}
    return Outcome(pd.DataFrame([counts]), targets | {"none is inconclusive": not counts["inconclusive"]})


def _verdict(suite: Suite, number: int, report: Any) -> str:
    other = "paper" if "paper" in suite.draws else "generic"
    cases = [case for case, sampler in suite.pairs if sampler == other]
    model = exact.problem_named(cases[number % len(cases)]).build()
    runs = {name: converged(model, name, 2 * number + n, 800, 100) for n, name in enumerate(("fast", other))}
    return comparison.compare(samplers=runs).verdict
