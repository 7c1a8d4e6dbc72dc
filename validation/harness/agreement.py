"""The checks of our samplers against stock PyMC's, on problems too large for an oracle."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
import pymc as pm

from spatialzoo.sampling.samplers import samplers_of
from spatialzoo.validation import Comparison, compare, study
from spatialzoo.validation.checks.comparison import Run, is_precise
from spatialzoo.validation.harness import oracle_errors
from spatialzoo.validation.harness.study import MissingDataError, Outcome, Row, Setting, png_of
from spatialzoo.validation.harness.suite import FALSE_ALARM, Suite, by_verdict


def studied(
    model: pm.Model, samplers: Sequence[str] | Mapping[str, Run], seed: int = 0, **options: Any
) -> Comparison:
    """On one core, since a study's rows run side by side. A run that takes 15 minutes leaves its row inconclusive."""
    usual: dict[str, Any] = {"tune": 300, "time_budget": 900.0, "false_alarm": FALSE_ALARM, "cores": 1}
    return study(model, samplers, seeds=[seed], progressbar=False, **usual | options).worst()[1]


def agreement(suite: Suite, setting: Setting) -> Outcome:
    """fast and paper against generic, which judges only once it has converged itself. What is detectable is a
    difference in any mean, in posterior SDs. Speed is the least ESS per CPU second.
    """
    items = list(itertools.product(suite.cases, ("simulated", "real")))
    found = setting.starmap(partial(_agreement_rows, suite, Setting(setting.data)), items)
    pictures = {name: png for _, own in found for name, png in own.items()}
    return by_verdict([row for rows, _ in found for row in rows], pictures)


def _agreement_rows(
    suite: Suite, setting: Setting, case: str, data: str
) -> tuple[list[Row], dict[str, bytes]]:
    try:
        model = suite.moderate(case) if data == "simulated" else suite.real(case, setting)
    except MissingDataError as reason:
        return [{"case": case, "data": data, "verdict": f"skipped: {reason}"}], {}
    together, rows = studied(model, samplers_of(model)), []
    if not (runs := together.results):
        return [{"case": case, "data": data, "verdict": together.verdict}], {}
    for name in list(runs)[:-1]:
        found = compare(samplers={n: runs[n] for n in (name, "generic")}, false_alarm=FALSE_ALARM)
        row = {"case": case, "data": data, "sampler": name, "gaps": len(found.differences)}
        row |= {"largest": found.largest, "limit": found.limit, "detectable": found.detectable}
        for column, own in (("r_hat", "max_r_hat"), ("ess", "min_ess"), ("speed", "min_ess_per_second")):
            row |= dict(zip((column, f"generic_{column}"), found.samplers[own], strict=True))
        rows.append(row | {"verdict": found.verdict if is_precise(runs["generic"]) else "inconclusive"})
    # The last is the paper's sampler, where there is one.
    caption = f"{case}, {data} data"
    return rows, {f"{caption}: {kind} plot": png_of(found.plot(kind)) for kind in ("overlay", "rank")}


def false_alarms(suite: Suite, setting: Setting) -> Outcome:
    """compare, at its default rate of 1%, on 10 pairs of right runs of exact cases: fast, and paper or generic."""
    verdicts = setting.replicate(partial(_verdict, suite), 10)
    counts = {verdict: verdicts.count(verdict) for verdict in ("agree", "inconclusive", "disagree")}
    targets = {"at most one disagrees, as in 99.6% of such tens": counts["disagree"] <= 1}
    return Outcome(pd.DataFrame([counts]), targets | {"none is inconclusive": not counts["inconclusive"]})


def _verdict(suite: Suite, number: int) -> str:
    other = "paper" if "paper" in suite.draws else "generic"
    cases = [case for case, sampler in suite.pairs if sampler == other]
    model = oracle_errors.problem_named(cases[number % len(cases)]).build()
    return studied(model, ("fast", other), number, draws=800, tune=100, false_alarm=0.01).verdict
