"""A model is one folder in `models/` and one line in the registry."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from problems import assert_matches
from scipy import stats

import spatialzoo as sz
from spatialzoo import cli, registry


@pytest.mark.slow
def test_it_is_sampled_summarised_judged_and_saved(run, tmp_path, monkeypatch):
    monkeypatch.setattr(sz.models, "__path__", [*sz.models.__path__, str(Path(__file__).parent / "sixth")])
    monkeypatch.setitem(registry.MODELS, "switched_sites", "switches")

    y = np.array([3.5, 2.4, 0.9, -0.6])
    model = sz.models.switched_sites(y, sz.Graph.from_positions(range(4), ids="abcd"))
    assert [type(step).__name__ for step in sz.steps(model)] == ["AddDeleteSwap", "CompiledNUTS"]
    run(model, draws=50, tune=200, checkpoint=tmp_path)
    result = run(model, draws=1000, checkpoint=tmp_path, resume=True)
    fields = np.array(list(itertools.product((0, 1), repeat=4)))
    weights = [
        np.exp(-on.sum() + 0.5 * on[1:] @ on[:-1])
        * stats.multivariate_normal.pdf(y, 2 * on, np.eye(4) + np.outer(on, on))
        for on in fields
    ]
    assert_matches(result["posterior"]["gamma"].values, np.average(fields, axis=0, weights=weights))
    assert sz.diagnose(result), sz.diagnose(result)
    assert sz.discoveries(result, threshold=0.8).to_series().to_dict() == {
        "a": True,
        "b": True,
        "c": False,
        "d": False,
    }

    sz.save(result, tmp_path / "posterior.nc")
    xr.testing.assert_equal(sz.summarize(sz.load(tmp_path / "posterior.nc")), sz.summarize(result))
    assert cli.main(["report", str(tmp_path)]) == 0
    assert "are called on p_active" in (tmp_path / "report.html").read_text()
    with pytest.raises(sz.InputError, match="no 'paper' sampler"):
        sz.steps(model, "paper")
