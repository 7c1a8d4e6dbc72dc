"""A model that is written from the public parts gets what a built one gets."""

import json

import geopandas
import numpy as np
import pymc as pm
import pytest
import shapely
import xarray as xr
from matplotlib.collections import PatchCollection
from released import EVENTS, NINE, WAVE, log_densities
from scipy import stats

import spatialzoo as sz
from spatialzoo.core.incomplete_draws import NotKeptError
from spatialzoo.results.origin import Origin
from spatialzoo.sampling.starts import dispersed_starts

GRID = sz.Graph.from_mask(np.ones((9, 9)))
Z = WAVE[:81] + 4 * (np.arange(81) < 27)
SHORT = {"draws": 40, "tune": 20, "chains": 2}


def starts_of(model):
    return dispersed_starts(Origin.of(model), np.random.SeedSequence(0).spawn(4))[0]


def assert_same_summaries(whole, summarised, names, **named):
    for name in names:
        kept, tracked = (sz.summarize(result, **named)[name] for result in (whole, summarised))
        xr.testing.assert_allclose(kept, tracked, atol=1e-5)


@pytest.mark.slow
def test_large_fields_are_summarised_as_their_draws_would_be(run, tmp_path):
    with pm.Model(coords={"site": GRID.ids, "half": ["a", "b"]}) as model:
        centre = pm.Normal("slab_mean", dims="half").sum()  # which has the name of a running mean
        effect = sz.models.Ising("gamma", GRID, -1.0, 0.5, dims="site") * pm.Normal(
            "slab", centre, 3, dims="site"
        )
        pm.Deterministic("exceeds", abs(effect) > 2, dims="site")
        pm.Normal("z", effect, observed=Z, dims="site")
    whole, result = run(model, **SHORT), run(model, **SHORT, keep_fields=False)
    sz.save(result, tmp_path / "posterior.nc")
    summarised, draws = sz.load(tmp_path / "posterior.nc"), whole["posterior"]

    assert_same_summaries(whole, summarised, ["p_active", "slab_mean", "effect_mean", "n_active_mean"])
    assert_same_summaries(whole, summarised, ["p_active", "p_gamma", "n_gamma_mean"], indicator="exceeds")
    effects = draws["gamma"] * draws["slab"]
    np.testing.assert_allclose(
        sz.summarize(summarised)["effect_mean"], effects.mean(("chain", "draw")), atol=1e-5
    )
    np.testing.assert_array_equal(summarised["posterior"]["n_active"], draws["gamma"].sum("site"))
    np.testing.assert_allclose(whole["log_likelihood"]["z"], stats.norm.logpdf(Z, effects))
    assert {"slab_watched", "slab_mean_square", "n_active"} <= set(sz.diagnose(summarised).table["variable"])

    assert len([ax for ax in sz.plot(summarised).axes if ax.images]) == 2
    assert "are called on p_active" in sz.report(summarised, tmp_path / "report.html").read_text()
    with pytest.raises(NotKeptError, match="keep_fields"):
        summarised["posterior"]["gamma"]
    with pytest.raises(NotKeptError, match="keep_fields"):
        pm.sample_posterior_predictive(result, model)
    with pytest.raises(sz.InputError, match="sliced"):
        sz.summarize(summarised.isel(draw=slice(10)))
    with pytest.raises(sz.InputError, match="zeros and ones"):
        sz.summarize(summarised, indicator="slab")
    later = sz.summarize(whole.isel(draw=slice(10, None)))
    np.testing.assert_allclose(later["p_active"], draws["gamma"][:, 10:].mean(("chain", "draw")))


@pytest.mark.slow
def test_labels_on_polygons_get_boundaries_and_a_map(run):
    cells = [shapely.box(i, j, i + 1, j + 1) for i in range(9) for j in range(9)]
    graph = sz.Graph.from_polygons(geopandas.GeoDataFrame(geometry=cells, index=[f"a{n}" for n in range(81)]))
    with pm.Model(coords={"area": graph.ids}) as model:
        u = sz.models.Potts("u", graph, 3, 0.8, dims="area")
        pm.Normal("z", pm.Normal("level", 0, 3, shape=3)[u], observed=Z)
    whole, summarised = run(model, **SHORT), run(model, **SHORT, keep_fields=False)
    assert_same_summaries(whole, summarised, ["p_boundary", "level_of_site_mean", "n_clusters_mean"])
    counted = np.apply_along_axis(lambda labels: len(set(labels)), -1, whole["posterior"]["u"].values)
    np.testing.assert_array_equal(summarised["posterior"]["n_clusters"], counted)
    assert any(isinstance(drawn, PatchCollection) for drawn in sz.plot(summarised).axes[0].collections)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
