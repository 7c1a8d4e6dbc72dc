"""Checks of the level-set model, which takes each image's residuals for independent and normal."""

import numpy as np
import xarray as xr
from scipy import sparse

from spatialzoo.graph.lattice import Grid, lattice_links
from spatialzoo.models.core.fit_checks import (
    CHANCE,
    Check,
    correlation_check,
    neighbour_correlation,
    some_edges,
    spike_check,
)
from spatialzoo.models.region.summary import EQUAL_SCALES, FEWEST_CLEAR, clear_share, unlike_scales

_FROM_MEAN = "With six images or more, pass from_mean=True (leave out --paper-model), which tests whether there is one."


def measure_residuals(residuals: np.ndarray, grid: Grid | None) -> xr.Dataset:
    """Of subjects by voxels, which are scaled in place."""
    sds = np.sqrt(np.mean(residuals**2, axis=1)) + 1e-300
    residuals /= sds[:, None]
    shared = len(residuals) * np.mean(residuals.mean(axis=0) ** 2)
    found = {"shared": shared, "spikes": np.mean(np.abs(residuals) > 4)}
    if grid is not None and len(edges := np.column_stack(sparse.triu(lattice_links(grid.mask, 1)).nonzero())):
        edges = some_edges(edges, 20_000)
        found |= {
            "correlation": neighbour_correlation(residuals, edges),
            "pairs": len(edges) * len(residuals),
        }
    return xr.Dataset(found).assign(noise_sd=("subject_number", sds))


def fit_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    if "residuals" not in result.children:
        return []
    found = {name: float(value) for name, value in result["residuals"].data_vars.items() if not value.ndim}
    n_subjects, n_voxels = summary.sizes["subject"], summary.sizes["voxel"]
    share = (found["shared"] - 1) / max(n_subjects - 1, 1)
    limit = 0.05 + CHANCE * np.sqrt(2 / n_voxels) / max(n_subjects - 1, 1)
    figure = f"{max(share, 0):.0%} of the residuals' variance is a pattern that all subjects share"
    advice = (
        "One region of one intensity does not describe the images. Give a mask (--mask) that holds only one region and "
        "no extreme voxel, or for a finer shape raise degree (--degree). For a pattern with many foci, map each "
        "voxel's effect instead: give the subjects' one-sample z-map to the command spatialzoo signals."
    )
    if unlike_scales(result, summary):
        advice = f"The subjects differ in scale, so a few set the region. {EQUAL_SCALES}."
    checks = [Check("shared pattern", share <= limit, figure, advice)]
    if "test_p_value" in summary:  # the test and the contours assume nothing of the noise
        return checks
    advice = "Some voxels are far noisier than others. Leave them out of mask (--mask)."
    checks.append(spike_check(found["spikes"], n_subjects * n_voxels, advice))
    if "correlation" in found:
        advice = (
            f"The model counts shared noise as evidence, and can find a region in noise alone. {_FROM_MEAN} "
            "Or give images that were not smoothed."
        )
        checks.insert(0, correlation_check(found["correlation"], int(found["pairs"]), 0.2, advice))
    return checks


def call_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    """The model always has a region, so its probabilities mean nothing unless the images show one."""
    if "test_p_value" in summary:
        return []
    clear = clear_share(summary)
    figure = f"{clear:.0%} of subjects' intensities differ clearly from zero"
    advice = f"The model draws a region whether or not there is one. {_FROM_MEAN}"
    return [Check("there may be no region", clear >= FEWEST_CLEAR, figure, advice)]
