import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from files import save_gifti, sheet
from problems import QUICK_FIT

import spatialzoo as sz
from spatialzoo import cli

COMMAND = "signals z.func.gii --mesh midthickness.surf.gii"


def test_a_surface_goes_in_and_comes_out(files):
    save_gifti("mask.shape.gii", (np.arange(64) >= 8).astype(np.float32))
    assert cli.main([*COMMAND.split(), "--mask", "mask.shape.gii", *QUICK_FIT]) == 0
    called = nib.load("out/called.func.gii")
    np.testing.assert_array_equal(called.agg_data(), sz.io.read_surface_values("z.func.gii") > 5)
    assert called.meta["AnatomicalStructurePrimary"] == "CortexLeft"
    (cluster,) = pd.read_csv("out/clusters.tsv", sep="\t").to_dict("records")
    assert (cluster["vertices"], cluster["area_mm2"]) == (9, 36)
    assert [cluster["x_mm"], cluster["y_mm"], 0] == sheet()[0][cluster["peak_vertex"]].tolist()
    assert cli.main(["report", "out", "--force"]) == 0


def test_freesurfer_files_and_listed_vertices_give_the_same_model(built):
    values, expected = sz.io.read_surface_values("z.func.gii").astype(np.float32), built(COMMAND)
    nib.freesurfer.write_geometry("lh.white", *sheet())
    nib.save(nib.MGHImage(values[:, None, None], np.eye(4)), "lh.z.mgh")
    save_gifti("listed.gii", np.arange(64, dtype=np.int32)[::-1], values[::-1], intents=["node index"])
    save_gifti("two.func.gii", -values, values)
    for words in ("lh.z.mgh", "listed.gii", "two.func.gii --volume 1"):
        found = built(f"signals {words} --mesh lh.white")
        np.testing.assert_array_equal(found.statistic, expected.statistic)
        assert (found.graph.links != expected.graph.links).nnz == 0


def test_the_fwhm_is_in_mm_or_from_a_series(built):
    assert built(COMMAND, "--fwhm", 6).smoothness["spacing"] == [2]
    save_gifti("residuals.func.gii", *np.random.default_rng(0).standard_normal((30, 64), np.float32))
    assert built(COMMAND, "--residuals", "residuals.func.gii").smoothness == {
        "fwhm": [0],
        "spacing": [1],
        "source": "residuals",
    }


def test_what_does_not_belong_together_is_named(built, files):
    ones = np.ones(64, np.float32)
    save_gifti("right.gii", ones, side="CortexRight")
    save_gifti("short.gii", ones[:60])
    save_gifti("two.gii", ones, ones)
    save_gifti("t.gii", ones, intents=["t test"])
    (files / "cut.gii").write_bytes((files / "z.func.gii").read_bytes()[:600])
    for name, message in {
        "right.gii": "right.gii is of CortexRight",
        "short.gii": "60 values, but the mesh has 64",
        "two.gii": "--volume",
        "t.gii": "Pass --df",
        "cut.gii": "truncated",
        "zmap.nii.gz": "is not GIFTI",
        "midthickness.surf.gii": "holds no values",
    }.items():
        with pytest.raises(sz.InputError, match=message):
            built(COMMAND.replace("z.func.gii", name))
    for line, message in (
        ("signals z.func.gii", "--mesh"),
        ("signals z.func.gii --mesh z.func.gii", "no mesh"),
    ):
        with pytest.raises(sz.InputError, match=message):
            built(line)
