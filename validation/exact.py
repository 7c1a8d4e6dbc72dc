"""A run's errors against an exactly known posterior."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from spatialzoo import registry
from spatialzoo.results import chain_means
from spatialzoo.summaries import summarize
from spatialzoo.validation.cases import model_of
from spatialzoo.validation.power import detectable
from spatialzoo.validation.problems import SmallProblem

#: An oracle's answer is good to this: absolutely for probabilities, and relatively for larger means.
ORACLE_ERROR = 0.005


def stored(name: str) -> dict[str, Any]:
    """A case in its paper's ``cases/``, if it is there. Its ``expected`` values were computed apart from this project,
    and serve only to check the oracle.
    """
    path = files(registry.part(model_of(name), "validation")) / "cases" / f"{name}.json"
    return json.loads(path.read_text()) if path.is_file() else {}


def problem_named(name: str) -> SmallProblem:
    if case := stored(name):
        return SmallProblem(case["model"], case["inputs"])
    return registry.part(model_of(name), "validation", "problems").FIXED[name]


@cache
def answer_to(name: str) -> dict[str, Any]:
    """The oracle's, for a stored case's own fields or else for all."""
    found = problem_named(name).solve()
    return {field: found[field] for field in stored(name).get("expected", found)}


def load_case(name: str, **changes: Any) -> tuple[Any, dict[str, Any]]:
    """A case's model, and the summary fields to expect. ``changes`` to its inputs are not reflected in those."""
    return problem_named(name).build(**changes), answer_to(name)


def largest_gap(answer: dict[str, Any], other: dict[str, Any]) -> float:
    """Over the fields of ``other``, on the scale of ``ORACLE_ERROR``."""
    return float(
        np.max(
            [
                np.abs(answer[name] - np.asarray(own)).max() / max(np.abs(own).max(), 1)
                for name, own in other.items()
            ]
        )
    )


def errors(result: xr.DataTree, expected: dict[str, Any]) -> pd.DataFrame:
    """For each expected number: the estimate's ``error``, and its ``mcse``, from the spread of batch means."""
    summary, rows = summarize(result), []
    for name, exact in expected.items():
        if name in chain_means(result):
            batches = result["running"][name].values.reshape(-1, np.size(exact))
            weights = np.tile(result["running"]["batch_draws"].values, result["running"].sizes["chain"])
        else:
            draws = result["posterior"][name.removesuffix("_mean")].values
            batches = np.concatenate(
                [part.mean(axis=1) for part in np.array_split(draws, 4, axis=1)]
            ).reshape(-1, np.size(exact))
            weights = np.ones(len(batches))
        estimate = summary[name].values.ravel() if name in summary else batches.mean(axis=0)
        mcse = np.sqrt(np.average((batches - estimate) ** 2, axis=0, weights=weights) / (len(batches) - 1))
        rows.append(
            pd.DataFrame(
                {
                    "field": name,
                    "exact": np.ravel(exact),
                    "error": estimate - np.ravel(exact),
                    "mcse": mcse,
                    "scale": np.maximum(np.abs(np.ravel(exact)), 1.0),
                    "df": 3 * result["running"].sizes["chain"] - 1,
                }
            )
        )
    return pd.concat(rows, ignore_index=True)


def _limit(table: pd.DataFrame, false_alarm: float) -> np.ndarray:
    return stats.t.isf(false_alarm / 2 / len(table), table["df"])


def explained(table: pd.DataFrame, false_alarm: float) -> pd.Series:
    """Whether each error is within its MCSE times a Bonferroni t quantile, plus the oracle's own error."""
    return table["error"].abs() <= _limit(table, false_alarm) * table["mcse"] + ORACLE_ERROR * table["scale"]


def detectable_errors(table: pd.DataFrame, false_alarm: float) -> pd.Series:
    """The least bias that ``explained`` would find, over each number's scale."""
    return detectable(_limit(table, false_alarm), table["mcse"] / table["scale"]) + ORACLE_ERROR
