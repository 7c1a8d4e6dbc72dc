"""The usual rival of the fMRI models: nilearn's first-level GLM, with AR(1) noise and the SPM response."""

import warnings
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from nilearn.glm.first_level import FirstLevelModel
from scipy import stats

from spatialzoo.graph import Graph


def z_scores(
    bold: np.ndarray, events: pd.DataFrame, graph: Graph, tr: float, contrasts: list[str]
) -> np.ndarray:
    """Contrasts by voxels, from scans by voxels on the graph's grid."""
    assert graph.grid is not None
    mask = np.atleast_3d(graph.grid.mask)
    volume = np.zeros((*mask.shape, len(bold)), np.float32)
    volume[mask] = bold.T
    model: Any = FirstLevelModel(
        tr, hrf_model="spm", mask_img=nib.Nifti1Image(mask.astype(np.uint8), np.eye(4)), signal_scaling=False
    )
    with warnings.catch_warnings(action="ignore"):
        model.fit(nib.Nifti1Image(volume, np.eye(4)), events)
        return np.array([model.compute_contrast(contrast).get_fdata()[mask] for contrast in contrasts])


def fdr_calls(z: np.ndarray, rate: float = 0.05) -> np.ndarray:
    """Two-sided Benjamini-Hochberg within each map."""
    return stats.false_discovery_control(2 * stats.norm.sf(np.abs(z)), axis=-1) <= rate
