"""What a result says."""

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from spatialzoo.core.ids import as_text
from spatialzoo.core.values import Values
from spatialzoo.graph import storage
from spatialzoo.models.boundaries.inputs import SIZE_OF
from spatialzoo.models.boundaries.residual import Residual
from spatialzoo.models.core.extremes import extreme_concerns
from spatialzoo.models.core.summaries import constants_of, settings_of
from spatialzoo.models.distributions.label_prior import ardp_labels
from spatialzoo.models.distributions.observations import Hidden, Observations

#: However alike the other areas are, a risk within about sevenfold of theirs is not extreme.
_LEAST_LOG_SD = 0.25
BLANK_THEM = "Check these areas' data, and fit again with NaN or a blank for them in counts (--counts)."


def risk_of(predictor: np.ndarray, family: str, centre: float, scale: float) -> np.ndarray:
    """The relative risk, the probability, or the mean in the outcome's units."""
    if family == "gaussian":
        return centre + scale * predictor
    return np.exp(predictor) if family == "poisson" else expit(predictor)


def summarize(result: xr.DataTree, means: xr.Dataset, draws: Values | None = None) -> xr.Dataset:
    """Add 95% intervals and the coefficients, in the outcome's units, and name each edge's two areas."""
    context, posterior = result["context"], result["posterior"]
    centre, scale = context.attrs["centre"], context.attrs["scale"]
    predictors, family = (draws or draws_of(result))["predictor"], settings_of(result)["family"]
    lower, upper = risk_of(np.quantile(predictors, [0.025, 0.975], axis=0), family, centre, scale)
    ends = means["area"].values[context["edge_areas"].values]
    dims = means["risk_mean"].dims
    summary = means.assign(risk_lower=(dims, lower), risk_upper=(dims, upper))
    if "n_clusters" in posterior:
        summary["n_clusters_mean"] = float(posterior["n_clusters"].mean())
    if "elevated_mean" in summary:
        summary = summary.rename(elevated_mean="p_elevated")
    elif "reference" in context.attrs:
        level = settings_of(result).get("exceeds", risk_of(context.attrs["reference"], family, centre, scale))
        is_above = risk_of(predictors, family, centre, scale) > level
        summary["p_elevated"] = dims, np.mean(is_above, axis=0)
    if "beta" in posterior:
        beta = posterior["beta"] * scale + centre * (posterior["coefficient"] == "intercept")
        low, high = beta.quantile([0.025, 0.975], ("chain", "draw")).drop_vars("quantile")
        summary = summary.assign(beta_mean=beta.mean(("chain", "draw")), beta_lower=low, beta_upper=high)
    if "sigma2" in posterior:
        summary["sigma2_mean"] = float(posterior["sigma2"].mean()) * scale**2
    return summary.assign_coords(area_a=("edge", ends[:, 0]), area_b=("edge", ends[:, 1]))


def draws_of(result: xr.DataTree, *others: str) -> Values:
    """The ``predictor``, any ``sigma2``, and ``others``, with chains joined: all draws if kept, else a sample."""
    kept = result["posterior"]
    if "predictor" in kept:
        return {n: np.concatenate(kept[n].values) for n in ("predictor", "sigma2", *others) if n in kept}
    draws = {name: np.concatenate(variable.values) for name, variable in result["thinned"].data_vars.items()}
    if "u" not in draws and "V" in draws:
        fields = draws["gamma"] / result["context"]["marginal_sd"].values
        draws["u"] = np.array(list(map(ardp_labels, np.minimum(draws["V"], 1 - 1e-7), fields)))
    design = result.children.get("constant_data", {}).get("design_data", result["context"]["design"])
    predictor = draws["beta"] @ design.values.T
    if "u" in draws:
        predictor = predictor + np.take_along_axis(draws["theta"], draws["u"].astype(int), axis=1)
    if "smooth" in draws:
        predictor = predictor + Residual.of(constants_of(result) | draws)
    return draws | {"predictor": predictor}


