"""A run's errors against an exactly known posterior."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from scipy import stats

from spatialzoo.results import chain_means
from spatialzoo.stats.summaries import summarize
from spatialzoo.validation.checks.power import detectable
from spatialzoo.validation.harness.cases import suite_of
from spatialzoo.validation.harness.problems import SmallProblem
from spatialzoo.validation.oracles.quadrature import Answer

#: An oracle's answer is good to this: absolutely for probabilities, and relatively for larger means.
ORACLE_ERROR = 0.005


def stored(name: str) -> dict[str, Any]:
    """A case in its paper's ``cases/``, if it is there. Its ``expected`` values were computed apart from this project,
    and serve only to check the oracle.
    """
    paths = (folder / "cases" / f"{name}.json" for folder in files("spatialzoo.validation").iterdir())
    return next((json.loads(path.read_text()) for path in paths if path.is_file()), {})


def problem_named(name: str) -> SmallProblem:
    if case := stored(name):
        return SmallProblem(case["model"], case["inputs"])
    return suite_of(name).fixed_problems[name]


@cache
def answer_to(name: str) -> Answer:
    """The oracle's, for a stored case's own fields or else for all."""
    found = problem_named(name).solve()
    return {field: found[field] for field in stored(name).get("expected", found)}


def load_case(name: str, **changes: Any) -> tuple[pm.Model, Answer]:
    """A case's model, and the summary fields to expect. ``changes`` to its inputs are not reflected in those."""
    return problem_named(name).build(**changes), answer_to(name)


def largest_gap(answer: Answer, other: Answer) -> float:
    """Over the fields of ``other``, on the scale of ``ORACLE_ERROR``."""
    gaps = [np.abs(answer[name] - own).max() / max(np.abs(own).max(), 1) for name, own in other.items()]
    return float(np.max(gaps))


def errors(result: xr.DataTree, expected: Answer) -> pd.DataFrame:
    """For each expected number: the estimate's ``error``, and its ``mcse``, from the spread of batch means."""
    summary, rows = summarize(result), []
    for name, exact in expected.items():
        if name in chain_means(result):
            batches = result["running"][name].values.reshape(-1, np.size(exact))
            weights = np.tile(result["running"]["batch_draws"].values, result["running"].sizes["chain"])
        else:
            draws = result["posterior"][name.removesuffix("_mean")].values
            means = [part.mean(axis=1) for part in np.array_split(draws, 4, axis=1)]
            batches = np.concatenate(means).reshape(-1, np.size(exact))
            weights = np.ones(len(batches))
        estimate = summary[name].values.ravel() if name in summary else batches.mean(axis=0)
        mcse = np.sqrt(np.average((batches - estimate) ** 2, axis=0, weights=weights) / (len(batches) - 1))
        table = pd.DataFrame({"field": name, "exact": np.ravel(exact)})
        rows.append(table.assign(error=estimate - table["exact"], mcse=mcse))
    table = pd.concat(rows, ignore_index=True)
    df = 3 * result["running"].sizes["chain"] - 1
    return table.assign(scale=np.maximum(table["exact"].abs(), 1.0), df=df)


def _limit(table: pd.DataFrame, false_alarm: float) -> np.ndarray:
    return stats.t.isf(false_alarm / 2 / len(table), table["df"])


def explained(table: pd.DataFrame, false_alarm: float) -> pd.Series:
    """Whether each error is within its MCSE times a Bonferroni t quantile, plus the oracle's own error."""
    return table["error"].abs() <= _limit(table, false_alarm) * table["mcse"] + ORACLE_ERROR * table["scale"]


def detectable_errors(table: pd.DataFrame, false_alarm: float) -> pd.Series:
    """The least bias that ``explained`` would find, over each number's scale."""
    return detectable(_limit(table, false_alarm), table["mcse"] / table["scale"]) + ORACLE_ERROR
