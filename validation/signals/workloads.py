"""Files for timing the command."""

from pathlib import Path

import pandas as pd

import spatialzoo as sz
from spatialzoo.validation.harness.study import Setting


def motor(folder: Path, setting: Setting) -> list[str]:
    from nilearn.datasets import load_sample_motor_activation_image

    return ["signals", load_sample_motor_activation_image()]


def small(folder: Path, setting: Setting) -> list[str]:
    z = sz.models.simulate_signals((100,), n_signals=10, random_seed=0).statistic
    pd.DataFrame({"z": z, "place": range(100)}).to_csv(folder / "z.csv", index=False)
    return ["signals", "z.csv", "--positions", "place"]
