"""`AddDeleteSwap` in models that are not fMRI, against enumeration."""

import itertools

import numpy as np
import pymc as pm
import pytest
from problems import assert_matches
from scipy import stats

import spatialzoo as sz
from spatialzoo.custom_steps import AddDeleteSwap, NealAlgorithm8

CHAIN = sz.Graph.from_positions(range(4))
FIELDS = np.array(list(itertools.product((0, 1), repeat=4)))


def ising_weights(d, e):
    return np.exp(d * FIELDS.sum(axis=1) + e * (FIELDS[:, 1:] * FIELDS[:, :-1]).sum(axis=1))


@pytest.mark.parametrize("with_effects", [True, False])
@pytest.mark.slow
def test_spatial_variable_selection_in_a_regression(run, with_effects):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(15, 4)) + rng.normal(size=(15, 1))
    y = 1 + x @ [0.6, 0.4, 0, 0] + rng.normal(size=15)
    with pm.Model() as model:
        gamma, slab = sz.models.Ising("gamma", CHAIN, -1.0, 0.8), pm.Normal("slab", 0, 0.7, shape=4)
        pm.Normal("y", pm.Normal("intercept", 0, 2) + (x * gamma * slab).sum(axis=1), 1.0, observed=y)
        step = AddDeleteSwap(gamma, slab if with_effects else None)
    evidence = [stats.multivariate_normal.pdf(y, cov=4 + np.eye(15) + 0.49 * (x * on) @ x.T) for on in FIELDS]
    weights = ising_weights(-1.0, 0.8) * evidence
    draws = run(model, [step], draws=800 if with_effects else 2000, tune=200)["posterior"]["gamma"].values
    assert_matches(draws, weights @ FIELDS / weights.sum())


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
@pytest.mark.parametrize("e", [0.9, -0.9])
def test_prior_draws_are_exact(e):
    with pm.Model():
        gamma, z = sz.models.Ising("gamma", CHAIN, -0.7, e), sz.models.ChineseRestaurant("z", 4, slots=3)
    fields, labels = pm.draw([gamma, z], 2000, random_seed=1)
    assert_matches(fields[None], np.average(FIELDS, axis=0, weights=ising_weights(-0.7, e)))
    assert_matches(
        (np.array([len(set(row)) for row in labels])[:, None] == [1, 2, 3])[None], np.array([6, 11, 6]) / 23
    )


@pytest.mark.slow
def test_a_term_added_after_the_step_is_followed(run):
    with pm.Model() as model:
        gamma = sz.models.Ising("gamma", CHAIN, -1.0, 0.0)
        step = AddDeleteSwap(gamma)
        pm.Potential("forced", 30.0 * gamma[2])
    assert run(model, [step], draws=30, tune=30)["posterior"]["gamma"][..., 2].all()


def test_misuse_is_refused():
    with pm.Model():
        coupling = pm.HalfNormal("coupling")
        with pytest.raises(sz.InputError, match="finite numbers"):
            sz.models.Ising("gamma", CHAIN, -1.0, np.nan)
        with pytest.raises(sz.InputError, match="binary"):
            AddDeleteSwap(coupling)
        with pytest.raises(sz.InputError, match="ChineseRestaurant"):
            NealAlgorithm8(pm.Categorical("z", [0.5, 0.5]))
