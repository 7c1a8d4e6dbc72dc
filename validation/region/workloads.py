"""Files for timing the command."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd

import spatialzoo as sz
from spatialzoo.validation.harness.study import Setting


def _write_images(folder: Path, calls: pd.DataFrame, shape: tuple[int, ...]) -> list[str]:
    data = sz.models.simulate_region(shape, len(calls), snr=1.0, genotypes=calls.to_numpy(), random_seed=0)
    volume = np.moveaxis(data.images, 0, -1).astype(np.float32)
    nib.Nifti1Image(volume, np.diag([3.0, 3.0, 3.0, 1.0])).to_filename(folder / "images.nii.gz")
    calls.rename_axis("IID").to_csv(folder / "genotypes.csv")
    calls.index.to_series(name="IID").to_csv(folder / "subjects.csv", index=False)
    return ["region", "images.nii.gz", "--subjects", "subjects.csv", "--genotypes", "genotypes.csv"]


def locus(folder: Path, setting: Setting) -> list[str]:
    """Simulated images of 16x16x16 voxels for 300 real people, and their first 2,000 common SNPs."""
    calls = sz.io.read_genotypes(setting.folder("kg_chr20_dense") / "chr20.bed").calls
    common = calls.loc[:, (calls.mean() - 1).abs() < 0.9]
    return _write_images(folder, common.iloc[:, :2000].astype(int), (16, 16, 16))


def small(folder: Path, setting: Setting) -> list[str]:
    calls = sz.models.simulate_region((2, 2), 30, genotypes=20, random_seed=0).genotypes
    names = [f"s{number}" for number in range(30)], [f"rs{number}" for number in range(20)]
    return _write_images(folder, pd.DataFrame(calls, *names), (8, 8, 8))
