"""The paper's posterior predictive check, checks of the residuals, and the grounds for trusting calls."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from spatialzoo.errors import InputError
from spatialzoo.graph import Graph, storage
from spatialzoo.models.core import smoothness
from spatialzoo.models.core.fit_checks import (
    CHANCE,
    Check,
    correlation_check,
    dispersion_check,
    neighbour_correlation,
)
from spatialzoo.models.core.summaries import constants_of, settings_of
from spatialzoo.models.signals.empirical_null import FEWEST_FOR_NULL
from spatialzoo.models.signals.summary import learned_shift

_SMOOTH_NOISE = (
    "The model takes smooth noise for signal. Pass fwhm='estimate' (--fwhm estimate), or a larger fwhm."
)
_SHIFTED = "If a shift of the whole map is no real effect, pass null_mean=None (--null-mean estimate)."
_RESPONSE = "If the learned shift of the whole map is a response, pass null_mean=0 (--null-mean 0)."
_WRONG_SCALE = (
    "If the noise's variance is not the one assumed, pass noise_variance=None (--noise-variance estimate)."
)
_WIDEN = (
    "If most of the map truly responds, keep the null as it is. It can then be checked only if you widen statistic and "
    "graph (--mask) to take in sites that do not."
)
_DENSE = (
    "The null's mean was learned far from zero, as it is when most of a map responds. Pass null_mean=0 "
    "(--null-mean 0). A wider null would only hide the response."
)


class Fitted(NamedTuple):
    """Some draws of the effects, each with its null's mean and SD."""

    effects: np.ndarray
    means: np.ndarray
    sds: np.ndarray


def smoothness_of(result: xr.DataTree) -> dict[str, Any]:
    """The noise's ``fwhm``, its ``source`` and the links' ``spacing``; empty if the noise was taken for independent."""
    return dict(json.loads(result["context"].attrs.get("smoothness", "{}")))


def _links(result: xr.DataTree) -> Graph:
    """The graph that the model used."""
    graph = storage.unpack(result["context"].dataset)
    return smoothness.spaced(graph, smoothness_of(result).get("spacing", [1]))


