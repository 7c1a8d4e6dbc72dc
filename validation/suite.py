"""The checks that every model gets."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from spatialzoo.convergence import convergence_table
from spatialzoo.results import listed, monitored_draws
from spatialzoo.sampling import sample
from spatialzoo.sampling.samplers import samplers_of
from spatialzoo.validation import comparison, densities, exact, joint, ranks
from spatialzoo.validation.cases import tiny_problems
from spatialzoo.validation.planting import Fault
from spatialzoo.validation.study import MissingDataError, Outcome, Setting

#: Of each row of each check.
FALSE_ALARM = 0.001


@dataclass(frozen=True)
class Suite:
    """``cases`` name a model's exact and tiny problems, one for each prior. ``draws`` is for the exact ones.

    ``moderate`` and ``real`` give, for a case, a model that stock samplers can still manage.
    """

    cases: Sequence[str]
    draws: dict[str, int]
    moderate: Callable[[str], Any]
    real: Callable[[str, Setting], Any]
    faults: Sequence[Fault]


def density(suite: Suite, setting: Setting) -> Outcome:
    """Differences of the kernels' log densities against the declared model's, on random small problems."""
    problems = [(case, 3 + n % 5, n) for case in suite.cases for n in range(10 if setting.full else 2)]
    tables = setting.workers.map(lambda item, _: densities.differences(*item).assign(case=item[0]), problems)
    table = pd.concat(tables).groupby(["case", "kernel"], sort=False).max().reset_index()
    return Outcome(
        table, {f"all agree to {densities.TOLERANCE:g}": bool(table["error"].max() < densities.TOLERANCE)}
    )


def reference(suite: Suite, setting: Setting) -> Outcome:
    """The largest errors on exactly known posteriors: absolute for probabilities, and relative for other means."""
    rows = []
    for case, sampler in (pair for pair in _pairs(suite) if pair[1] in suite.draws):
        (model, expected), draws = exact.load_case(case), suite.draws[sampler] // (1 if setting.full else 5)
        table = exact.errors(_run(model, sampler, setting, draws=draws, tune=300), expected)
        row = {"case": case, "sampler": sampler, "draws": 4 * draws}
        for kind, part in table.groupby(
            table["field"].str.startswith("p_").map({True: "probability", False: "mean"})
        ):
            row |= {f"{kind}_{name}": (part[name].abs() / part["scale"]).max() for name in ("error", "mcse")}
        rows.append(row | {"passed": bool(exact.explained(table, FALSE_ALARM).all())})
    table = pd.DataFrame(rows)
    targets = {
        "every error is within what its MCSE explains": bool(table["passed"].all()),
        "no probability's MCSE is over its cap": bool(
            table["probability_mcse"].max() <= (0.01 if setting.full else 0.04)
        ),
    }
    if setting.full:
        targets["probabilities within 0.02"] = bool(table["probability_error"].max() <= 0.02)
        targets["other means within 3%"] = bool(table["mean_error"].max() <= 0.03)
    return Outcome(table, targets)


def invariance(suite: Suite, setting: Setting) -> Outcome:
    """Steps from an exact posterior draw must keep its distribution, and must move."""
    rows = []
    for case, sampler in _pairs(suite):
        found = _invariance(case, sampler, setting)
        rows.append(
            {
                "case": case,
                "sampler": sampler,
                "replicates": found.replicates,
                "p_value": found.p_value,
                "passed": found.passed,
            }
        )
    return Outcome(pd.DataFrame(rows), {"every sampler passes": all(row["passed"] for row in rows)})


def calibration(suite: Suite, setting: Setting) -> Outcome:
    """Simulation-based calibration: true values must rank uniformly among posterior draws."""
    rows, pictures = [], {}
    for case, sampler in _pairs(suite):
        found = _calibration(case, sampler, setting)
        rows.append(
            {
                "case": case,
                "sampler": sampler,
                "replicates": len(found.ranks),
                "quantities": found.ranks.shape[1],
                "p_value": found.p_value,
                "passed": found.passed,
            }
        )
        pictures[f"{case}, {sampler}: the log likelihood, and the least uniform quantities"] = found.plot(3)
    return Outcome(pd.DataFrame(rows), {"every sampler passes": all(row["passed"] for row in rows)}, pictures)


def agreement(suite: Suite, setting: Setting) -> Outcome:
    """fast and paper against generic, each run until its ESS reaches 400 or its time is up."""
    rows, pictures = list[dict[str, Any]](), {}
    for case, data in itertools.product(suite.cases, ("simulated", "real")):
        try:
            model = suite.moderate(case) if data == "simulated" else suite.real(case, setting)
        except MissingDataError as reason:
            rows.append({"case": case, "data": data, "verdict": f"skipped: {reason}"})
            continue
        options = {"draws": 500, "tune": 300, "keep_fields": True, "until_converged": _precise}
        runs = {
            name: _run(
                model, name, setting, seed, time_budget=240 / min(setting.workers.processes, 4), **options
            )
            for seed, name in enumerate(samplers_of(model))
        }
        for name in list(runs)[:-1]:
            found = comparison.compare(
                samplers={n: runs[n] for n in (name, "generic")}, false_alarm=FALSE_ALARM
            )
            row = {
                "case": case,
                "data": data,
                "sampler": name,
                "verdict": found.verdict,
                "gaps": len(found.differences),
            }
            rows.append(
                row
                | {"largest": abs(found.differences["z"].iloc[0]), "limit": found.limit}
                | dict(zip(("ess", "generic_ess"), found.samplers["min_ess"], strict=True))
            )
        pictures[f"{case}, {data} data"] = comparison.compare(samplers=runs).plot()
    return Outcome(
        pd.DataFrame(rows), {"none disagrees": all(row["verdict"] != "disagree" for row in rows)}, pictures
    )


def faults(suite: Suite, setting: Setting) -> Outcome:
    """Which checks catch each planted fault, and its largest bias on the exact case, beside fast's value."""
    if not suite.faults:
        raise MissingDataError("this model follows no paper, and has no planted faults.")
    rows, right = [], dict[Any, xr.DataTree]()
    for fault in suite.faults:
        model, expected = exact.load_case(fault.case)
        wrong = _run(model, fault.steps(model), setting, draws=2500, tune=200)
        errors = exact.errors(wrong, expected)
        if fault.exposed_by is not None:
            model = fault.exposed_by()
            wrong = _run(model, fault.steps(model), setting, draws=2500, tune=200)
        if (key := fault.exposed_by or fault.case) not in right:
            right[key] = _run(model, "fast", setting, 2, draws=2500)
        found = comparison.compare(samplers={"planted": wrong, "fast": right[key]}, false_alarm=FALSE_ALARM)
        caught = {
            "reference": not exact.explained(errors, FALSE_ALARM).all(),
            "invariance": not _invariance(fault.case, fault.steps, setting),
            "calibration": not _calibration(fault.case, fault.steps, setting),
            "compare": found.verdict == "disagree",
        }
        worst = found.differences.iloc[0]
        rows.append(
            {"fault": fault.name, "printed": fault.printed, "harmful": fault.harmful}
            | {
                "caught_by": ", ".join(name for name in caught if caught[name]) or "none",
                "compare": found.verdict,
            }
            | {"probability_error": errors.loc[errors["field"].str.startswith("p_"), "error"].abs().max()}
            | {
                "largest_gap": f"{worst['statistic']} of {worst['quantity']}",
                "planted": worst["first_value"],
                "right": worst["second_value"],
            }
        )
    table = pd.DataFrame(rows)
    caught_any = table["caught_by"] != "none"
    return Outcome(
        table,
        {
            "every harmful fault is caught": bool(caught_any[table["harmful"]].all()),
            "no harmless one is": not caught_any[~table["harmful"]].any(),
        },
    )


