"""A checkpoint is of one model, a failed write raises, and any model has a report."""

import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import spatialzoo as sz

X, Y = np.random.default_rng(0).normal(size=(20, 30)), np.random.default_rng(1).normal(size=20)


def regression(x=X, cap=None, times=2.0, difference=lambda a, b: a - b):
    with pm.Model() as model:
        gamma, mu = pm.Bernoulli("gamma", 1e-9, shape=30), pm.Normal("mu")
        pm.Normal("y", mu + x @ gamma, observed=Y)
        pm.Deterministic("gap", difference(times * mu, mu))
        if cap:
            pm.Potential("cap", pt.switch(mu < cap, 0, -np.inf))
    return model


@pytest.mark.slow
def test_a_checkpoint_knows_every_part_of_its_model(run, tmp_path):
    options = {"checkpoint": tmp_path, "tune": 2, "chains": 1}
    run(regression(cap=50), draws=2, **options)
    for other, name in (
        (regression(), "cap"),
        (regression(cap=60), "cap"),
        (regression(np.c_[X[:, :-1], Y], 50), "y"),
        (regression(cap=50, times=3.0), "gap"),
        (regression(cap=50, difference=lambda a, b: b - a), "gap"),
    ):
        with pytest.raises(sz.InputError, match=rf"another model, or of other data \({name}\)"):
            run(other, draws=4, resume=True, **options)
    rounded = regression(X * (1 + 2e-16), 50)
    assert run(rounded, draws=4, resume=True, **options)["posterior"].sizes["draw"] == 4


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
def test_a_write_that_fails_raises_and_keeps_the_earlier_file(tmp_path):
    script = """
import resource, numpy as np, pytest, xarray as xr, spatialzoo as sz
result = xr.DataTree.from_dict({"posterior": xr.Dataset({"a": (("chain", "draw"), np.random.rand(4, 50_000))})})
sz.save(result.isel(draw=[0]), "posterior.nc")
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
with pytest.raises(OSError):
    sz.save(result, "posterior.nc")
"""
    subprocess.run([sys.executable, "-B", "-c", script], cwd=tmp_path, check=True)
    assert [path.name for path in tmp_path.iterdir()] == ["posterior.nc"]
    assert sz.load(tmp_path / "posterior.nc")["posterior"].sizes["draw"] == 1


MODELS = {
    "only a vector": (lambda: pm.Normal("a $<b>$", dims="site"), "nothing is called"),
    "one switch": (lambda: pm.Normal("y", pm.Bernoulli("on", 0.5), observed=Y), "nothing is called"),
    "two fields": (lambda: [pm.Bernoulli(name, 0.5, shape=3) for name in "ab"], "one of p_a, p_b"),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_a_model_with_nothing_to_call_has_a_report_a_plot_and_tables(kind, run, tmp_path):
    with pm.Model(coords={"site": ["$x", "<y>"]}) as model:
        MODELS[kind][0]()
    result = run(model, draws=30, tune=30, chains=2)
    page = sz.report(result, tmp_path / "report.html").read_text()
    assert MODELS[kind][1] in page and "<y>" not in page and "false discovery" not in page
    assert sz.plot(result).axes
    table, first = (
        sz.tables(result)["summary"].set_index("quantity"),
        result["posterior"][model.free_RVs[0].name],
    )
    np.testing.assert_allclose(
        table["mean"][table.index.str.startswith(first.name)], first.mean(("chain", "draw"))
    )
    with pytest.raises(sz.InputError, match="not obvious what to call"):
        sz.plot(result, fdr=0.1)
