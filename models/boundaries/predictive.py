"""Checks of a model of areas: data drawn from the fit beside the real data, and the grounds for trusting calls."""

import json
from typing import Any

import numpy as np
import xarray as xr
from scipy import special, stats

from spatialzoo.models.boundaries.inputs import SIZE_OF
from spatialzoo.models.boundaries.summary import draws_of, risk_of
from spatialzoo.models.verdicts import CHANCE, Check, correlation_check, neighbour_correlation

_MOST_DRAWS = 200


def fit_checks(result: Any, summary: xr.Dataset) -> list[Check]:
    """Under the model, each posterior draw's quantile residuals are independent and standard normal."""
    size = SIZE_OF[json.loads(result.attrs["settings"])["family"]]
    if f"{size}_data" not in result.children.get("constant_data", ()) and "sigma2" not in result["posterior"]:
        return []  # the first release stored no sizes
    seen = result["running"].indexes["area"].get_indexer(result["observed_data"].indexes["observed_area"])
    residuals = _quantile_residuals(result, seen)
    variance, place = float(np.mean(residuals**2)), np.full(summary.sizes["area"], -1)
    found = [
        Check(
            "dispersion",
            abs(np.log(variance)) <= np.log(1.15) + CHANCE * np.sqrt(2 / seen.size),
            f"The outcomes scatter about the fit with {variance:.2f} times the variance of data drawn from it",
            "Check the expected counts or standard errors. Extra scatter needs a residual, as prior='potts' has.",
        )
    ]
    extreme = np.mean(np.abs(residuals) > stats.norm.isf(0.0005 / seen.size), axis=0) > 0.5
    named = ", ".join(map(str, summary["area"].values[seen[extreme]][:5]))
    figure = f"Far outside the data drawn from the fit: {named}" if named else "No area is far from the fit"
    found.append(Check("outliers", not named, figure, "Check these areas' data."))
    place[seen] = np.arange(seen.size)
    edges = place[result["context"]["edge_areas"].values]
    if len(edges := edges[(edges >= 0).all(axis=1)]):
        advice = "The map has a pattern that the model lacks: check the graph, or add covariates."
        found.append(correlation_check(neighbour_correlation(residuals, edges), len(edges), 0.05, advice))
    return found


def _quantile_residuals(result: Any, seen: np.ndarray) -> np.ndarray:
    """Draws by observed areas. Ties between counts are broken at random (Dunn and Smyth 1996)."""
    family, draws = json.loads(result.attrs["settings"])["family"], draws_of(result)
    context, known = result["context"].attrs, result.children.get("constant_data", {})
    rows = slice(None, None, -(-len(draws["predictor"]) // _MOST_DRAWS))
    mean = risk_of(draws["predictor"][rows][:, seen], family, context["centre"], context["scale"])
    y = result["observed_data"]["counts"].values
    if family == "gaussian":
        if "sigma2" in draws:
            return (y - mean) / (context["scale"] * np.sqrt(draws["sigma2"][rows, None]))
        return (y - mean) / known["standard_errors_data"].values
    if family == "poisson":
        outcome = stats.poisson(mean * known["expected_data"].values)
    else:
        outcome = stats.binom(known["trials_data"].values, mean)
    below = outcome.cdf(y) - np.random.default_rng(0).random(mean.shape) * outcome.pmf(y)
    return special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))


def call_checks(result: Any, summary: xr.Dataset) -> list[Check]:
    settings, posterior = json.loads(result.attrs["settings"]), result["posterior"]
    learns = settings["prior"] == "potts" and settings["coupling"] is None
    has_residual = bool(settings.get("residual_scale"))
    advice = "In simulations that gives too many false calls. Use prior='potts', with its defaults."
    found = [
        Check(
            "the share of boundaries is fixed in advance",
            learns,
            f"The model {'learns' if learns else 'does not learn'} how common boundaries are",
            advice,
        ),
        Check(
            "gradients are cut into steps",
            has_residual,
            f"It has {'a' if has_residual else 'no'} residual to take up gradients and scatter",
            advice,
        ),
    ]
    if has_residual:
        step = settings.get("min_difference") or np.log(settings.get("min_ratio", 1.0))
        scatter = float((posterior["residual_sd"] * np.sqrt(2 - 2 * posterior["smooth_share"])).mean())
        scatter *= result["context"].attrs["scale"]
        found.append(
            Check(
                "scatter is as large as a step",
                scatter <= step,
                f"Unstructured scatter parts neighbours by an SD of {scatter:.2g}, against a least step of {step:.2g}",
                "A boundary is then hard to tell from scatter. Raise min_ratio, or add covariates.",
            )
        )
    return found
