"""What the results of both fMRI models say."""

import numpy as np
import xarray as xr

from spatialzoo.models.core.summaries import settings_of, with_sds

#: The papers' threshold for calls.
DEFAULT_THRESHOLD = 0.8


def voxel_summary(means: xr.Dataset) -> xr.Dataset:
    """The fields that both fMRI models have. Where a voxel was hardly ever active, its delay if active is NaN."""
    delay = means["lambda_active"] / means["any_active"].where(means["any_active"] > 0.01)
    return with_sds(means, "beta").drop_vars(["lambda_active", "any_active"]).assign(lambda_if_active=delay)


def voxel_concerns(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    """Signs, in either fMRI model, that the timing or the priors do not suit the data."""
    found, (low, high) = [], settings_of(result)["delay_range"]
    probability = summary["p_active"]
    if "condition" in probability.dims:
        probability = probability.max("condition")
    delays = summary["lambda_if_active"].values[probability.values > DEFAULT_THRESHOLD]
    if delays.size >= 20 and np.mean(np.abs(delays - (low + high) / 2) > 0.42 * (high - low)) > 0.4:
        found.append(
            f"Many active voxels have delays at the edge of {low:g} to {high:g} s (median {np.median(delays):.1f}). "
            "Check the onsets, the TR and start_time (--start-time), or widen delay_range (--delay-range)."
        )
    return found


#: Monitored in both fMRI models.
VOXEL_VARIABLES = ("mean_alpha", "log_likelihood_total", "gamma", "beta", "lambda", "psi", "alpha")