def test_the_log_likelihood_with_initvals_transforms_and_missing_data(run):
    y = np.where(np.arange(9) == 4, np.nan, Z[:9])
    with pm.Model(coords={"site": list("abcdefghi")}) as model:
        field, sd = sz.models.ScaledICAR("field", NINE), pm.HalfNormal("sd", initval=2.0)
        pm.Normal("y", field, sd, observed=y)
        pm.Normal("x", pm.Dirichlet("w", np.ones(9)), sd, observed=Z[:9], dims="site")
    result = run(model, **SHORT)
    field, w, sd = (result["posterior"][name].values for name in ("field", "w", "sd"))
    seen, found = ~np.isnan(y), result["log_likelihood"]
    np.testing.assert_allclose(
        found["y_observed"], stats.norm.logpdf(y[seen], field[..., seen], sd[..., None])
    )
    np.testing.assert_allclose(found["x"], stats.norm.logpdf(Z[:9], w, sd[..., None]))
    assert found["x"]["site"].values.tolist() == list("abcdefghi")


def test_only_a_model_of_our_parts_is_summarised():
    large = sz.Graph.from_mask(np.ones((60, 60)))
    with pm.Model() as plain:
        pm.Bernoulli("gamma", 0.5, shape=len(large))
        pm.Flat("level", shape=3)
    with pm.Model() as ours:
        sz.models.Ising("gamma", large)
    assert Origin.of(ours).problem.largest_kept < len(large) < Origin.of(plain).problem.largest_kept


def test_chains_start_apart_on_the_datas_scale():
    with pm.Model() as model:
        field = sz.models.ScaledICAR("field", GRID)
        pm.Normal("y", pm.Normal("level", 0, 1e4) + field, 5.0, observed=3000 + Z)
    levels = [float(start["level"]) for start in starts_of(model)]
    assert np.abs(np.subtract(levels, 3000)).max() < 30
    assert len(set(levels)) == 4


def test_a_level_set_starts_near_the_images_region():
    data = sz.models.simulate_region((16, 16), 20, region="circle", snr=2.0, random_seed=0)
    basis = sz.models.level_set_basis(np.ones((16, 16)), degree=4)
    with pm.Model() as model:
        inside = 0.5 + pm.math.arctan(basis.declare("beta") / 0.1) / np.pi
        pm.Normal("images", pm.Normal("mu", shape=(20, 1)) * inside, observed=data.images.reshape(20, -1))
    for start in starts_of(model):
        assert np.corrcoef(basis.surface(start["beta"]), np.ravel(data.region))[0, 1] > 0.5
        assert np.ptp(start["mu"]) <= 2


def test_the_regression_is_its_regressors_under_long_memory_noise():
    series = sz.models.WaveletSeries(WAVE[:360].reshape(40, 9), EVENTS, NINE, 2.0)
    models = []
    for is_whole in (True, False):
        with pm.Model() as model:
            beta, delay = pm.Normal("beta", shape=9), pm.Uniform("delay", 0, 8)
            noise = pm.HalfNormal("psi", shape=9), 0.5
            if is_whole:
                sz.models.wavelet_regression("bold", series, beta, delay, *noise)
            else:
                (x,) = sz.models.delayed_regressors(series, delay)
                sz.models.LongMemoryNormal("bold", series, beta[:, None] * x, *noise)
        models.append(log_densities(model)[0])
        assert pm.draw(model["bold"], mode="FAST_COMPILE").shape == series.coefficients.shape
    assert models[0] == pytest.approx(models[1], rel=1e-12)


def test_a_delay_beyond_the_series_range_is_refused():
    series = sz.models.WaveletSeries(WAVE[:360].reshape(40, 9), EVENTS, NINE, 2.0)
    with pm.Model(), pytest.raises(sz.InputError, match="from 0 to 8 s"):
        sz.models.delayed_regressors(series, pm.Gamma("delay", 5, 1, shape=9))


def test_an_edit_is_recorded_apart_from_the_notes(run):
    result = run(sz.models.generalized_car(Z, GRID, preset="paper"), **SHORT)
    result.attrs["notes"] = json.dumps(["After the model was built, it was sampled."])
    assert sz.diagnose(result).fit.ok is not None
    result.attrs |= {"notes": "[]", "edits": json.dumps({"p": "changed"})}
    assert sz.diagnose(result).fit.ok is None
