"""Checks of a model of areas: data drawn from the fit beside the real data, and the grounds for trusting calls."""

import numpy as np
import xarray as xr
from scipy import special, stats

from spatialzoo.core.values import Values
from spatialzoo.models.boundaries.summary import BLANK_THEM, draws_of, name_cells, observations_of, risk_of
from spatialzoo.models.core.fit_checks import (
    Check,
    correlation_check,
    dispersion_check,
    neighbour_correlation,
)
from spatialzoo.models.core.summaries import settings_of, spread_out
from spatialzoo.models.distributions.observations import Observations

_MOST_DRAWS = 200
_USE_POTTS = "Use prior='potts' (--prior potts, without --paper-model)"
_MEND = f"In simulations that gives too many false calls. {_USE_POTTS}, and leave out"


def fit_checks(result: xr.DataTree, summary: xr.Dataset, draws: Values | None = None) -> list[Check]:
    """Under the model, each posterior draw's quantile residuals are independent and standard normal."""
    if (data := observations_of(result)) is None:
        return []
    seen, residuals = data.seen, _quantile_residuals(data, draws or draws_of(result))
    variance, place = float(np.mean(residuals**2)), np.full(data.y.size, -1)
    loosen = (
        "Raise residual_scale (--residual-scale)" if "residual_scale" in settings_of(result) else _USE_POTTS
    )
    if variance > 1:
        advice = f"{loosen}, so that a residual takes up the extra scatter."
    elif data.family == "gaussian":
        advice = "The noise is overstated. Mend standard_errors (--standard-errors), or leave them out."
    else:
        advice = "They may have been smoothed or modelled. Give the raw cases as counts (--counts)."
    found = [dispersion_check("outcomes", variance, seen.size, 1.15, advice)]
    extreme = np.mean(np.abs(residuals) > stats.norm.isf(0.0005 / seen.size), axis=0) > 0.5
    named = ", ".join(name_cells(summary, seen[extreme][:5]))
    figure = f"Far outside the data drawn from the fit: {named}" if named else "No area is far from the fit"
    found.append(Check("outliers", not named, figure, BLANK_THEM))
    place[seen] = np.arange(seen.size)
    edges = place.reshape(-1, summary.sizes["area"])[:, result["context"]["edge_areas"].values].reshape(-1, 2)
    if len(edges := edges[(edges >= 0).all(axis=1)]):
        advice = f"The map has a pattern that the model lacks. {loosen}, or explain it by covariates (--covariates)."
        found.append(correlation_check(neighbour_correlation(residuals, edges), len(edges), 0.05, advice))
    return found


def _quantile_residuals(data: Observations, draws: Values) -> np.ndarray:
    """Draws by cells that have data. Ties between counts are broken at random (Dunn and Smyth 1996).

    Suppressed counts are drawn within their intervals, which leaves the residuals standard normal.
    """
    predictor, rng = (
        spread_out(draws["predictor"], _MOST_DRAWS).reshape(-1, data.y.size),
        np.random.default_rng(0),
    )
    y, size = data.filled(predictor, rng)[..., data.seen], data.size[data.seen]
    mean = risk_of(predictor[:, data.seen], data.family, data.centre, data.scale)
    if data.family == "gaussian":
        sigma2 = spread_out(draws["sigma2"], _MOST_DRAWS)[:, None] if "sigma2" in draws else 1.0
        return (y - mean) / (data.scale * np.sqrt(sigma2 / size))
    outcome = stats.poisson(mean * size) if data.family == "poisson" else stats.binom(size, mean)
    below = outcome.cdf(y) - rng.random(mean.shape) * outcome.pmf(y)
    return special.ndtri(np.clip(below, 1e-15, 1 - 1e-15))


def call_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    has_residual = bool(settings_of(result).get("residual_scale"))
    figure = f"It has {'a' if has_residual else 'no'} residual to take up gradients and scatter"
    residual = Check(
        "gradients are cut into steps", has_residual, figure, f"{_MEND} residual_scale (--residual-scale)."
    )
    return [share_check(result), residual, *([scatter_check(result)] if has_residual else [])]


def share_check(result: xr.DataTree) -> Check:
    settings = settings_of(result)
    learns = settings["prior"] == "potts" and settings["coupling"] is None
    figure = f"The model {'learns' if learns else 'does not learn'} how common boundaries are"
    return Check(
        "the share of boundaries is fixed in advance", learns, figure, f"{_MEND} coupling (--coupling)."
    )


def scatter_check(result: xr.DataTree) -> Check:
    """Of several diseases, the one with the most scatter is judged."""
    settings, posterior = settings_of(result), result["posterior"]
    step = settings.get("min_difference") or np.log(settings.get("min_ratio", 1.0))
    scatters = (posterior["residual_sd"] * np.sqrt(2 - 2 * posterior["smooth_share"])).mean(("chain", "draw"))
    scatter = float(scatters.max()) * result["context"].attrs["scale"]
    figure = (
        f"Unstructured scatter parts neighbours by an SD of {scatter:.2g}, against a least step of {step:.2g}"
    )
    least = "min_ratio (--min-ratio)" if "min_ratio" in settings else "min_difference (--min-difference)"
    advice = f"A boundary is then hard to tell from scatter. Raise {least}, or add covariates (--covariates)."
    return Check("scatter is as large as a step", scatter <= step, figure, advice)
