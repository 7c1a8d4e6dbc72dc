"""Tiny problems whose posteriors are known by enumeration, quadrature or importance sampling."""

import json
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from spatialzoo import models, registry
from spatialzoo.results import chain_means
from spatialzoo.summaries import summarize
from spatialzoo.validation.cases import model_of


def load_case(name: str, **changes: Any) -> tuple[Any, dict[str, Any]]:
    """The model of a case in its paper's ``cases/`` or ``oracle``, and the summary fields to expect, good to 0.005.

    With ``changes`` to its inputs, they are no longer what to expect.
    """
    stored = files(registry.part(model_of(name), "validation")) / "cases" / f"{name}.json"
    if stored.is_file():
        case = json.loads(stored.read_text())
    else:
        case = registry.part(model_of(name), "validation", "oracle").solved(name)
    return getattr(models, case["model"])(**case["inputs"] | changes), case["expected"]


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
        estimate = summary[name].values.ravel()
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


def explained(table: pd.DataFrame, false_alarm: float) -> pd.Series:
    """Whether each error is within its MCSE times a Bonferroni t quantile, plus the reference's own 0.005."""
    limit = stats.t.isf(false_alarm / 2 / len(table), table["df"])
    return table["error"].abs() <= limit * table["mcse"] + 0.005 * table["scale"]
