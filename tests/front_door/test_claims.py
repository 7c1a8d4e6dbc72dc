"""Claims about sets of sites, and the tables of clusters."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import spatialzoo as sz
from spatialzoo.stats.claims import JointDraws
from spatialzoo.views.clusters import Clusters


def test_claims_use_the_joint_draws_and_not_the_margins():
    """Each of four sites is on in 90% of draws: the first two together, and the others never off together."""
    draws = np.ones((2, 100, 5), bool)
    draws[:, :10, :2], draws[:, 10:20, 2], draws[:, 20:30, 3] = False, False, False
    joint = JointDraws(draws, draws.mean(axis=1))
    table = joint.of_sets(np.array([0, 0, 1, 1, -1]))
    assert table.to_dict("list") == {"p_any": [0.9, 1.0], "share": [0.9, 0.9], "share_low": [0.0, 0.5]}
    assert joint.sure().tolist() == [False] * 4 + [True]
    assert joint.sure(0.85).tolist() == [True, True, False, False, True]


@pytest.fixture(scope="module")
def result(run):
    z = np.random.default_rng(0).normal(size=(12, 12, 2))
    z[2:6, 2:6] += 8
    graph = sz.Graph.from_mask(nib.Nifti1Image(np.ones(z.shape), np.diag([3.0, 3, 3, 1])))
    return run(sz.models.generalized_car(z.ravel(), graph, min_effect=1.5), draws=300, tune=100, chains=2)


def test_the_packed_draws_are_the_chains_own(result):
    bits, drawn = result["indicators"]["p_exceeds"].values, result["posterior"]["effect"].values
    np.testing.assert_array_equal(np.unpackbits(bits, axis=-1, count=288), np.abs(drawn[:, ::4]) > 1.5)


def test_an_atlas_gets_claims_from_a_saved_result(result, tmp_path):
    atlas = np.zeros((12, 12, 2))
    atlas[2:6, 2:6], atlas[2:6, 2:4], atlas[2:6, 0:2], atlas[9:, 9:] = 7, 3, 3, 5
    sz.save(result, tmp_path / "posterior.nc")
    saved = sz.load(tmp_path / "posterior.nc")
    table = sz.claims(saved, nib.Nifti1Image(atlas, np.diag([3.0, 3, 3, 1]))).set_index("region")
    assert table["sites"].to_dict() == {3: 32, 5: 18, 7: 16}
    assert table["share_low"].to_dict() == {3: 0.5, 5: 0.0, 7: 1.0}
    sure = sz.sure_set(saved).values.reshape(atlas.shape)
    assert sure[2:6, 2:6].all()
    assert sure.sum() < 36
    assert sz.tables(saved)["clusters"].loc[0, "p_any"] == 1


def test_a_peaks_figures_are_its_own_and_subpeaks_lie_apart():
    graph = sz.Graph.from_mask(nib.Nifti1Image(np.ones((12, 1, 1)), np.diag([3.0, 3, 3, 1])))
    statistic = np.array([3, 9, 3, 8, 3, 3, 7, 3, 0, 0, -4, -5.0])
    sites = pd.DataFrame({"statistic": statistic, "called": statistic != 0, "p_exceeds": 1.0})
    clusters = Clusters(graph, sites.assign(effect_mean=np.sign(statistic) * (1 + np.arange(12))))
    wanted = ["cluster", "x_mm", "peak_statistic", "peak_effect"]
    assert clusters.table()[wanted].to_numpy().tolist() == [[1, 3, 9, 2], [2, 33, -5, -12]]
    assert clusters.peaks()[wanted].to_numpy().tolist() == [[1, 3, 9, 2], [1, 18, 7, 7], [2, 33, -5, -12]]
