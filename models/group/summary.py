"""What a result says."""

import numpy as np
import xarray as xr
from scipy import special, stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from spatialzoo.models.core.summaries import sd_from, settings_of
from spatialzoo.models.fmri.summary import voxel_concerns, voxel_summary

#: Subjects are split into clusters only if their mean silhouette is at least this.
_LEAST_SILHOUETTE = 0.1


def summarize(result: xr.DataTree, means: xr.Dataset) -> xr.Dataset:
    """Each subject's maps; the group's, with their SDs; and clusters of subjects, with a map for each."""
    share, effect = means["p_active"].mean("subject"), means["beta_mean"].mean("subject")
    cluster = xr.DataArray(cluster_subjects(means["p_active"].values), dims="subject", name="cluster")
    # A variance or a ratio needs moments of the same draws, and p_active also counts the sweeps between draws.
    # Approximate results, and those of the first release, have only p_active.
    drawn = means.get("any_active", means["p_active"])
    each = means.assign(any_active=drawn).drop_vars(["share_square", "group_square"])
    summary = voxel_summary(each).assign(
        share_active=share,
        share_active_sd=sd_from(drawn.mean("subject"), means["share_square"]),
        group_effect=effect,
        group_effect_sd=sd_from(effect, means["group_square"]),
        subject_cluster=cluster,
        cluster_share_active=means["p_active"].groupby(cluster).mean(),
    )
    if (least := settings_of(result).get("min_share")) is None:
        return summary
    among = _commoner_sign(summary, drawn) if is_by_sign(result) else (share, summary["share_active_sd"])
    return summary.assign(population_share(*among, means.sizes["subject"], least))


def is_by_sign(result: xr.DataTree) -> bool:
    """Results that an earlier release saved keep their prevalence, which pools both signs."""
    return "by_sign" in result["context"].attrs


def _commoner_sign(summary: xr.Dataset, drawn: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The share of the subjects who respond in the direction that most do, and its SD.

    A subject's effect, if it is there, is taken for normal. What pooling adds to the share's variance is kept.
    """
    active, on = summary["p_active"], drawn.clip(min=1e-9)
    mean = summary["beta_mean"] / on
    sd = sd_from(mean, (summary["beta_sd"] ** 2 + summary["beta_mean"] ** 2) / on)
    up = active * special.ndtr(mean / sd.clip(min=1e-30))
    own = up.where(2 * up.sum("subject") >= active.sum("subject"), active - up)
    change = (own * (1 - own) - active * (1 - active)).sum("subject") / summary.sizes["subject"] ** 2
    return own.mean("subject"), np.sqrt((summary["share_active_sd"] ** 2 + change).clip(min=0.0))


def population_share(
    share: xr.DataArray, sd: xr.DataArray, n_subjects: int, least: float
) -> dict[str, xr.DataArray]:
    """Given how many of the subjects respond, the population's share is a beta under Jeffreys's prior.

    That number is itself uncertain, so this is the beta with the mixture's mean and variance.
    """
    mean = (n_subjects * share.values + 0.5) / (n_subjects + 1)
    between = (n_subjects * sd.values / (n_subjects + 1)) ** 2
    size = mean * (1 - mean) / (between + (mean * (1 - mean) - between) / (n_subjects + 2)) - 1
    beta = stats.beta(mean * size, (1 - mean) * size)
    fields = {"population_share": mean, "population_share_low": beta.ppf(0.025)}
    fields |= {"population_share_high": beta.ppf(0.975), "p_prevalent": beta.sf(least)}
    return {name: share.copy(data=values) for name, values in fields.items()}


def signs(summary: xr.Dataset, on: str) -> xr.DataArray:
    """The effects whose signs keep clusters apart, for the calls on a probability."""
    return summary["beta_mean" if "subject" in summary[on].dims else "group_effect"]


def cluster_subjects(maps: np.ndarray) -> np.ndarray:
    """Ward's clustering of the subjects' probability maps, cut where the mean silhouette is highest.

    Numbered from 1.
    """
    best, chosen = _LEAST_SILHOUETTE, np.ones(len(maps), int)
    if len(maps) < 4:
        return chosen
    distances = pdist(maps)
    tree = hierarchy.ward(distances)
    for labels in hierarchy.cut_tree(tree, range(2, min(len(maps) // 2, 10) + 1)).T:
        if (score := _silhouette(squareform(distances), labels)) > best:
            best, chosen = score, labels + 1
    return chosen


def _silhouette(distances: np.ndarray, labels: np.ndarray) -> float:
    members = labels[:, None] == np.arange(labels.max() + 1)
    sizes, totals = members.sum(axis=0), distances @ members
    own = totals[members] / np.maximum(sizes[labels] - 1, 1)
    nearest = np.where(members, np.inf, totals / sizes).min(axis=1)
    return float(np.mean((sizes[labels] > 1) * (nearest - own) / np.maximum(np.maximum(nearest, own), 1e-12)))


def concerns(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    """Reasons for caution that more draws would not remove."""
    found, posterior = voxel_concerns(result, summary), result.children.get("posterior")
    if posterior is not None and (share := float(posterior["last_atom_share"].mean())) > 0.01:
        found.append(f"The truncation is too tight: {share:.0%} of labels are on the last atom. Raise atoms.")
    return found
