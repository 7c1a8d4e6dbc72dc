"""What a result says."""

import json
from typing import Any

import numpy as np
import xarray as xr

#: The probability on which discoveries are called; by default, the region is where it is more likely than not.
CALLED_ON, DEFAULT_THRESHOLD = "p_region", 0.5
#: Of the test of whether there is a region.
LEVEL = 0.05


def summarize(result: Any, means: xr.Dataset) -> xr.Dataset:
    """Add SDs, the credible sets, and what is known of each SNP."""
    squares = {name.removesuffix("_square"): means[name] for name in means if name.endswith("_square")}
    spreads = {
        f"{name}_sd": np.sqrt((square - means[f"{name}_mean"] ** 2).clip(min=0.0))
        for name, square in squares.items()
    }
    summary, context = (
        means.drop_vars([f"{name}_square" for name in squares]).assign(spreads),
        result["context"],
    )
    if "credible" in result.children:
        summary = summary.assign(result["credible"].dataset.data_vars)
    if "test_p_value" in context.attrs:
        summary["test_p_value"] = float(context.attrs["test_p_value"])
    for name in {"tau2_mu", "tau2_eta"} & set(result["posterior"].data_vars):
        summary[f"{name}_mean"] = float(result["posterior"][name].mean()) * context.attrs["scale"] ** 2
    return summary.assign_coords(
        {
            name: ("snp", context[name].values)
            for name in ("chromosome", "position", "allele")
            if name in context
        }
    )


def has_no_region(summary: xr.Dataset) -> bool:
    return "test_p_value" in summary and float(summary["test_p_value"]) > LEVEL


def concerns(result: Any, summary: xr.Dataset) -> list[str]:
    """Reasons for caution that more draws would not remove."""
    if has_no_region(summary):
        return []
    found, share, settings = [], float(summary["p_region"].mean()), json.loads(result.attrs["settings"])
    if not 0.5 < share * summary.sizes["voxel"] < summary.sizes["voxel"] - 0.5:
        found.append("The surface never crosses zero, so there is no contour to report. Raise edge_penalty.")
    elif share > 0.45:
        reading = (
            "the smaller side is called the region"
            if settings["background"]
            else "the images may need background=True"
        )
        found.append(f"The contour leaves {share:.0%} of the voxels inside; {reading}.")
    if settings.get("from_mean"):
        return found
    if float(np.mean(np.abs(summary["mu_mean"]) > 2 * summary["mu_sd"])) < 0.2:
        found.append("Few subjects' intensities differ clearly from zero, so there may be no region to find.")
    if summary.sizes["subject"] > 2 and abs(float(summary["mu_mean"].mean())) < 0.5 * float(
        summary["mu_mean"].std()
    ):
        found.append(
            "Intensities are of both signs: the region is where subjects differ, not where they share an effect."
        )
    return found
