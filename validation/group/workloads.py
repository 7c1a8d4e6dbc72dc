"""Files for timing the command."""

from pathlib import Path

import nibabel as nib
import numpy as np

import spatialzoo as sz
from spatialzoo.validation.harness.study import Setting


def slices(subjects: int, side: int, folder: Path, setting: Setting) -> list[str]:
    data = sz.models.simulate_group(subjects, (side, side), 128, random_seed=0)
    names = [f"sub-{number:02}_bold.nii.gz" for number in range(subjects)]
    for name, bold in zip(names, data.bold, strict=True):
        volume = bold.T.reshape(side, side, 1, -1).astype(np.float32)
        nib.Nifti1Image(volume, np.eye(4)).to_filename(folder / name)
    nib.Nifti1Image(np.ones((side, side, 1), np.uint8), np.eye(4)).to_filename(folder / "mask.nii.gz")
    data.events.to_csv(folder / "events.tsv", sep="\t", index=False)
    return ["group", *names, "--events", "events.tsv", "--mask", "mask.nii.gz", "--tr", "2"]
