"""The checks against what can be worked out exactly."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.step_methods.compound import BlockedStep

from spatialzoo.sampling.samplers import samplers_of
from spatialzoo.validation import exact
from spatialzoo.validation.harness import densities, oracle_errors
from spatialzoo.validation.harness.oracle_errors import ORACLE_ERROR
from spatialzoo.validation.harness.problems import SmallProblem
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run
from spatialzoo.validation.harness.suite import FALSE_ALARM, Suite, by_verdict
from spatialzoo.validation.oracles.quadrature import Answer, Given
from spatialzoo.validation.referee.states import TooLargeError

#: The most draws a chain, for a run that goes on until it is precise enough.
_MOST_DRAWS = 64_000


def density(suite: Suite, setting: Setting) -> Outcome:
    """Differences of the kernels' log densities against the declared model's, on random small problems."""
    problems = [(case, 3 + n % 5, n) for case in suite.cases for n in range(10 if setting.full else 2)]
    tables = setting.map(lambda item: densities.differences(*item).assign(case=item[0]), problems)
    table = pd.concat(tables).groupby(["case", "kernel"], sort=False).max().reset_index()
    table["detectable"] = densities.TOLERANCE * (1 + table["difference"])
    agree = table["error"].max() < densities.TOLERANCE
    return Outcome(table, {f"all agree to {densities.TOLERANCE:g}": agree})


def oracle(suite: Suite, setting: Setting) -> Outcome:
    """The oracle's own gate: how far its answers move when every rule is refined, and how far they lie from any that
    were computed apart from this project.
    """
    return by_verdict(setting.map(_oracle_row, list(suite.cases)))


def _oracle_row(case: str) -> Row:
    answer, other = oracle_errors.answer_to(case), oracle_errors.stored(case).get("expected")
    moved = oracle_errors.largest_gap(oracle_errors.problem_named(case).solve(2), answer)
    gap = np.nan if other is None else oracle_errors.largest_gap(answer, other)
    verdict = "inconclusive" if not moved <= ORACLE_ERROR else "disagree" if gap > ORACLE_ERROR else "agree"
    return dict(case=case, refined=moved, independent=gap, detectable=ORACLE_ERROR, verdict=verdict)


def referee(suite: Suite, setting: Setting) -> Outcome:
    """exact, which knows only the model's logp, against the oracle. A case that it refuses is listed, and is tried
    again in a smaller form.
    """
    items = [*((case, None) for case in suite.cases), *suite.smaller.items()]
    return by_verdict(setting.starmap(referee_row, items))


def referee_row(case: str, shrink: Callable[[Given], Given] | None = None, draws: int = 5000) -> Row:
    problem, expected = oracle_errors.problem_named(case), oracle_errors.answer_to(case)
    if shrink:
        problem, case = (
            replace(problem, inputs={**problem.inputs, **shrink(problem.inputs)}),
            f"{case}, smaller",
        )
        expected = {field: own for field, own in problem.solve().items() if field in expected}
    try:
        result = exact(problem.build(), draws=draws, progressbar=False)
    except TooLargeError as reason:
        return {"case": case, "verdict": "skipped", "reason": str(reason)}
    row = {"case": case, "stated_error": result.attrs["exact_error"]}
    return row | judged(oracle_errors.errors(result, expected), 0.02)


def reference(suite: Suite, setting: Setting) -> Outcome:
    """The largest errors on the oracle's fixed cases: absolute for probabilities, and relative for other means."""
    pairs = [pair for pair in suite.pairs if pair[1] in suite.draws]
    outcome = by_verdict(setting.starmap(partial(_reference_row, suite, setting.full), pairs))
    if not setting.full:
        return outcome
    targets = {
        "probabilities within 0.02": outcome.table["probability_error"].max() <= 0.02,
        "other means within 3%": outcome.table["mean_error"].max() <= 0.03,
    }
    return Outcome(outcome.table, {**outcome.targets, **targets})


def _reference_row(suite: Suite, full: bool, case: str, sampler: str) -> Row:
    (model, expected), draws = oracle_errors.load_case(case), suite.draws[sampler] // (1 if full else 5)
    table = oracle_errors.errors(run(model, sampler, draws=draws, tune=300), expected)
    return {"case": case, "sampler": sampler, "draws": 4 * draws} | judged(table, 0.01 if full else 0.04)


def judged(table: pd.DataFrame, cap: float) -> Row:
    """To agree, a probability's MCSE must be within the ``cap``, and any other mean's within three times it."""
    table = table.assign(detectable=oracle_errors.detectable_errors(table, FALSE_ALARM) * table["scale"])
    is_probability = table["field"].str.startswith("p_")
    row: Row = {}
    for kind, part in (("probability", table[is_probability]), ("mean", table[~is_probability])):
        for name in ("error", "detectable"):
            row[f"{kind}_{name}"] = (part[name].abs() / part["scale"]).max()
    if not oracle_errors.explained(table, FALSE_ALARM).all():
        return row | {"verdict": "disagree"}
    return row | {"verdict": "agree" if _is_precise(table, cap) else "inconclusive"}


def _is_precise(table: pd.DataFrame, cap: float) -> bool:
    caps = cap * np.where(table["field"].str.startswith("p_"), 1, 3)
    return bool((table["mcse"] <= caps * table["scale"]).all())


def random_problems(suite: Suite, setting: Setting) -> Outcome:
    """fast and paper against the oracle, on random data and graphs, with the builders' and the commands' own defaults
    and with each later option. The oracle first passes its own gate.
    """
    items = [(kind, seed) for kind in suite.random_problems for seed in range(2 if setting.full else 1)]
    found = setting.starmap(partial(_random_rows, suite, 0.006 if setting.full else 0.02), items)
    return by_verdict([row for rows in found for row in rows])


def random_problem(suite: Suite, kind: str, seed: int) -> SmallProblem:
    return suite.random_problems[kind](np.random.default_rng([seed, *kind.encode()]))


def _random_rows(suite: Suite, cap: float, kind: str, seed: int) -> list[Row]:
    problem, row = random_problem(suite, kind, seed), {"problem": kind, "seed": seed}
    answer = problem.solve()
    for effort in (2, 4, 8):
        answer, rougher = problem.solve(effort), answer
        if oracle_errors.largest_gap(rougher, answer) <= ORACLE_ERROR:
            break
    else:
        return [row | {"sampler": "oracle", "verdict": "inconclusive"}]
    model, errors = problem.build(), partial(field_errors, answer=answer)
    samplers = [name for name in samplers_of(model) if name not in ("generic", *problem.too_slow)]
    return [row | {"sampler": name} | until_precise(model, name, errors, cap, 1000) for name in samplers]


def until_precise(
    model: pm.Model,
    sampler: str | Sequence[BlockedStep],
    errors: Callable[[xr.DataTree], pd.DataFrame],
    cap: float,
    draws: int,
) -> Row:
    """Judge a run whose ``draws`` are doubled until its MCSE is within the ``cap``."""

    def is_enough(result: xr.DataTree) -> bool:
        return result["posterior"].sizes["draw"] >= _MOST_DRAWS or _is_precise(errors(result), cap)

    result = run(model, sampler, draws=draws, tune=300, until_converged=is_enough)
    return {"draws": 4 * result["posterior"].sizes["draw"]} | judged(errors(result), cap)


def field_errors(result: xr.DataTree, answer: Answer) -> pd.DataFrame:
    """Real data's units are arbitrary, so an effect near zero is judged on the scale of its field's largest."""
    table = oracle_errors.errors(result, answer)
    return table.assign(scale=table.groupby("field")["scale"].transform("max"))
