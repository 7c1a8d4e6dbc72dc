"""The usual PyMC and ArviZ calls work on every model."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from matplotlib import pyplot
from problems import TINY

import spatialzoo as sz

PLAIN = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
#: For each model: a field, and a variable that is small enough to plot.
CASES = {
    "generalized_car": ("mu", "p"),
    "areal_ardp": ("predictor", "atom_precision"),
    "fmri_activation": ("beta", "mean_alpha"),
    "group_activation": ("beta", "mean_alpha"),
    "population_effects": ("theta", "mean_log_tau"),
    "level_set_spike_slab": ("eta", "tau2_mu"),
}


@pytest.mark.filterwarnings("ignore:Estimated shape")
@pytest.mark.parametrize("case", CASES)
def test_the_workflow(case, run, tmp_path):
    (field, scalar), blank = CASES[case], TINY[case]({})
    prior = pm.sample_prior_predictive(3, model=blank, random_seed=1, **PLAIN)["prior_predictive"]
    model = TINY[case]({name: prior[name].values[0, 0] for name in prior.data_vars})
    sz.save(run(model, draws=60, tune=20, chains=2), tmp_path / "posterior.nc")
    idata, seen = sz.load(tmp_path / "posterior.nc"), model.observed_RVs[0].name
    options = {"model": model, "progressbar": False, **PLAIN}
    predicted = pm.sample_posterior_predictive(idata, random_seed=1, **options)["posterior_predictive"][seen]
    assert predicted.shape == (2, 60, *idata["observed_data"][seen].shape)
    assert np.isfinite(predicted).all() and predicted.std("draw").any()
    pointwise = pm.compute_log_likelihood(idata, extend_inferencedata=False, **options)
    if "log_likelihood_total" in idata["posterior"]:
        total = sum(terms.values.reshape(2, 60, -1).sum(axis=2) for terms in pointwise.values())
        np.testing.assert_allclose(total, idata["posterior"]["log_likelihood_total"], rtol=1e-5)
    idata["log_likelihood"] = pointwise
    assert np.isfinite(az.loo(idata, var_name=seen).elpd)
    assert any(name.startswith(f"{field}[") for name in az.summary(idata, var_names=[field, scalar]).index)
    for plot in (az.plot_trace, az.plot_rank):
        assert plot(idata, var_names=[scalar], backend="matplotlib").viz["figure"].item().axes[0].lines
    pyplot.close("all")
    assert f"-> {seen}" in pm.model_to_graphviz(model).source


def test_asking_for_a_summarised_field_says_how_to_keep_it(run, tmp_path):
    data = sz.models.simulate_signals((9, 9), n_signals=9, random_seed=0)
    model = sz.models.generalized_car(data.statistic, data.graph)
    fresh = run(model, draws=30, tune=5, chains=2, keep_fields=False)
    sz.save(fresh, tmp_path / "posterior.nc")
    for idata in (
        fresh,
        sz.load(tmp_path / "posterior.nc"),
        fresh.isel(draw=slice(5), missing_dims="ignore"),
    ):
        for ask in (
            lambda idata: idata["posterior"]["mu"],
            lambda idata: pm.sample_posterior_predictive(idata, model),
            lambda idata: pm.compute_log_likelihood(idata, model=model),
        ):
            with pytest.raises(LookupError, match=r"mu.*keep_fields=True"):
                ask(idata)
        with pytest.raises(LookupError, match="mu"):
            az.summary(idata, var_names="mu")
    assert "p" in az.summary(fresh).index
    assert isinstance(fresh, xr.DataTree)
    predicted = pm.sample_posterior_predictive(
        fresh["thinned"], model, progressbar=False, random_seed=1, **PLAIN
    )
    mean = predicted["posterior_predictive"]["statistic"].mean(("chain", "draw"))
    assert np.corrcoef(mean, sz.summarize(fresh)["effect_mean"])[0, 1] > 0.8
