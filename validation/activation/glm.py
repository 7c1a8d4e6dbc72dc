"""The usual rival of the fMRI models: nilearn's first-level GLM, with AR(1) noise and the SPM response."""

import warnings
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from nilearn.glm.first_level import FirstLevelModel
from nilearn.glm.second_level import SecondLevelModel

from spatialzoo.graph import Graph


def z_scores(
    bold: np.ndarray, events: pd.DataFrame, graph: Graph, tr: float, contrasts: list[str]
) -> np.ndarray:
    """Contrasts by voxels, from scans by voxels on the graph's grid."""
    return first_level(bold, events, graph, tr, contrasts, "z_score")


def first_level(
    bold: np.ndarray, events: pd.DataFrame, graph: Graph, tr: float, contrasts: list[str], output: str
) -> np.ndarray:
    assert graph.grid is not None
    mask = np.atleast_3d(graph.grid.mask)
    volume = np.zeros((*mask.shape, len(bold)), np.float32)
    volume[mask] = bold.T
    mask_image = nib.Nifti1Image(mask.astype(np.uint8), np.eye(4))
    model: Any = FirstLevelModel(tr, hrf_model="spm", mask_img=mask_image, signal_scaling=False)
    with warnings.catch_warnings(action="ignore"):
        model.fit(nib.Nifti1Image(volume, np.eye(4)), events)
        maps = [model.compute_contrast(contrast, output_type=output) for contrast in contrasts]
        return np.array([image.get_fdata()[mask] for image in maps])


def second_level(effects: np.ndarray, graph: Graph) -> np.ndarray:
    """The z-scores of the mean, and of the difference between alternate subjects."""
    assert graph.grid is not None
    images = [nib.Nifti1Image(np.atleast_3d(graph.grid.fill(own, 0.0)), np.eye(4)) for own in effects]
    mask = np.atleast_3d(graph.grid.mask)
    design = pd.DataFrame({"mean": 1.0, "gap": np.resize([-0.5, 0.5], len(images))})
    model: Any = SecondLevelModel(mask_img=nib.Nifti1Image(mask.astype(np.uint8), np.eye(4)))
    with warnings.catch_warnings(action="ignore"):
        model.fit(images, design_matrix=design)
        return np.array([model.compute_contrast(name).get_fdata()[mask] for name in design])
