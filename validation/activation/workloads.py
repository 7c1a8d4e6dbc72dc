"""Files for timing the command."""

from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.cifti2 import BrainModelAxis, SeriesAxis
from scipy.spatial import ConvexHull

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
#: nilearn reads no CIFTI, so its GLM is given the array.
CIFTI_GLM = """
import nibabel as nib, numpy as np, pandas as pd
from nilearn.glm import compute_contrast
from nilearn.glm.first_level import make_first_level_design_matrix, run_glm

image, events = nib.load("bold.dtseries.nii"), pd.read_csv("events.tsv", sep="\\t")
design = make_first_level_design_matrix(2.0 * np.arange(image.shape[0]), events, hrf_model="spm")
z = compute_contrast(*run_glm(image.get_fdata(), design.values), np.eye(design.shape[1])[0]).z_score()
nib.Cifti2Image(z[None], (nib.cifti2.ScalarAxis(["z"]), image.header.get_axis(1))).to_filename("z.dscalar.nii")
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


def grayordinates(folder: Path, setting: Setting) -> list[str]:
    """The Human Connectome Project's 91,282, by 400 scans: most of two spheres, and a ball of voxels.

    Simulated series are dealt out so that those that respond form patches.
    """
    data = sz.models.simulate_activation((46, 45, 45), 400, effect=0.8, response="canonical", random_seed=0)
    by_kind = np.argsort(data.active, kind="stable")
    height, turn = np.linspace(1, -1, 32_492), np.pi * (3 - 5**0.5) * np.arange(32_492)
    sphere = np.column_stack([*(np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)]), height])
    faces, parts, directions = ConvexHull(sphere).simplices.astype(np.int32), [], []
    for side, name, size in ((-1, "CortexLeft", 29_696), (1, "CortexRight", 29_716)):
        kept = np.sort(np.argsort(-side * sphere[:, 0])[:size])
        arrays = (np.float32(sphere * [30, 80, 55] + [35 * side, -15, 15]), "pointset"), (faces, "triangle")
        darrays = [nib.gifti.GiftiDataArray(*own) for own in arrays]
        meta = nib.gifti.GiftiMetaData(AnatomicalStructurePrimary=name)
        nib.GiftiImage(darrays=darrays, meta=meta).to_filename(folder / f"{name}.surf.gii")
        parts.append(BrainModelAxis.from_surface(kept, len(sphere), name))
        directions.append(sphere[kept])
    radii = np.linalg.norm(np.indices((41, 41, 41)) - 20.0, axis=0)
    ball = radii.argsort(axis=None).argsort().reshape(radii.shape) < 31_870
    parts.append(
        BrainModelAxis.from_mask(ball, "brain_stem", nib.affines.from_matvec(2 * np.eye(3), [-40] * 3))
    )
    places = np.vstack([*directions, (np.argwhere(ball) - 20) / 20])
    rank = np.argsort(np.argsort(np.sin(5 * places).prod(axis=1)))
    axes = SeriesAxis(0.0, 2.0, 400), parts[0] + parts[1] + parts[2]
    series = data.bold[:, by_kind[-rank.size :][rank]].astype(np.float32)
    nib.Cifti2Image(series, axes).to_filename(folder / "bold.dtseries.nii")
    data.events.to_csv(folder / "events.tsv", sep="\t", index=False)
    meshes = ["--mesh", "CortexLeft.surf.gii", "CortexRight.surf.gii"]
    return ["activation", "bold.dtseries.nii", "--events", "events.tsv", *meshes]


def audiovisual(folder: Path, setting: Setting) -> list[str]:
    source = setting.folder("fsl_audiovisual").absolute()
    for name in ("bold.nii.gz", "mask.nii.gz", "events.tsv"):
        (folder / name).symlink_to(source / name)
    return [*_WORDS, "--tr", "3"]
