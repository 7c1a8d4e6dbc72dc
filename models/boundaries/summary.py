"""What a result says."""

import json
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from spatialzoo.models.boundaries.residual import Residual
from spatialzoo.models.distributions.label_prior import ardp_labels
from spatialzoo.values import Values

#: The probability on which discoveries are called.
CALLED_ON = "p_boundary"


def risk_of(predictor: np.ndarray, family: str, centre: float, scale: float) -> np.ndarray:
    """The relative risk, the probability, or the mean in the outcome's units."""
    if family == "gaussian":
        return centre + scale * predictor
    return np.exp(predictor) if family == "poisson" else expit(predictor)


def summarize(result: Any, means: xr.Dataset) -> xr.Dataset:
    """Add 95% intervals and the coefficients, in the outcome's units, and name each edge's two areas."""
    context, posterior = result["context"], result["posterior"]
    centre, scale = context.attrs["centre"], context.attrs["scale"]
    predictors, family = draws_of(result)["predictor"], json.loads(result.attrs["settings"])["family"]
    lower, upper = risk_of(np.quantile(predictors, [0.025, 0.975], axis=0), family, centre, scale)
    ends = means["area"].values[context["edge_areas"].values]
    summary = means.assign(risk_lower=("area", lower), risk_upper=("area", upper))
    if "n_clusters" in posterior:
        summary["n_clusters_mean"] = float(posterior["n_clusters"].mean())
    if "reference" in context.attrs:
        summary["p_elevated"] = "area", np.mean(predictors > context.attrs["reference"], axis=0)
    if "beta" in posterior:
        beta = posterior["beta"] * scale + centre * (posterior["coefficient"] == "intercept")
        low, high = beta.quantile([0.025, 0.975], ("chain", "draw")).drop_vars("quantile")
        summary = summary.assign(beta_mean=beta.mean(("chain", "draw")), beta_lower=low, beta_upper=high)
    if "sigma2" in posterior:
        summary["sigma2_mean"] = float(posterior["sigma2"].mean()) * scale**2
    return summary.assign_coords(area_a=("edge", ends[:, 0]), area_b=("edge", ends[:, 1]))


def draws_of(result: Any) -> Values:
    """The ``predictor``, and any ``sigma2``, with chains joined: all draws if kept, else the thinned sample."""
    kept = result["posterior"]
    if "predictor" in kept:
        return {name: np.concatenate(kept[name].values) for name in ("predictor", "sigma2") if name in kept}
    draws = {name: np.concatenate(variable.values) for name, variable in result["thinned"].data_vars.items()}
    if "u" not in draws and "V" in draws:
        fields = draws["gamma"] / result["context"]["marginal_sd"].values
        draws["u"] = np.array(
            [ardp_labels(*state) for state in zip(np.minimum(draws["V"], 1 - 1e-7), fields, strict=True)]
        )
    design = result.children.get("constant_data", {}).get("design_data", result["context"]["design"])
    predictor = draws["beta"] @ design.values.T
    if "u" in draws:
        predictor = predictor + np.take_along_axis(draws["theta"], draws["u"].astype(int), axis=1)
    if "smooth" in draws:
        predictor = predictor + Residual.of(_with_fixed(draws, result))
    return draws | {"predictor": predictor}


def _with_fixed(draws: Values, result: Any) -> Values:
    """With the scalars that an edit has fixed, which are stored as data."""
    groups = (result.children.get(name, {}) for name in ("constant_data", "observed_data"))
    return {name: group[name].values for group in groups for name in group} | draws


def concerns(result: Any, summary: xr.Dataset) -> list[str]:
    """Reasons for caution that more draws would not remove."""
    found, settings, posterior = [], json.loads(result.attrs["settings"]), result["posterior"]
    if "last_atom_share" in posterior and (share := float(posterior["last_atom_share"].mean())) > 0.01:
        found.append(
            f"The truncation is too tight: {share:.0%} of areas sit on the last of the {settings['atoms']} atoms, "
            "which merges all later ones. Raise atoms."
        )
    if settings["beta_sd"] is not None and "beta" in posterior:
        reach = np.abs(posterior["beta"].mean(("chain", "draw"))) + posterior["beta"].std(("chain", "draw"))
        for name in posterior["coefficient"].values[1:][reach.values[1:] > 0.8 * settings["beta_sd"]]:
            found.append(
                f"The prior shrinks the coefficient of {name!r}. Rescale that covariate, or raise beta_sd."
            )
    if (
        "p_boundary" in summary
        and float(summary["p_boundary"].mean()) > 0.5
        and float(summary["p_exceeds"].mean()) < float(summary["p_boundary"].mean()) / 2
    ):
        found.append(
            "Most differences between atoms are small, as when risk varies smoothly. Read p_exceeds too."
        )
    return found
