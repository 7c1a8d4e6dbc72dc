"""Results and checkpoints that earlier releases wrote still open, whole. Never rewrite the files in `saved/`.

For a new format, add a folder: `python tests/test_saved.py tests/saved/format-N`.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import spatialzoo as sz
from spatialzoo import registry

FOLDERS = sorted((Path(__file__).parent / "saved").glob("*/*"))
RUN = {"draws": 20, "tune": 10, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


def build(name):
    """From formulas, which no change of simulator or random number generator can alter."""
    wave, graph = np.sin(np.arange(400.0) ** 2), sz.Graph.from_mask(np.ones((2, 2)))
    events = {"onset": [4.0, 30.0], "duration": [10.0, 10.0]}
    return {
        "generalized_car": lambda: sz.models.generalized_car(4 * wave[1:5], graph),
        "areal_boundaries": lambda: sz.models.areal_boundaries([5, 6, 30, 28], [15.0] * 4, graph, atoms=4),
        "fmri_activation": lambda: sz.models.fmri_activation(wave[:128].reshape(32, 4), events, graph, 2.0),
        "group_activation": lambda: sz.models.group_activation(
            wave[:256].reshape(2, 32, 4), events, graph, 2.0, atoms=3
        ),
        "level_set": lambda: sz.models.level_set(
            wave[:96].reshape(6, 4, 4) + 3 * np.outer([0, 1, 1, 0], [0, 1, 1, 0]),
            np.round(wave[100:118].reshape(6, 3) + 1),
        ),
    }[name]()


def test_every_model_has_a_saved_result():
    assert {folder.name for folder in FOLDERS} == set(registry.MODELS)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_saved_results_open_and_their_checkpoints_go_on(folder, tmp_path):
    result = sz.load(folder / "posterior.nc")
    summary = sz.summarize(result)
    for name, values in json.loads((folder / "summary.json").read_text()).items():
        np.testing.assert_allclose(summary[name], values, rtol=1e-5, atol=1e-7, err_msg=name)
    assert sz.diagnose(result).verdict in sz.report(result, tmp_path / "report.html").read_text()
    shutil.copytree(folder / "checkpoint", tmp_path / "checkpoint")
    longer = sz.sample(
        build(folder.name), **RUN | {"draws": 25}, checkpoint=tmp_path / "checkpoint", resume=True
    )
    assert longer["posterior"].sizes["draw"] == 25
    xr.testing.assert_equal(
        longer["posterior"].dataset.isel(draw=slice(20)), result["posterior"].to_dataset()
    )


if __name__ == "__main__":
    for name in registry.MODELS:
        folder = Path(sys.argv[1], name)
        result = sz.sample(build(name), **RUN, checkpoint=folder / "checkpoint")
        sz.save(result, folder / "posterior.nc")
        summary = {field: values.values.tolist() for field, values in sz.summarize(result).items()}
        (folder / "summary.json").write_text(json.dumps(summary) + "\n")