def observations_of(result: xr.DataTree) -> Observations | None:
    """``None`` for a result of the first release, which stored no sizes."""
    context, known, family = result["context"], constants_of(result), settings_of(result)["family"]
    observed, cells = result["observed_data"]["counts"], result["running"]["risk_mean"][0, 0].size
    if (given := known.get(f"{SIZE_OF[family]}_data")) is None and "sigma2" not in {
        *result["posterior"],
        *known,
    }:
        return None
    if "exact_cells" in context:
        exact = context["exact_cells"].values
    else:
        exact = result["running"].indexes["area"].get_indexer(observed.indexes["observed_area"])
    (y, size), scaling = np.zeros((2, cells)), {name: context.attrs[name] for name in ("centre", "scale")}
    y[exact] = observed.values
    size[exact] = 1.0 if given is None else (scaling["scale"] / given) ** 2 if family == "gaussian" else given
    hidden = Hidden.of({}, size, family)
    if "hidden_cell" in context:
        hidden = Hidden(*(context[f"hidden_{name}"].values for name in Hidden._fields))
    size += np.bincount(hidden.cell, hidden.size, cells)
    return Observations(family=family, y=y, size=size, hidden=hidden, **scaling)


def name_cells(summary: xr.Dataset, cells: np.ndarray) -> list[str]:
    """An area's ID, with its period or disease if there are several."""
    dims = summary["risk_mean"].dims
    places = np.unravel_index(cells, summary["risk_mean"].shape)
    labels = zip(*(summary.indexes[dim][own] for dim, own in zip(dims, places, strict=True)), strict=True)
    return [" in ".join(as_text(own[::-1])) for own in labels]


def _extreme_areas(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    """Judged on each area's own estimate of the predictor, since the fit may take an extreme one for noise.

    A count near zero is as precise as the map's rate would make it.
    """
    if (data := observations_of(result)) is None:
        return []
    graph, n_areas, found = storage.unpack(result["context"].dataset), summary.sizes["area"], []
    for cells in np.arange(data.y.size).reshape(-1, n_areas):
        seen = data.size[cells] > 0
        y, size, mapped = data.typical[cells][seen], data.size[cells][seen], np.full((2, n_areas), np.nan)
        if data.family == "gaussian":
            mapped[:, seen] = y, data.scale / np.sqrt(size) * ("standard_errors_data" in constants_of(result))
        else:
            rate = (y + 0.5) / (size + (data.family == "binomial"))
            variance = rate * (1 - rate) if data.family == "binomial" else rate
            errors = np.maximum((size * np.maximum(variance, np.median(variance))) ** -0.5, _LEAST_LOG_SD)
            mapped[:, seen] = logit(rate) if data.family == "binomial" else np.log(rate), errors
        ids = np.array(name_cells(summary, cells), object)
        found += extreme_concerns("the outcome in", mapped[0], mapped[1], ids, graph, BLANK_THEM)
    return found


def concerns(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    """Reasons for caution that more draws would not remove."""
    found, settings, posterior = _extreme_areas(result, summary), settings_of(result), result["posterior"]
    if "last_atom_share" in posterior and (share := float(posterior["last_atom_share"].mean())) > 0.01:
        found.append(
            f"The truncation is too tight: {share:.0%} of areas sit on the last of the {settings['atoms']} atoms, "
            "which merges all later ones. Raise atoms."
        )
    if settings["beta_sd"] is not None and "beta" in posterior:
        reach = np.abs(posterior["beta"].mean(("chain", "draw"))) + posterior["beta"].std(("chain", "draw"))
        is_shrunk = (np.atleast_2d(reach) > 0.8 * settings["beta_sd"]).any(axis=0)
        for name in posterior["coefficient"].values[is_shrunk & (reach["coefficient"].values != "intercept")]:
            found.append(
                f"The prior shrinks the coefficient of {name!r}. Rescale that covariate, or raise beta_sd."
            )
    differing = float(summary["p_boundary"].mean()) if "p_boundary" in summary else 0.0
    if differing > 0.5 and float(summary["p_exceeds"].mean()) < differing / 2:
        found.append(
            "Most differences between atoms are small, as when risk varies smoothly. Read p_exceeds too."
        )
    return found
