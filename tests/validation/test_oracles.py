"""The oracles give answers that were computed apart from them, and the checks built on them can fail."""

import inspect
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatialzoo as sz
from spatialzoo import registry
from spatialzoo.validation.boundaries import partition_oracle
from spatialzoo.validation.harness import exact_checks, oracle_errors
from spatialzoo.validation.harness.problems import SmallProblem, chain
from spatialzoo.validation.harness.suite import by_verdict
from spatialzoo.validation.oracles import quadrature

ROOT = Path(__file__).parents[2]
STORED = sorted(path.stem for path in ROOT.glob("validation/*/cases/*.json"))
KINDS = [(suite, kind) for suite in registry.suites().values() for kind in suite.random_problems]


@pytest.mark.parametrize("case", STORED)
def test_independent_answers_are_reproduced(case):
    assert (
        oracle_errors.largest_gap(oracle_errors.answer_to(case), oracle_errors.stored(case)["expected"])
        <= oracle_errors.ORACLE_ERROR
    )


def test_the_stored_cases_are_the_shared_ones():
    folder = Path(os.environ.get("SPATIALZOO_DATA", ".")).parent / "reference"
    if not folder.is_dir():
        pytest.skip("there is no folder of reference cases beside SPATIALZOO_DATA")
    shared = {path.stem: json.loads(path.read_text()) for path in folder.glob("*.json")}
    assert {case: oracle_errors.stored(case) for case in STORED} == {case: shared[case] for case in STORED}


def test_an_untruncated_dirichlet_process_gives_ewens_formula():
    every = list(quadrature.partitions(range(4)))
    given = {"prior": "dp", "atoms": 60, "concentration": 2.0, "rho": 0.0}
    sizes = [np.array([len(block) for block in partition]) for partition in every]
    ewens = [np.prod(2.0 * np.array([1, 1, 2, 6])[own - 1]) / (2 * 3 * 4 * 5) for own in sizes]
    assert len(every) == 15
    np.testing.assert_allclose(partition_oracle.stick_breaking(given, chain(4), every, 1), ewens, rtol=1e-3)


def test_every_argument_added_since_the_first_release_meets_an_oracle():
    """`subjects` and `contrast` only name inputs, `contrasts` and `visits` leave the model as it is, and `preset` only
    gives other arguments.
    """
    released = json.loads((ROOT / "tests/saved/release-9cc4b01/interface.json").read_text())
    used = {builder: set() for builder in registry.MODELS}
    for suite, kind in KINDS:
        problem = exact_checks.random_problem(suite, kind, 0)
        used[problem.builder] |= set(problem.inputs)
    used["bym2"] |= set(inspect.signature(sz.models.areal_boundaries).parameters)  # one checker reads both's
    for builder, names in used.items():
        then = {item[0] for name, items in released.items() if name.endswith(f".{builder}") for item in items}
        assert then or builder in ("bym2", "population_effects", "joint_boundaries")
        assert set(inspect.signature(getattr(sz.models, builder)).parameters) - then - names <= {
            *("subjects", "contrast", "contrasts", "visits", "preset")
        }, builder


def test_a_run_agrees_disagrees_or_is_too_short_to_tell(run):
    """False-alarm rate 0.001."""
    problem = exact_checks.random_problem(
        registry.zoo_model("generalized_car").validation, "the command's defaults", 0
    )
    result, other = (
        run(problem.build(), draws=1000, tune=100),
        SmallProblem(problem.builder, problem.inputs | {"null_alpha": 3}),
    )
    right, wrong = (exact_checks.field_errors(result, own.solve()) for own in (problem, other))
    rows = [
        exact_checks.judged(right, 0.02),
        exact_checks.judged(wrong, 0.02),
        exact_checks.judged(right, 1e-4),
    ]
    assert [row["verdict"] for row in rows] == ["agree", "disagree", "inconclusive"]
    assert rows[0]["probability_error"] < rows[0]["probability_detectable"] < rows[1]["probability_error"]
    assert [all(by_verdict([row]).targets.values()) for row in rows] == [True, False, False]
    assert not all(by_verdict([{"verdict": "skipped: no data"}]).targets.values())


def test_a_difference_that_is_called_detectable_is_found_nine_times_in_ten():
    """Of 4,000 simulated tables. The bound is 4 standard errors, for a false-alarm rate under 0.001."""
    table = pd.DataFrame({"mcse": np.full(4000, 0.01), "scale": 1.0, "df": 11})
    table["error"] = oracle_errors.detectable_errors(table, 0.001) + stats.norm.rvs(
        0, 0.01, 4000, random_state=0
    )
    assert 1 - oracle_errors.explained(table, 0.001).mean() == pytest.approx(
        0.9, abs=4 * np.sqrt(0.09 / 4000)
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", registry.suites(), ids=lambda model: model.name)
def test_the_commands_defaults_give_the_oracles_posterior(model, run):
    """False-alarm rate 0.001 each, with MCSEs capped at 0.02. `spatialzoo validate` has every other option."""
    problem = exact_checks.random_problem(model.validation, "the command's defaults", 7)
    table = exact_checks.field_errors(run(problem.build(), draws=2000, tune=300), problem.solve())
    assert exact_checks.judged(table, 0.02)["verdict"] == "agree", table
