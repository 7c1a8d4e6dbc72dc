"""The checks against what can be worked out exactly."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo import registry
from spatialzoo.sampling.samplers import samplers_of
from spatialzoo.validation import densities, exact
from spatialzoo.validation.cases import model_of
from spatialzoo.validation.exact import ORACLE_ERROR
from spatialzoo.validation.problems import SmallProblem
from spatialzoo.validation.study import Outcome, Setting
from spatialzoo.validation.suite import FALSE_ALARM, Suite, by_verdict, run

#: A random problem's draws are doubled until it is precise enough, up to this many a chain.
_MOST_DRAWS = 64_000


def density(suite: Suite, setting: Setting) -> Outcome:
    """Differences of the kernels' log densities against the declared model's, on random small problems."""
    problems = [(case, 3 + n % 5, n) for case in suite.cases for n in range(10 if setting.full else 2)]
    tables = setting.map(lambda item, _: densities.differences(*item).assign(case=item[0]), problems)
    table = pd.concat(tables).groupby(["case", "kernel"], sort=False).max().reset_index()
    table["detectable"] = densities.TOLERANCE * (1 + table["difference"])
    return Outcome(
        table, {f"all agree to {densities.TOLERANCE:g}": bool(table["error"].max() < densities.TOLERANCE)}
    )


def oracle(suite: Suite, setting: Setting) -> Outcome:
    """The oracle's own gate: how far its answers move when every rule is refined, and how far they lie from any that
    were computed apart from this project.
    """
    return by_verdict(setting.map(_oracle_row, suite.cases))


def _oracle_row(case: str, report: Any) -> dict[str, Any]:
    answer, other = exact.answer_to(case), exact.stored(case).get("expected")
    moved = exact.largest_gap(exact.problem_named(case).solve(2), answer)
    gap = np.nan if other is None else exact.largest_gap(answer, other)
    verdict = "inconclusive" if not moved <= ORACLE_ERROR else "disagree" if gap > ORACLE_ERROR else "agree"
    return {
        "case": case,
        "refined": moved,
        "independent": gap,
        "detectable": ORACLE_ERROR,
        "verdict": verdict,
    }


def reference(suite: Suite, setting: Setting) -> Outcome:
    """The largest errors on the oracle's fixed cases: absolute for probabilities, and relative for other means."""
    pairs = [pair for pair in suite.pairs if pair[1] in suite.draws]
    outcome = by_verdict(setting.map(partial(_reference_row, suite, setting.full), pairs))
    if setting.full:
        outcome.targets["probabilities within 0.02"] = bool(outcome.table["probability_error"].max() <= 0.02)
        outcome.targets["other means within 3%"] = bool(outcome.table["mean_error"].max() <= 0.03)
    return outcome


def _reference_row(suite: Suite, full: bool, pair: tuple[str, str], report: Any) -> dict[str, Any]:
    (model, expected), draws = exact.load_case(pair[0]), suite.draws[pair[1]] // (1 if full else 5)
    table = exact.errors(run(model, pair[1], draws=draws, tune=300), expected)
    return {"case": pair[0], "sampler": pair[1], "draws": 4 * draws} | judged(table, 0.01 if full else 0.04)


def judged(table: pd.DataFrame, cap: float) -> dict[str, Any]:
    """To agree, a probability's MCSE must be within the ``cap``, and any other mean's within three times it."""
    table = table.assign(detectable=exact.detectable_errors(table, FALSE_ALARM) * table["scale"])
    is_probability, row = table["field"].str.startswith("p_"), dict[str, Any]()
    for kind, part in (("probability", table[is_probability]), ("mean", table[~is_probability])):
        row |= {
            f"{kind}_{name}": (part[name].abs() / part["scale"]).max() for name in ("error", "detectable")
        }
    if not exact.explained(table, FALSE_ALARM).all():
        return row | {"verdict": "disagree"}
    return row | {"verdict": "agree" if _is_precise(table, cap) else "inconclusive"}


def _is_precise(table: pd.DataFrame, cap: float) -> bool:
    return bool(
        (table["mcse"] <= cap * np.where(table["field"].str.startswith("p_"), 1, 3) * table["scale"]).all()
    )


def random_problems(suite: Suite, setting: Setting) -> Outcome:
    """fast and paper against the oracle, on random data and graphs, with the builders' and the commands' own defaults
    and with each later option. The oracle first passes its own gate.
    """
    model = model_of(suite.cases[0])
    kinds = registry.part(model, "validation", "problems").RANDOM
    items = [(model, kind, seed) for kind in kinds for seed in range(2 if setting.full else 1)]
    found = setting.map(partial(_random_rows, 0.006 if setting.full else 0.02), items)
    return by_verdict([row for rows in found for row in rows])


def random_problem(model: str, kind: str, seed: int) -> SmallProblem:
    maker = registry.part(model, "validation", "problems").RANDOM[kind]
    return maker(np.random.default_rng([seed, *kind.encode()]))


def _random_rows(cap: float, item: tuple[str, str, int], report: Any) -> list[dict[str, Any]]:
    problem, row = random_problem(*item), {"problem": item[1], "seed": item[2]}
    answer = problem.solve()
    for effort in (2, 4, 8):
        answer, rougher = problem.solve(effort), answer
        if exact.largest_gap(rougher, answer) <= ORACLE_ERROR:
            break
    else:
        return [row | {"sampler": "oracle", "verdict": "inconclusive"}]
    rows, model = [], problem.build()

    def is_enough(result: xr.DataTree) -> bool:
        return result["posterior"].sizes["draw"] >= _MOST_DRAWS or _is_precise(
            field_errors(result, answer), cap
        )

    for sampler in (name for name in samplers_of(model) if name not in ("generic", *problem.too_slow)):
        result = run(model, sampler, draws=1000, tune=300, until_converged=is_enough)
        own = {"sampler": sampler, "draws": 4 * result["posterior"].sizes["draw"]}
        rows.append(row | own | judged(field_errors(result, answer), cap))
    return rows


def field_errors(result: xr.DataTree, answer: dict[str, Any]) -> pd.DataFrame:
    """Real data's units are arbitrary, so an effect near zero is judged on the scale of its field's largest."""
    table = exact.errors(result, answer)
    return table.assign(scale=table.groupby("field")["scale"].transform("max"))
