"""What a result says."""

import numpy as np
import xarray as xr
from scipy import special

from spatialzoo.errors import count, examples
from spatialzoo.models.core.summaries import settings_of, spread_out, with_sds
from spatialzoo.models.fmri.effects import interval
from spatialzoo.models.fmri.sham_test import LEVEL
from spatialzoo.models.fmri.summary import DEFAULT_THRESHOLD, voxel_concerns, voxel_summary

#: The level of Simes's test that a contrast is zero everywhere.
_SIMES = 0.05


def summarize(result: xr.DataTree, means: xr.Dataset) -> xr.Dataset:
    """Add SDs, contrasts, intervals, the delay given activation, and one noise partition."""
    summary = voxel_summary(means)
    if contrasts := settings_of(result)["contrasts"]:
        mean = np.array(list(contrasts.values())) @ np.atleast_2d(means["beta_mean"].values)
        summary = with_sds(summary.assign(contrast_mean=means["contrast_square"].copy(data=mean)), "contrast")
    if "contrasts" in result.children:
        summary = summary.assign(result["contrasts"].dataset.data_vars)
    if "p_exceeds" in summary:
        summary = summary.assign(_intervals(summary, result["context"]))
    for group in ("posterior", "thinned"):
        if group in result.children and "cluster" in result[group]:
            labels = np.concatenate(result[group]["cluster"].values)
            summary["noise_cluster"] = ("voxel", representative_partition(spread_out(labels, 16)))
            break
    return summary.assign(n_clusters_mean=float(result["posterior"]["n_clusters"].mean()))


def _intervals(summary: xr.Dataset, context: xr.DataTree) -> dict[str, xr.DataArray]:
    """The 95% intervals of effects and contrasts; and all of these in percent, if the data have a baseline."""
    found, kinds = dict[str, xr.DataArray](), [("beta", "percent", summary["p_active"])]
    if "contrast_mean" in summary:
        kinds.append(("contrast", "contrast_percent", summary["p_positive"] + summary["p_negative"]))
    for name, in_percent, nonzero in kinds:
        mean = summary[f"{name}_mean"]
        own = interval(nonzero, mean, summary[f"{name}_sd"])
        found |= {f"{name}_{end}": field for end, field in own.items()}
        if "percent_factor" in context:
            factor = np.outer(context[f"{name}_peak"], context["percent_factor"]).reshape(mean.shape)
            found |= {f"{in_percent}_{end}": field * factor for end, field in ({"mean": mean} | own).items()}
    return found


def signs(summary: xr.Dataset, on: str) -> xr.DataArray:
    """The effects whose signs keep clusters apart, for the calls on a probability."""
    return summary["contrast_mean" if "contrast" in summary[on].dims else "beta_mean"]


def withheld(result: xr.DataTree, summary: xr.Dataset, on: str) -> tuple[np.ndarray, str] | None:
    """Two responses are never equal under the prior, so a contrast must first show a difference somewhere."""
    if on != "p_differs":
        return like_shams(result, summary, on)
    if "contrast_z" not in summary or result["contrasts"].attrs.get("source") != "posterior":
        return None
    ordered = np.sort(2 * special.ndtr(-np.abs(summary["contrast_z"].values)))
    simes = np.min(ordered * ordered.shape[1] / np.arange(1, ordered.shape[1] + 1), axis=1, keepdims=True)
    return (
        (fails, "; none for a contrast whose z-scores are like noise")
        if (fails := simes > _SIMES).any()
        else None
    )


def like_shams(result: xr.DataTree, summary: xr.Dataset, on: str) -> tuple[np.ndarray, str] | None:
    """The conditions whose maps do not stand out from those of sham designs."""
    if "sham_p_value" not in result["context"] or summary[on].dims != summary["p_active"].dims:
        return None
    if not (fails := result["context"]["sham_p_value"].values > LEVEL).any():
        return None
    return fails[:, None] if summary[
        on
    ].ndim == 2 else fails, "; none where sham designs give as strong a map"


def representative_partition(draws: np.ndarray) -> np.ndarray:
    """Clusters numbered from 1 by size: the draw nearest the others in Binder's loss, with each voxel then
    moved to its usual cluster.
    """
    draws = draws.astype(np.int64)
    slots = int(draws.max()) + 1
    counts = [[np.bincount(a * slots + b, minlength=slots**2) for b in draws] for a in draws]
    overlaps = np.array(counts, float)
    shared_pairs = np.sum(overlaps**2, axis=2)
    best = np.argmin(np.diag(shared_pairs) - 2 * shared_pairs.mean(axis=1))
    votes = np.zeros((draws.shape[1], slots), np.int16)
    for labels, overlap in zip(draws, overlaps[best], strict=True):
        votes[np.arange(labels.size), overlap.reshape(slots, slots).argmax(axis=0)[labels]] += 1
    chosen = votes.argmax(axis=1)
    return 1 + np.argsort(np.argsort(-np.bincount(chosen), kind="stable"))[chosen]


def concerns(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    """Reasons for caution that more draws would not remove."""
    found, slots = voxel_concerns(result, summary), settings_of(result)["max_clusters"]
    full = float((result["posterior"]["n_clusters"] == slots).mean()) if slots < summary.sizes["voxel"] else 0
    if full > 0.01:
        found.append(
            f"All {slots} noise clusters were in use in {full:.0%} of draws, so the slots ran out. Raise max_clusters."
        )
    if fails := like_shams(result, summary, "p_active"):
        lost = np.atleast_2d(fails[0] & (summary["p_active"].values > DEFAULT_THRESHOLD))
        if names := [
            name for name, own in zip(settings_of(result)["conditions"], lost, strict=True) if own.any()
        ]:
            found.append(
                f"{count(int(lost.sum()), 'voxel')} probably follow {examples(names)}, but sham designs give as strong "
                "a map in these runs, so they are not called. To see them, pass sham_test=False (--no-sham-test)."
            )
    return found
