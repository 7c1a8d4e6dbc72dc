"""`RMMALA` alone, against NUTS and exact answers. `compare` raises a false alarm in at most 1% of runs."""

import shutil
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import released
from problems import assert_matches
from scipy import stats

import spatialzoo as sz
from spatialzoo.custom_steps import RMMALA
from spatialzoo.custom_steps.rmmala import curvature
from spatialzoo.sampling.listing import listing


def verdict(run, model, step, nuts=None):
    runs = {
        "rmmala": run(model, [step], draws=1500, tune=300),
        "nuts": nuts or run(model, "generic", draws=800, tune=500),
    }
    return sz.validation.compare(samplers=runs), runs


@pytest.mark.slow
def test_a_badly_scaled_gaussian(run):
    scales = np.array([1e-3, 1.0, 1e2])
    covariance = np.outer(scales, scales) * (0.5 + 0.5 * np.eye(3))
    with pm.Model() as model:
        step = RMMALA(pm.MvNormal("x", np.zeros(3), covariance), np.linalg.inv(covariance), step_size=0.01)
    comparison, runs = verdict(run, model, step)
    assert comparison.verdict == "agree", comparison
    steps = runs["rmmala"]["sample_stats"]["step_size"]
    assert (steps > 0.5).all() and (steps == steps.isel(draw=0)).all()  # adapted while tuning, and only then


@pytest.mark.slow
def test_logistic_regression_needs_the_log_determinant(run, monkeypatch):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(20), rng.normal(size=20)])
    with pm.Model() as model:
        beta = pm.Normal("beta", 0, 3, shape=2)
        p = pm.math.sigmoid(x @ beta)
        pm.Bernoulli("y", p, observed=x[:, 1] + 0.7 * rng.normal(size=20) > 0)
        step = RMMALA(beta, (x.T * p * (1 - p)) @ x + np.eye(2) / 9, sweeps=2)
    comparison, runs = verdict(run, model, step)
    assert comparison.verdict == "agree", comparison
    monkeypatch.setattr("spatialzoo.custom_steps.rmmala.kernel.half_log_determinant", lambda local: 0.0)
    assert verdict(run, model, step, runs["nuts"])[0].verdict == "disagree"


@pytest.mark.slow
def test_a_block_with_transforms(run):
    """Means within 4 MCSE of the known ones (false-alarm rate under 0.001), with the MCSE capped."""
    with pm.Model() as model:
        rate, share = pm.Gamma("rate", 6, 2), pm.Beta("share", 4, 6)
        step = RMMALA([rate, share], pt.stack([6 / rate**2, 10 / (share * (1 - share))]))
    table = sz.diagnose(run(model, [step], draws=600, tune=200)).table
    assert (table["mcse"] < 0.05 * table["sd"]).all()
    assert (np.abs(table["mean"] - [3, 0.4]) < 4 * table["mcse"]).all()


@pytest.mark.slow
def test_the_metric_is_carried_through_a_simplex():
    with pytensor.config.change_flags(mode="FAST_COMPILE"), pm.Model() as model:
        step = RMMALA(pm.Dirichlet("shares", [4.0, 6.0, 10.0]), [1.0, 2.0, 3.0])
    derivative = np.array([[1, 0], [0, 1], [-1, -1]]) / 3  # of softmax(x, -sum(x)) at zero
    metric = step._geometry(model.initial_point() | {"shares_simplex__": np.zeros(2)})[2]
    np.testing.assert_allclose(metric, derivative.T * [1, 2, 3] @ derivative)


@pytest.mark.slow
@pytest.mark.parametrize("metric", [None, "fixed"])
def test_its_own_metrics_are_exact_where_the_density_is_not_log_concave(run, metric, monkeypatch):
    """Student's t is log-convex beyond the root of its freedom, and the funnel's Hessian is mostly indefinite."""
    if metric is None:  # the trajectories would hide an error of the other moves
        monkeypatch.setattr(curvature, "leapfrog_moves", lambda *arguments: 0.5)
    with pm.Model() as model:
        log_sd = pm.Normal("log_sd", 0, 0.7)
        step = RMMALA([pm.StudentT("t", 3), log_sd, pm.Normal("x", 0, pt.exp(log_sd))], metric, sweeps=4)
    draws = run(model, [step], draws=2000, tune=300)["posterior"]
    t, log_sd, x = (draws[name].values for name in ("t", "log_sd", "x"))
    events = [abs(t) > 3**0.5, abs(t) < 0.5, log_sd < -0.7, log_sd > 0.7, abs(x) > np.exp(log_sd)]
    exact = [2 * stats.t.sf(3**0.5, 3), 1 - 2 * stats.t.sf(0.5, 3), *stats.norm.sf(1) * np.array([1, 1, 2])]
    assert_matches(np.stack(events, axis=-1), exact)


@pytest.mark.slow
def test_the_default_metric_is_the_curvature_at_each_position():
    with pm.Model():
        step = RMMALA(pm.Gamma("rate", 5, 2))
    geometry = curvature.local_geometry(step._slope.at({}), np.eye(1))
    for log_rate in (-1.0, 2.0):
        expected = np.hypot(2 * np.exp(log_rate), 0.2)
        np.testing.assert_allclose(geometry(np.array([log_rate]))[2], expected, rtol=1e-3)


@pytest.mark.parametrize(("size", "words"), [(20, "curvature at each position"), (21, "fixed metric")])
def test_it_says_which_metric_it_took(size, words, caplog):
    with pm.Model() as model:
        step = RMMALA(pm.Normal("x", shape=size))
    assert words in caplog.text and words in listing(model, [step], {})


@pytest.mark.slow
def test_a_checkpoint_keeps_the_metric_that_it_began_with(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(curvature, "local_geometry", local := Mock(wraps=curvature.local_geometry))
    sz.sample(*released.without_a_metric(), **released.RUN, checkpoint=tmp_path / "new")
    stored = Path(__file__).parents[1] / "saved/release-13d34f7/without_a_metric/checkpoint"
    shutil.copytree(stored, tmp_path / "old")
    for folder, calls in (("new", 1 + 2 * 5), ("old", 1)):  # one step, of a new chain, only compiles
        local.reset_mock()
        options = released.RUN | {"draws": 25, "checkpoint": tmp_path / folder}
        sz.sample(*released.without_a_metric(), **options, resume=True)
        assert local.call_count == calls
    assert "as its checkpoint began, with a fixed metric" in caplog.text


def test_misuse_is_refused(run):
    with pm.Model() as model:
        x = pm.Normal("x", shape=2)
        with pytest.raises(sz.InputError, match=r"2 elements, but the metric's shape is \(3, 3\)"):
            RMMALA(x, np.eye(3))
        with pytest.raises(sz.InputError, match="fixed"):
            RMMALA(x, "fisher")
        step = RMMALA(x, [1.0, -1.0])
    with pytest.raises(sz.InputError, match="not positive definite"):
        run(model, [step], draws=2, tune=0)
