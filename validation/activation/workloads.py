"""Files for timing the command."""

from pathlib import Path

import nibabel as nib
import numpy as np

import spatialzoo as sz
from spatialzoo.validation.harness.study import Setting

#: nilearn's analysis of the same files, up to a thresholded map for each condition.
GLM = """
import pandas as pd
from nilearn.glm import threshold_stats_img
from nilearn.glm.first_level import FirstLevelModel

events = pd.read_csv("events.tsv", sep="\\t")
model = FirstLevelModel({tr}, hrf_model="spm", mask_img="mask.nii.gz").fit("bold.nii.gz", events)
for name in events["trial_type"].unique():
    z = model.compute_contrast(name)
    z.to_filename(f"{{name}}_z.nii.gz")
    threshold_stats_img(z, alpha=0.05, height_control="fdr")[0].to_filename(f"{{name}}_called.nii.gz")
"""
_WORDS = ["activation", "bold.nii.gz", "--events", "events.tsv", "--mask", "mask.nii.gz"]


def simulated(shape: tuple[int, ...], scans: int, uneven: bool, folder: Path, setting: Setting) -> list[str]:
    """If ``uneven``, each voxel's series is scaled by its own factor, whose log has an SD of 0.4."""
    data = sz.models.simulate_activation(shape, scans, response="canonical", random_seed=0)
    spread = np.random.default_rng(0).lognormal(0.0, 0.4 * uneven, data.bold.shape[1])
    volume = (100 + spread * (data.bold - 100)).T.reshape(*shape, scans).astype(np.float32)
    affine = np.diag([3.0, 3.0, 3.0, 1.0])
    nib.Nifti1Image(volume, affine).to_filename(folder / "bold.nii.gz")
    nib.Nifti1Image(np.ones(shape, np.uint8), affine).to_filename(folder / "mask.nii.gz")
    data.events.to_csv(folder / "events.tsv", sep="\t", index=False)
    return [*_WORDS, "--tr", "2"]


def audiovisual(folder: Path, setting: Setting) -> list[str]:
    source = setting.folder("fsl_audiovisual").absolute()
    for name in ("bold.nii.gz", "mask.nii.gz", "events.tsv"):
        (folder / name).symlink_to(source / name)
    return [*_WORDS, "--tr", "3"]
