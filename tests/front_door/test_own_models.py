"""Summaries, verdicts, files and checkpoints of models that no builder made."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import spatialzoo as sz

CHAIN = sz.Graph.from_positions(range(6), ids=list("abcdef"))
Y = np.array([4.1, 3.8, 4.3, 0.1, -0.2, 0.2])


@pytest.fixture(scope="module")
def switched():
    with pm.Model(coords={"site": CHAIN.ids}) as model:
        gamma = sz.models.Ising("gamma", CHAIN, -2.0, 0.5, dims="site")
        effect = pm.Deterministic("effect", gamma * pm.Normal("slab", 0, 3, dims="site"), dims="site")
        pm.Normal("y", effect, 0.5, observed=Y, dims="site")
        pm.Deterministic("large", effect > 4, dims="site")
    return model, sz.steps(model)


@pytest.fixture(scope="module")
def levels():
    with pm.Model(coords={"area": CHAIN.ids}) as model:
        u = sz.models.StickBreakingLabels("u", CHAIN, atoms=8, dims="area")
        pm.Normal("y", pm.Normal("theta", 0, 3, shape=8)[u], 0.3, observed=Y, dims="area")
    return model, sz.steps(model)


@pytest.mark.slow
def test_an_indicator_is_found_and_the_result_survives_a_file(switched, run, tmp_path):
    result = run(*switched, draws=400, tune=50)
    sz.save(result, tmp_path / "posterior.nc")
    opened = sz.load(tmp_path / "posterior.nc")
    xr.testing.assert_identical(summary := sz.summarize(opened), sz.summarize(result))
    np.testing.assert_allclose(summary["p_active"], result["posterior"]["gamma"].mean(("chain", "draw")))
    assert summary["effect_mean"].sel(site="a") == pytest.approx(4.0, abs=0.1)
    assert list(sz.discoveries(opened)) == [True] * 3 + [False] * 3
    assert (verdict := sz.diagnose(opened)), verdict
    page = sz.report(opened, tmp_path / "report.html").read_text()
    assert verdict.verdict in page
    assert "# as you declared it\nidata = sz.sample(" in page
    assert (
        list(sz.discoveries(opened, threshold=0.6, indicator="large")) == [False, False, True] + [False] * 3
    )


@pytest.mark.slow
def test_labels_are_judged_by_what_does_not_depend_on_their_order(levels, run):
    result = run(*levels, draws=400, tune=100)
    summary = sz.summarize(result)
    called = summary["edge"][sz.discoveries(result, threshold=0.9)]
    assert (called["area_a"].item(), called["area_b"].item()) == ("c", "d")
    np.testing.assert_allclose(summary["theta_of_site_mean"], [4.05] * 3 + [0.03] * 3, atol=0.1)
    draws = result["posterior"].to_dataset().copy(deep=True)
    draws["u"][0], draws["theta"][0] = 7 - draws["u"][0], draws["theta"][0, :, ::-1].values
    result["posterior"] = draws
    assert (verdict := sz.diagnose(result)), verdict
    draws["u"][0, :, 1] = draws["u"][0, :, 4].values
    result["posterior"] = draws
    assert "disagree on p_boundary" in repr(sz.diagnose(result))


@pytest.mark.parametrize("name", ["switched", "levels"])
@pytest.mark.slow
def test_a_checkpoint_goes_on_exactly_and_so_does_a_spawned_worker(name, request, run, same_draws, tmp_path):
    model, steps = request.getfixturevalue(name)
    short = {"tune": 20, "chains": 2}
    run(model, steps, draws=10, checkpoint=tmp_path, **short)
    whole = run(model, steps, draws=30, **short)
    same_draws(run(model, steps, draws=30, checkpoint=tmp_path, resume=True, **short), whole)
    same_draws(run(model, steps, draws=30, cores=2, mp_ctx="spawn", **short), whole)


@pytest.mark.slow
def test_draws_of_plain_pm_sample_need_the_model_or_the_names(levels):
    model, steps = levels
    idata = pm.sample(40, tune=40, chains=2, cores=1, step=steps, model=model, progressbar=False)
    with pytest.raises(sz.InputError, match="name the indicator or labels"):
        sz.summarize(idata)
    with pytest.raises(sz.InputError, match="the labels and their graph"):
        sz.discoveries(idata, labels="u")
    with model:
        known = sz.summarize(idata)["p_boundary"]
    xr.testing.assert_equal(known, sz.summarize(idata, labels="u", graph=CHAIN)["p_boundary"])
    assert sz.summarize(idata, labels="u")["p_together"].sel(area="a", other_area="f") == 0


@pytest.mark.slow
def test_wrong_names_are_refused(switched, run):
    result = run(*switched, draws=5, tune=5)
    for named, message in (
        ({"indicator": "gama"}, "one of .*gamma"),
        ({"indicator": "slab"}, "zeros and ones"),
        ({"labels": "slab"}, "whole numbers"),
        ({"graph": CHAIN}, "goes with labels"),
        ({"labels": "gamma", "graph": sz.Graph.from_positions(range(3))}, "3 sites"),
    ):
        with pytest.raises(sz.InputError, match=message):
            sz.summarize(result, **named)


@pytest.mark.slow
def test_a_model_with_nothing_of_ours_gets_nuts_and_its_means(run):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("p_shift", 0, 10), observed=Y + 5)
    result = run(model, draws=300, tune=200, target_accept=0.85)
    assert result.attrs["steps"].startswith("CompiledNUTS: p_shift\n")
    assert sz.summarize(result)["p_shift_mean"] == pytest.approx(7.04, abs=0.1)
    assert sz.diagnose(result)
    with pytest.raises(sz.InputError, match="no option 'target_acept'"):
        run(model, target_acept=0.85)
    with pytest.raises(sz.InputError, match="not obvious"):
        sz.discoveries(result)


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
@pytest.mark.slow
def test_a_coefficient_is_no_atom_for_having_as_many_elements():
    with pm.Model():
        z, mu, beta = (
            sz.models.ChineseRestaurant("z", 6, 3),
            pm.Normal("mu", shape=3),
            pm.Normal("beta", shape=3),
        )
        pm.Deterministic("twice_mu", 2 * mu), pm.Deterministic("twice_beta", 2 * beta)
        pm.Normal("y", pm.Deterministic("own", mu[z]) + np.ones((6, 3)) @ beta, observed=Y)
        draws = pm.sample_prior_predictive(5, random_seed=1)["prior"].to_dataset()
        summary = sz.summarize(xr.DataTree.from_dict({"posterior": draws}))
    names = "p_together n_clusters_mean mu_of_site_mean beta_mean twice_beta_mean own_mean"
    assert set(summary) == set(names.split())
