"""What a result says."""

import numpy as np
import xarray as xr

from spatialzoo.graph import storage
from spatialzoo.models.core.extremes import extreme_concerns
from spatialzoo.models.core.smoothness import robust_sd
from spatialzoo.models.core.summaries import settings_of, with_sds

#: A null's mean more than this many of the noise's SDs from zero changes what a call means.
_MOST_SHIFT = 0.5


def summarize(result: xr.DataTree, means: xr.Dataset) -> xr.Dataset:
    """Turn the pooled running means into the summary's fields."""
    return with_sds(means, "effect")


def learned_shift(result: xr.DataTree) -> float:
    """The null's mean, if it was learned and is far enough from zero to matter; otherwise 0."""
    if "null_mean" not in result.children.get("posterior", ()):
        return 0.0
    shift = float(result["posterior"]["null_mean"].mean())
    return shift if abs(shift) > _MOST_SHIFT * noise_sd(result) else 0.0


def near_zero(result: xr.DataTree, summary: xr.Dataset, on: str = "") -> tuple[np.ndarray, str] | None:
    """The sites that stand out from a shifted null only by lying nearer to zero, or by barely passing it.

    They are effects if the shift is noise, and the only nulls if it is a response. The map cannot tell which.
    """
    if not (shift := learned_shift(result)):
        return None
    settings, side = settings_of(result), np.sign(shift)
    least = settings["min_effect"] * (noise_sd(result) if settings.get("effect_unit") == "noise" else 1.0)
    statistic = result["observed_data"]["statistic"].values
    lies_between = (side * summary["effect_mean"].values < 0) & (side * statistic > 0)
    return lies_between | (np.abs(statistic) < least), "; a statistic near zero is not called"


def is_dense(summary: xr.Dataset) -> bool:
    """Whether ``p_active`` means little, since most sites have some effect."""
    return float(summary["p_active"].mean()) > 0.5


def noise_sd(result: xr.DataTree) -> float:
    return float(
        np.sqrt(settings_of(result)["noise_variance"] or float(result["posterior"]["sigma2"].mean()))
    )


def concerns(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    """Reasons for caution that more draws would not remove."""
    found, settings = [], settings_of(result)
    statistic = result["observed_data"]["statistic"].values
    takes_z = settings["noise_variance"] == 1.0 or "null_variance" in result["context"].attrs
    if takes_z and (doubt := _not_z_scores(statistic)):
        found.append(f"The values do not look like z-scores: {doubt}.")
    advice = (
        "Leave such sites out of statistic and graph (--mask, or blank cells with --drop-missing). If they are real, "
        "cap them in statistic at the size of the largest other value."
    )
    graph = storage.unpack(result["context"].dataset)
    found += extreme_concerns(
        "the statistic at", statistic, noise_sd(result), summary["site"].values, graph, advice
    )
    if shift := learned_shift(result):
        found.append(
            f"The null's mean was estimated at {shift:.2f}, and effects are measured from there, as if that shift "
            "were noise. If it is a response, most of that is not called: set null_mean=0 (--null-mean 0)."
        )
    if is_dense(summary):
        found.append(
            "The model puts some effect at most sites, as it does when the map is smooth or its signal "
            f"dense. Do not quote p_active; the calls rest on p_exceeds (effects over {settings['min_effect']:g})."
        )
    if settings["noise_variance"] is None and is_dense(summary):
        found.append(
            "With the null variance estimated, smooth noise is taken for signal: fix noise_variance at 1."
        )
    degree = graph.degree
    islands = np.mean(degree == 0)
    if 0.1 < islands < 1 and (usual := float(np.median(degree[degree > 0]))) > 20 * settings["d"]:
        found.append(
            f"Islands, {islands:.0%} of the sites, get {1 + usual / settings['d']:,.0f} times the prior variance "
            f"of a typical linked site. That distorts both, and can split the chains. Try d={usual:.0f}."
        )
    if "logit_rho" in result["posterior"]:
        error = result["context"]["log_determinant_error"]
        central = np.quantile(result["posterior"]["logit_rho"], np.linspace(0.05, 0.95, 19))
        tilt = np.ptp(np.interp(central, error["logit_rho"], error)) / 2
        if tilt > 0.5:
            found.append(
                f"The tabulated log determinant may tilt rho's log density by {tilt:.1f} across its posterior, "
                "so read rho and eta as approximate."
            )
    return found


def _not_z_scores(statistic: np.ndarray) -> str | None:
    if statistic.size < 20:
        return None
    if not np.ptp(statistic):
        return f"all are {statistic[0]:g}"
    if statistic.min() >= 0 and statistic.max() <= 1:
        return "all lie between 0 and 1, as p-values do (convert with --kind p)"
    if statistic.min() >= 0:
        return "none is negative, as with F, chi-square or thresholded maps"
    if np.mean(statistic == 0) > 0.2:
        return "over a fifth are exactly zero, as in a thresholded map or outside a brain"
    if not 0.5 < (spread := robust_sd(statistic, 0.0)) < 5:
        return f"their robust SD about zero is {spread:.2g}, where nulls would have 1"
    return None
