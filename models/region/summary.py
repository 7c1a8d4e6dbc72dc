"""What a result says."""

import numpy as np
import xarray as xr

from spatialzoo.errors import examples
from spatialzoo.models.core.extremes import extreme_concerns
from spatialzoo.models.core.fit_checks import CHANCE
from spatialzoo.models.core.summaries import settings_of, with_sds

#: Of the test of whether there is a region.
LEVEL = 0.05
#: With a smaller share of clear intensities, there may be no region.
FEWEST_CLEAR = 0.2
#: Images whose noise differs by a larger factor than this are not on one scale.
_MOST_FOLD = 4.0
EQUAL_SCALES = "Pass equal_scales=True (--equal-scales), which divides each image by its own SD"


def summarize(result: xr.DataTree, means: xr.Dataset) -> xr.Dataset:
    """Add SDs, the credible sets, and what is known of each SNP."""
    squared = [name.removesuffix("_square") for name in means if name.endswith("_square")]
    summary, context = with_sds(means, *squared), result["context"]
    if "credible" in result.children:
        summary = summary.assign(result["credible"].dataset.data_vars)
    if "test_p_value" in context.attrs:
        summary["test_p_value"] = float(context.attrs["test_p_value"])
    for name in {"tau2_mu", "tau2_eta"} & set(result["posterior"].data_vars):
        summary[f"{name}_mean"] = float(result["posterior"][name].mean()) * context.attrs["scale"] ** 2
    known = [name for name in ("chromosome", "position", "allele") if name in context]
    return summary.assign_coords({name: ("snp", context[name].values) for name in known})


def clear_share(summary: xr.Dataset) -> float:
    """Of the subjects, those whose intensities differ clearly from zero."""
    return float(np.mean(np.abs(summary["mu_mean"]) > 2 * summary["mu_sd"]))


def has_no_region(summary: xr.Dataset) -> bool:
    return "test_p_value" in summary and float(summary["test_p_value"]) > LEVEL


def unlike_scales(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    """The images on the largest scales outweigh the others, in the region and in the regression."""
    if "noise_sd" not in result.children.get("residuals", ()) or settings_of(result).get("equal_scales"):
        return []
    sds, ids = result["residuals"]["noise_sd"].values, summary["subject"].values
    limit = _MOST_FOLD * np.exp(CHANCE / np.sqrt(summary.sizes["voxel"])) * sds.min()
    if sds.max() <= limit:
        return []
    order = np.argsort(-sds)
    return [
        f"The subjects' images differ {sds.max() / sds.min():,.0f}-fold in scale, from {ids[order[-1]]} up to "
        f"{examples(ids[order[sds[order] > limit]])}, and the largest outweigh the rest. {EQUAL_SCALES}, "
        "or leave out any that is faulty."
    ]


def concerns(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    """Reasons for caution that more draws would not remove."""
    advice = (
        "Look at their data, and fit again without them in images, genotypes and covariates (--intersect)."
    )
    mu, sd = summary["mu_mean"].values, summary["mu_sd"].values
    found = unlike_scales(result, summary) or extreme_concerns(
        "the intensity of", mu, sd, summary["subject"].values, None, advice
    )
    if has_no_region(summary):
        return found
    share, settings = float(summary["p_region"].mean()), settings_of(result)
    if not 0.5 < share * summary.sizes["voxel"] < summary.sizes["voxel"] - 0.5:
        found.append("The surface never crosses zero, so there is no contour to report. Raise edge_penalty.")
    elif share > 0.45:
        reading = "the images may need background=True"
        if settings["background"]:
            reading = "the smaller side is called the region"
        found.append(f"The contour leaves {share:.0%} of the voxels inside; {reading}.")
    if settings.get("from_mean"):
        return found
    if clear_share(summary) < FEWEST_CLEAR:
        found.append("Few subjects' intensities differ clearly from zero, so there may be no region to find.")
    intensities = summary["mu_mean"]
    if intensities.size > 2 and abs(float(intensities.mean())) < 0.5 * float(intensities.std()):
        found.append(
            "Intensities are of both signs: the region is where subjects differ, not where they share an effect."
        )
    return found
