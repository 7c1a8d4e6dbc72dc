"""Checks of the noise model in both fMRI models.

The series are not stored, so least-squares residuals are measured as they are read, in a sample of voxels.
"""

import json

import numpy as np
import xarray as xr
from scipy.special import logit

from spatialzoo.graph import Graph
from spatialzoo.models.core.fit_checks import (
    CHANCE,
    Check,
    correlation_check,
    neighbour_correlation,
    some_edges,
    spike_check,
)
from spatialzoo.models.core.summaries import settings_of
from spatialzoo.models.fmri.inputs import Series
from spatialzoo.models.fmri.priors import LEARNED, rough_noise
from spatialzoo.models.fmri.summary import DEFAULT_THRESHOLD

_MOST_EDGES = 1000


def measure_residuals(series: Series, graph: Graph) -> dict[str, float]:
    """Correlations are across the links of the Ising prior. Each residual is scaled by the long-memory noise that
    best fits its voxel.
    """
    edges = some_edges(graph.edges, _MOST_EDGES)
    voxels = np.union1d(edges, np.linspace(0, len(graph) - 1, 200).astype(int))
    regressors = np.concatenate(series.regressors([0.3, 0.55, 0.8]))
    basis, sizes, _ = np.linalg.svd(regressors.T, full_matrices=False)
    basis = basis[:, sizes > 1e-8 * sizes[0]]
    residuals = series.data[voxels] - series.data[voxels] @ basis @ basis.T
    free = np.clip(1 - series.leverage - np.sum(basis**2, axis=1), 0.0, 1.0)
    usable = free > 0.5
    if usable.sum() < 4:
        return {}
    on_level, residuals = series.on_level[usable], residuals[:, usable] / np.sqrt(free[usable])
    psi, alpha = rough_noise(residuals**2 @ on_level, counts := on_level.sum(axis=0))
    residuals /= np.sqrt(psi[:, None] * 2.0 ** -np.outer(alpha, series.level[usable]))
    ratios = np.log(np.mean(residuals**2 @ on_level, axis=0)[counts > 0] / counts[counts > 0])
    # Voxels may share their noise, so chance is allowed for as if there were only a few.
    excess = np.abs(ratios) - CHANCE * np.sqrt(2 / counts[counts > 0] / min(voxels.size, 10))
    found = {}
    if len(edges):
        found["correlation"] = neighbour_correlation(residuals.T, np.searchsorted(voxels, edges))
        found["pairs"] = len(edges) * int(usable.sum())
    found["variance_ratio"] = float(np.exp(ratios[np.argmax(excess)]))
    found["variance_excess"] = float(excess.max())
    return found | {"spikes": float(np.mean(np.abs(residuals) > 4)), "residuals": residuals.size}


def packed(measures: list[dict[str, float]]) -> dict[str, str]:
    """Attributes for a result's context: the median over subjects."""
    found = [each for each in measures if each]
    medians = {name: float(np.median([each[name] for each in found])) for name in (found[0] if found else ())}
    return {"residuals": json.dumps(medians)}


def _is_one_subject(summary: xr.Dataset) -> bool:
    return "subject" not in summary.dims


def fit_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    if not (found := json.loads(result["context"].attrs.get("residuals", "{}"))):
        return []
    advice = (
        "The model counts shared noise as separate evidence, so clusters look surer than they are. Give as bold data "
        "that were not smoothed, or add what the voxels share to confounds (--confounds)."
    )
    if _is_one_subject(summary):
        advice += (
            " For smoothed data, pass fwhm='estimate' (leave out --paper-model), or a larger fwhm (--fwhm)."
        )
    spikes = "Add to confounds (--confounds) the motion, and a column for each outlying scan that is 1 at it alone."
    return [
        *([correlation_check(found["correlation"], found["pairs"], 0.2, advice)] if "pairs" in found else []),
        Check(
            "noise spectrum",
            found["variance_excess"] <= np.log(1.25),
            f"At the worst time scale, the residuals have {found['variance_ratio']:.2f} times the model's variance",
            "The noise is not of the long-memory kind, as when data were filtered in time. Give as bold data that were "
            "not filtered.",
        ),
        spike_check(found["spikes"], found["residuals"], spikes),
    ]


def call_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    """If the prior's share of active voxels is fixed, probabilities are too high where the map has far fewer."""
    if (ising := settings_of(result)["ising"]) == LEARNED:
        return []
    share, calls = float(summary["p_active"].mean()), summary["p_active"].values
    if not _is_one_subject(summary) and np.median(calls) > 0.25:
        # A group can learn a size of effect near zero, and its voxels are then active just as often as the prior says.
        share = float((np.abs(summary["beta_mean"]) > 2 * summary["beta_sd"]).mean())
    calls, factor = calls[calls > DEFAULT_THRESHOLD], min(np.exp(logit(max(share, 1e-9)) - ising[0]), 1.0)
    excess = float(np.mean(calls - factor * calls / (factor * calls + 1 - calls))) if calls.size else 0.0
    figure = (
        f"With the map's own share of active voxels ({share:.1%}) as the prior's, a further {excess:z.1%} of the "
        "calls would be expected to be false"
    )
    advice = "Lower the first value of ising (--ising)."
    if _is_one_subject(summary):
        advice += " Or pass ising='learned' (leave out --ising and --paper-model)."
    return [Check("the prior expects far more activation", excess <= 0.05, figure, advice)]