def _fitted(result: xr.DataTree, per_chain: int) -> Fitted:
    kept = "effect" in result["posterior"]
    draws = result["posterior" if kept else "thinned"].dataset
    draws = draws.isel(draw=slice(None, None, max(1, draws.sizes["draw"] // per_chain)))
    effects = np.concatenate((draws["effect"] if kept else draws["gamma"] * draws["mu"]).values)
    settings = settings_of(result)
    known = {"null_mean": settings.get("null_mean", 0.0), "sigma2": settings["noise_variance"]}
    held = known | constants_of(result) | {name: draws[name].values for name in known if name in draws}
    means, variances = (np.broadcast_to(np.ravel(held[name]), len(effects)) for name in known)
    return Fitted(effects, means, np.sqrt(variances))


def moran_check(idata: xr.DataTree, *, random_seed: int | None = 0) -> xr.Dataset:
    """Compare Moran's I of the statistics with that of data drawn from the fit, along the model's links.

    Parameters
    ----------
    idata
        A result of ``spatialzoo.sample`` on a ``generalized_car`` model whose graph has edges.
    random_seed
        The seed of the replicates' noise. ``None`` gives other replicates each time.

    Returns
    -------
    xarray.Dataset
        ``observed`` is Moran's I of the statistics, and ``replicated``, of shape (replicates,), that of data from
        evenly spaced draws. ``p_value`` is the share of replicates at least as large as the observed. Near 0, the data
        are smoother than the model can make them, as when the noise itself is correlated.
    """
    if idata.attrs.get("model") != "generalized_car":
        raise InputError("moran_check needs a result of spatialzoo.sample on a generalized_car model.")
    if not (graph := _links(idata)).degree.any():
        raise InputError("Moran's I is undefined on a graph with no edges.")
    rng, (effects, _, sds) = np.random.default_rng(random_seed), _fitted(idata, 250)
    replicated = np.array([morans_i(rng.normal(*each), graph) for each in zip(effects, sds, strict=True)])
    observed = morans_i(idata["observed_data"]["statistic"].values, graph)
    p_value = np.mean(replicated >= observed)
    return xr.Dataset({"observed": observed, "replicated": ("replicate", replicated), "p_value": p_value})


def morans_i(values: np.ndarray, graph: Graph) -> float:
    return neighbour_correlation(values - values.mean(axis=-1, keepdims=True), graph)


def fit_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    """Under the model, each posterior draw's residuals are independent and standard normal."""
    (effects, means, sds), graph = _fitted(result, 8), _links(result)
    residuals = (result["observed_data"]["statistic"].values - means[:, None] - effects) / sds[:, None]
    size = len(graph) / _cells_in_a_blob(result)
    variance, centre = float(residuals.var(axis=1).mean()), float(residuals.mean())
    if variance < 1 and graph.degree.any() and summary["p_active"].mean() > 0.5:
        advice = _SMOOTH_NOISE
    elif variance > 1 and learned_shift(result):
        advice = _DENSE
    else:
        advice = _WRONG_SCALE
    limit = 1.35 if len(graph) > 1 else np.inf  # one site has no scatter to judge
    found = [dispersion_check("statistics", variance, size, limit, advice)]
    figure = f"The residuals' mean is {centre:z.2f} of the noise's SD"
    found.append(Check("null mean", abs(centre) <= 0.15 + CHANCE / np.sqrt(size), figure, _SHIFTED))
    if graph.degree.any():
        correlation = morans_i(residuals, graph)
        pairs = int(min(graph.degree.sum() / 2, 3 * size)) + 1
        limit = smoothness.MOST_CORRELATION if smoothness_of(result) else 0.1
        found.append(correlation_check(correlation, pairs, limit, _SMOOTH_NOISE))
    return found


def _cells_in_a_blob(result: xr.DataTree) -> float:
    """About how many sites share their noise."""
    spacing = smoothness_of(result).get("spacing", [1])
    widths = [1.0 if step == 1 else step / smoothness.REACH for step in spacing]
    return float(np.prod(widths) ** (2 if "mesh_faces" in result["context"] else 1))


def call_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    """The field can take up faults of the null and leave clean residuals, so these look at the statistics."""
    statistic, (_, means, sds) = result["observed_data"]["statistic"].values, _fitted(result, 8)
    if statistic.size < FEWEST_FOR_NULL:
        return []
    quiet, size = summary["p_exceeds"].values < 0.5, statistic.size / _cells_in_a_blob(result)
    scores = (statistic - means.mean()) / sds.mean()
    dense = _DENSE if learned_shift(result) else ""
    if quiet.mean() < 0.25:
        figure = f"{1 - quiet.mean():.0%} of the sites probably have an effect"
        advice = f"{_RESPONSE if dense else _SHIFTED} {_WRONG_SCALE} {_WIDEN}"
        return [Check("too few nulls", False, figure, advice)]
    centre, spread = float(np.median(scores[quiet])), smoothness.robust_sd(scores[quiet])
    found = [
        Check(
            "the null is off centre",
            abs(centre) <= 0.3 + CHANCE / np.sqrt(size),
            f"Sites that probably have no effect are centred {centre:z.2f} SD from the null's mean",
            dense or f"Noise is then called more easily on one side. {_SHIFTED} {_WIDEN}",
        ),
        Check(
            "the null is too narrow",
            np.log(spread + 1e-300) <= np.log(1.15) + CHANCE * np.sqrt(1.4 / size),
            f"Sites that probably have no effect have {spread:.2f} times the null's SD",
            dense or f"Either small effects are everywhere, or the noise is wider. {_WRONG_SCALE}",
        ),
    ]
    edges = np.column_stack(sparse.triu(_links(result).links).nonzero())
    if len(edges := edges[quiet[edges].all(axis=1)]) >= smoothness.FEWEST_LINKS and spread:
        ends = scores[edges].ravel()
        correlation = neighbour_correlation(ends - ends.mean(), np.arange(ends.size).reshape(-1, 2))
        limit = smoothness.MOST_CORRELATION + CHANCE / np.sqrt(min(len(edges), size))
        figure = f"Sites that probably have no effect correlate by {correlation:z.2f} along the model's links"
        found.append(Check("linked sites share their noise", correlation <= limit, figure, _SMOOTH_NOISE))
    return found
