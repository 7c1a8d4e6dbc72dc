"""Checks of the level-set model, which takes each image's residuals for independent and normal."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from spatialzoo.graph.lattice import Grid, lattice_links
from spatialzoo.models.verdicts import CHANCE, Check, correlation_check, neighbour_correlation, some_edges


def measure_residuals(residuals: np.ndarray, grid: Grid | None) -> xr.Dataset:
    """Of subjects by voxels, which are scaled in place."""
    residuals /= np.sqrt(np.mean(residuals**2, axis=1, keepdims=True)) + 1e-300
    found = {
        "shared": len(residuals) * np.mean(residuals.mean(axis=0) ** 2),
        "spikes": np.mean(np.abs(residuals) > 4),
    }
    if grid is not None and len(edges := np.column_stack(sparse.triu(lattice_links(grid.mask, 1)).nonzero())):
        edges = some_edges(edges, 20_000)
        found |= {
            "correlation": neighbour_correlation(residuals, edges),
            "pairs": len(edges) * len(residuals),
        }
    return xr.Dataset(found)


def fit_checks(result: Any, summary: xr.Dataset) -> list[Check]:
    if "residuals" not in result.children:
        return []
    found = {name: float(value) for name, value in result["residuals"].data_vars.items()}
    n_subjects, n_voxels = summary.sizes["subject"], summary.sizes["voxel"]
    share = (found["shared"] - 1) / max(n_subjects - 1, 1)
    checks = [
        Check(
            "shared pattern",
            share <= 0.05 + CHANCE * np.sqrt(2 / n_voxels) / max(n_subjects - 1, 1),
            f"{max(share, 0):.0%} of the residuals' variance is a pattern that all subjects share",
            "One region of one intensity does not describe the images: fit a smaller mask, or use a finer basis.",
        ),
        Check(
            "spikes",
            found["spikes"] <= 0.001 + CHANCE * np.sqrt(0.001 / (n_subjects * n_voxels)),
            f"{found['spikes']:.3%} of residuals lie beyond 4 SD, where the model expects 0.006%",
            "Some voxels are far noisier than others: mask them out.",
        ),
    ]
    if "test_p_value" in summary:  # the test and the contours assume nothing of the noise
        return checks[:1]
    if "correlation" in found:
        advice = (
            "The model counts shared noise as evidence, and can find a region in noise alone. Use from_mean."
        )
        checks.insert(0, correlation_check(found["correlation"], int(found["pairs"]), 0.2, advice))
    return checks


def call_checks(result: Any, summary: xr.Dataset) -> list[Check]:
    """The model always has a region, so its probabilities mean nothing unless the images show one."""
    if "test_p_value" in summary:
        return []
    clear = float(np.mean(np.abs(summary["mu_mean"]) > 2 * summary["mu_sd"]))
    return [
        Check(
            "there may be no region",
            clear >= 0.2,
            f"{clear:.0%} of subjects' intensities differ clearly from zero",
            "The model draws a region whether or not there is one.",
        )
    ]
