"""Checks of a model of areas: data drawn from the fit beside the real data, and the grounds for trusting calls."""

import numpy as np
import xarray as xr
from scipy import special, stats

from spatialzoo.models.boundaries.inputs import SIZE_OF
from spatialzoo.models.boundaries.summary import BLANK_THEM, draws_of, risk_of
from spatialzoo.models.core.fit_checks import (
    Check,
    correlation_check,
    dispersion_check,
    neighbour_correlation,
)
from spatialzoo.models.core.summaries import settings_of, spread_out

_MOST_DRAWS = 200
_USE_POTTS = "Use prior='potts' (--prior potts, without --paper-model)"


def fit_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    """Under the model, each posterior draw's quantile residuals are independent and standard normal."""
    size = SIZE_OF[settings_of(result)["family"]]
    if f"{size}_data" not in result.children.get("constant_data", ()) and "sigma2" not in result["posterior"]:
        return []  # the first release stored no sizes
    seen = result["running"].indexes["area"].get_indexer(result["observed_data"].indexes["observed_area"])
    residuals = _quantile_residuals(result, seen)
    variance, place = float(np.mean(residuals**2)), np.full(summary.sizes["area"], -1)
    loosen = (
        "Raise residual_scale (--residual-scale)" if "residual_scale" in settings_of(result) else _USE_POTTS
    )
    if variance > 1:
        advice = f"{loosen}, so that a residual takes up the extra scatter."
    elif size == "standard_errors":
        advice = "The noise is overstated. Mend standard_errors (--standard-errors), or leave them out."
    else:
        advice = "They may have been smoothed or modelled. Give the raw cases as counts (--counts)."
    found = [dispersion_check("outcomes", variance, seen.size, 1.15, advice)]
    extreme = np.mean(np.abs(residuals) > stats.norm.isf(0.0005 / seen.size), axis=0) > 0.5
    named = ", ".join(map(str, summary["area"].values[seen[extreme]][:5]))
    figure = f"Far outside the data drawn from the fit: {named}" if named else "No area is far from the fit"
    found.append(Check("outliers", not named, figure, BLANK_THEM))
    place[seen] = np.arange(seen.size)
    edges = place[result["context"]["edge_areas"].values]
    if len(edges := edges[(edges >= 0).all(axis=1)]):
        advice = f"The map has a pattern that the model lacks. {loosen}, or explain it by covariates (--covariates)."
        found.append(correlation_check(neighbour_correlation(residuals, edges), len(edges), 0.05, advice))
    return found


def _quantile_residuals(result: xr.DataTree, seen: np.ndarray) -> np.ndarray:
    """Draws by observed areas. Ties between counts are broken at random (Dunn and Smyth 1996)."""
    family, draws = settings_of(result)["family"], draws_of(result)
    context, known = result["context"].attrs, result.children.get("constant_data", {})
    predictor = spread_out(draws["predictor"], _MOST_DRAWS)[:, seen]
    mean = risk_of(predictor, family, context["centre"], context["scale"])
    y = result["observed_data"]["counts"].values
    if family == "gaussian":
        if "sigma2" in draws:
            return (y - mean) / (
                context["scale"] * np.sqrt(spread_out(draws["sigma2"], _MOST_DRAWS)[:, None])
            )
        return (y - mean) / known["standard_errors_data"].values
    if family == "poisson":
        outcome = stats.poisson(mean * known["expected_data"].values)
    else:
        outcome = stats.binom(known["trials_data"].values, mean)
    below = outcome.cdf(y) - np.random.default_rng(0).random(mean.shape) * outcome.pmf(y)
    return special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))


def call_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    settings, posterior = settings_of(result), result["posterior"]
    learns = settings["prior"] == "potts" and settings["coupling"] is None
    has_residual = bool(settings.get("residual_scale"))
    advice = f"In simulations that gives too many false calls. {_USE_POTTS}, and leave out"
    figure = f"The model {'learns' if learns else 'does not learn'} how common boundaries are"
    found = [
        Check(
            "the share of boundaries is fixed in advance", learns, figure, f"{advice} coupling (--coupling)."
        )
    ]
    figure = f"It has {'a' if has_residual else 'no'} residual to take up gradients and scatter"
    advice += " residual_scale (--residual-scale)."
    found.append(Check("gradients are cut into steps", has_residual, figure, advice))
    if has_residual:
        step = settings.get("min_difference") or np.log(settings.get("min_ratio", 1.0))
        scatter = float((posterior["residual_sd"] * np.sqrt(2 - 2 * posterior["smooth_share"])).mean())
        scatter *= result["context"].attrs["scale"]
        figure = f"Unstructured scatter parts neighbours by an SD of {scatter:.2g}, against a least step of {step:.2g}"
        least = "min_ratio (--min-ratio)" if "min_ratio" in settings else "min_difference (--min-difference)"
        advice = (
            f"A boundary is then hard to tell from scatter. Raise {least}, or add covariates (--covariates)."
        )
        found.append(Check("scatter is as large as a step", scatter <= step, figure, advice))
    return found