def false_alarms(suite: Suite, setting: Setting) -> Outcome:
    """compare, at its default rate of 1%, on 10 pairs of right runs of exact cases: fast, and paper or generic."""
    verdicts = setting.replicate(partial(_verdict, suite), 10)
    counts = {verdict: verdicts.count(verdict) for verdict in ("agree", "inconclusive", "disagree")}
    return Outcome(
        pd.DataFrame([counts]), {"at most one disagrees, as in 99.6% of such tens": counts["disagree"] <= 1}
    )


def _pairs(suite: Suite) -> list[tuple[str, str]]:
    """Each case, with each sampler that serves it."""
    return [(case, sampler) for case in suite.cases for sampler in samplers_of(tiny_problems()[case]({}))]


def _verdict(suite: Suite, number: int, report: Any) -> str:
    other = "paper" if any(sampler == "paper" for _, sampler in _pairs(suite)) else "generic"
    cases = [case for case, sampler in _pairs(suite) if sampler == other]
    model = exact.load_case(cases[number % len(cases)])[0]
    return comparison.compare(
        model, ("fast", other), draws=800, tune=100, random_seed=number, cores=1, progressbar=False
    ).verdict


def _run(model: Any, sampler: Any, setting: Setting, seed: int = 1, **options: Any) -> xr.DataTree:
    return sample(model, sampler, random_seed=seed, progressbar=False, **setting.where, **options)


def _precise(result: xr.DataTree) -> bool:
    table = convergence_table(monitored_draws(result), listed(result, "moved"))
    return bool(table.loc[~table["rare"], "ess"].min() >= comparison.LEAST_ESS)


def _invariance(case: str, sampler: Any, setting: Setting) -> joint.Invariance:
    options: dict[str, Any] = {
        "replicates": 300 if setting.full else 60,
        "tune": 25 if sampler == "generic" else 5,
    }
    tiny = tiny_problems()[case]
    return joint.invariance(
        tiny({}), sampler, rebuild=tiny, false_alarm=FALSE_ALARM, **options, **setting.where
    )


def _calibration(case: str, sampler: Any, setting: Setting) -> ranks.Calibration:
    options: dict[str, Any] = {"tune": 60, "thin": 15} if sampler == "generic" else {"tune": 10, "thin": 3}
    options |= {"replicates": (200 if setting.full else 30) // (1 + (sampler == "generic")), "draws": 4}
    tiny = tiny_problems()[case]
    return ranks.calibration(
        tiny({}), sampler, rebuild=tiny, false_alarm=FALSE_ALARM, **options, **setting.where
    )


QUICK = (density, reference, invariance, calibration)
FULL = (*QUICK, agreement, faults, false_alarms)
