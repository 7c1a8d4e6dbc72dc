"""`RMMALA` alone, against NUTS. `compare` raises a false alarm in at most 1% of runs."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import spatialzoo as sz
from spatialzoo.custom_steps import RMMALA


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


def test_misuse_is_refused(run):
    with pm.Model() as model:
        x = pm.Normal("x", shape=2)
        with pytest.raises(sz.InputError, match=r"2 elements, but the metric's shape is \(3, 3\)"):
            RMMALA(x, np.eye(3))
        step = RMMALA(x, [1.0, -1.0])
    with pytest.raises(sz.InputError, match="not positive definite"):
        run(model, [step], draws=2, tune=0)
