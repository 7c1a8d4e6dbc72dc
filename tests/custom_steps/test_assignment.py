"""Which step each variable of a hand-written model gets, and that each route has the model's posterior."""

import itertools
import logging

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from problems import assert_matches
from routes import GRAPH, ROUTES, X, model_of, owners
from scipy import special, stats

import spatialzoo as sz
from spatialzoo.custom_steps import CarField, NealAlgorithm8

CHAIN = sz.Graph.from_positions(range(4))
Y = np.array([2.9, 1.4, -0.2, 3.6])
FIELDS = np.array(list(itertools.product((0, 1), repeat=4)))
ISING = np.exp(-FIELDS.sum(axis=1) + 0.8 * (FIELDS[:, 1:] * FIELDS[:, :-1]).sum(axis=1))
AXIS = np.linspace(-12, 12, 961)


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_each_route_keeps_an_exact_draw_exact(route):
    """False-alarm rate 0.001."""
    model = model_of(route)
    steps = sz.steps(model, sweeps=2)
    assert owners(model, steps) == ROUTES[route][1]
    found = sz.validation.invariance(
        model, steps, replicates=200, tune=12, draws=8, false_alarm=0.001, cores=1
    )
    assert found, found


@pytest.mark.parametrize("penalty", [0.0, 0.5])
@pytest.mark.slow
def test_a_spike_and_slab_with_student_noise_and_a_tie(run, penalty, caplog):
    with pm.Model() as model:
        gamma, slab = sz.models.Ising("gamma", CHAIN, -1.0, 0.8), pm.Normal("slab", 0, 2, shape=4)
        pm.StudentT("y", 3, gamma * slab, sigma=0.8, observed=Y)
        if penalty:
            pm.Potential("few", -penalty * gamma.sum() ** 2)
    on = stats.t.pdf(Y[:, None], 3, AXIS, 0.8) @ stats.norm.pdf(AXIS, 0, 2) * (AXIS[1] - AXIS[0])
    weights = ISING * np.where(FIELDS, on, stats.t.pdf(Y, 3, 0, 0.8)).prod(axis=1)
    weights *= np.exp(-penalty * FIELDS.sum(axis=1) ** 2)
    with caplog.at_level(logging.INFO):
        result = run(model, draws=1000, tune=100)
    assert_matches(result["posterior"]["gamma"].values, weights @ FIELDS / weights.sum(), cap=0.012)
    assert "AddDeleteSwap: gamma, slab" in caplog.text
    assert ("slower, since 'few' ties the sites" in result.attrs["steps"]) == bool(penalty)


@pytest.mark.slow
def test_a_switched_field_with_an_unknown_variance(run):
    with pm.Model() as model:
        field = sz.models.GeneralizedCAR("field", CHAIN, 1.2, pm.math.exp(pm.Normal("log_variance", 1.5, 1)))
        pm.Normal("y", sz.models.Ising("gamma", CHAIN, -1.0, 0.8) * field, observed=Y)
    covariance = np.linalg.inv(np.diag(CHAIN.degree + 1) - 1.2 * CHAIN.adjacency.toarray())
    axis = np.linspace(-4, 7, 56)
    evidence = [
        [
            stats.multivariate_normal.pdf(Y, cov=np.eye(4) + np.exp(x) * covariance * np.outer(on, on))
            for x in axis
        ]
        for on in FIELDS
    ]
    weights = ISING[:, None] * evidence * stats.norm.pdf(axis, 1.5)
    draws = run(model, draws=1000, tune=100)["posterior"]
    assert_matches(draws["gamma"].values, weights.sum(axis=1) @ FIELDS / weights.sum(), cap=0.012)
    assert_matches(draws["log_variance"].values, weights.sum(axis=0) @ axis / weights.sum(), cap=0.03)


@pytest.mark.slow
def test_a_field_of_counts(run):
    pair, counts = sz.Graph.from_positions(range(2)), np.array([0, 7])
    with pm.Model() as model:
        pm.Poisson("y", pt.exp(sz.models.GeneralizedCAR("field", pair, 1.5, 4.0)), observed=counts)
    grid = np.stack(np.meshgrid(AXIS[::2], AXIS[::2]), axis=-1).reshape(-1, 2)
    log_density = (counts * grid - np.exp(grid) - grid**2 / 4).sum(axis=1) + 1.5 * grid.prod(axis=1) / 4
    draws = run(model, draws=4000, tune=100)["posterior"]["field"].values
    assert_matches(draws, special.softmax(log_density) @ grid)
    assert_matches(draws**2, special.softmax(log_density) @ grid**2, cap=0.05)


@pytest.mark.parametrize("kind", ["dp", "restaurant"])
@pytest.mark.slow
def test_labels_with_a_base_measure_that_is_not_conjugate(run, kind):
    with pm.Model() as model:
        if kind == "dp":
            z = sz.models.StickBreakingLabels("z", CHAIN, prior="dp", atoms=4)
        else:
            z = sz.models.ChineseRestaurant("z", 4, 4)
        pm.StudentT("y", 3, pm.Laplace("atoms", 1, 1.5, shape=4)[z], sigma=0.8, observed=Y)
    labelings, weights = np.array(list(itertools.product(range(4), repeat=4))), []
    likelihood, base = stats.t.pdf(Y[:, None], 3, AXIS, 0.8), stats.laplace.pdf(AXIS, 1, 1.5)
    for labels in labelings:
        counts = np.bincount(labels, minlength=4)
        if kind == "dp":
            prior = special.beta(1 + counts, 1 + 4 - np.cumsum(counts))[:-1].prod()
        else:
            prior = special.gamma(counts[counts > 0]).prod() * special.factorial(np.sum(counts == 0))
        evidence = [likelihood[labels == k].prod(axis=0) @ base / base.sum() for k in range(4)]
        weights.append(prior * np.prod(evidence))
    draws = run(model, draws=1000, tune=100)["posterior"]["z"].values
    exact = np.average(labelings[:, 1:] == labelings[:, :-1], axis=0, weights=weights)
    assert_matches(draws[..., 1:] == draws[..., :-1], exact, cap=0.012)


def test_what_is_not_understood_is_evaluated_whole_with_the_reason(caplog):
    with pm.Model() as model:
        z, field = sz.models.ChineseRestaurant("z", 6, 3), sz.models.GeneralizedCAR("field", GRAPH, 0.5)
        pm.Normal("total", pm.Normal("atoms", shape=3)[z].sum(), observed=1.0)
        pm.Normal("blurred", X @ field, observed=np.ones(8))
        with pytest.raises(sz.InputError, match="'blurred' ties the sites"):
            CarField(field)
    sz.steps(model)
    assert "DiscreteWalk: z\n  slower, since 'total' ties the sites" in caplog.text
    assert "NUTS: field, atoms\n  slower, since 'blurred' ties the sites" in caplog.text


@pytest.mark.slow
def test_any_part_can_be_overridden(run):
    with pm.Model() as model:
        gamma, slab = pm.Bernoulli("gamma", 0.3, shape=4), pm.Normal("slab", shape=4)
        pm.Normal("y", gamma * slab, observed=Y)
        own = pm.Slice([slab], blocked=True)
    assert owners(model, sz.steps(model, given=[own])) == {"Slice": "slab", "AddDeleteSwap": "gamma"}
    assert run(model, [own], draws=5, tune=5).attrs["steps"].startswith("Slice: slab\nAddDeleteSwap: gamma\n")


@pytest.mark.slow
def test_a_step_that_was_asked_for_serves_operations_that_hide_the_sites(run):
    with pm.Model() as model:
        z = sz.models.ChineseRestaurant("z", 4, 2)
        pm.Normal(
            "y", pt.sort(pt.stack([3.0 * z[::-1], -1.0 * z[::-1]]), axis=0)[1], 0.2, observed=[0, 3, 3, 3]
        )
        step = NealAlgorithm8(z)
    assert step.doubt
    assert (run(model, [step], draws=10, tune=10)["posterior"]["z"] == [1, 1, 1, 0]).all()


@pytest.mark.slow
def test_new_data_and_new_indices_are_followed(run):
    with pm.Model() as model:
        gamma, place = pm.Bernoulli("gamma", 0.5, shape=3), pm.Data("place", np.array([0, 1, 2]))
        pm.Normal("y", gamma[place], 0.05, observed=pm.Data("seen", np.array([1.0, 0, 0])))
    steps = sz.steps(model)
    for new, expected in (
        ({}, [1, 0, 0]),
        ({"seen": [0.0, 1, 1]}, [0, 1, 1]),
        ({"place": [2, 0, 1]}, [1, 1, 0]),
    ):
        pm.set_data(new, model=model)
        assert (run(model, steps, draws=5, tune=5)["posterior"]["gamma"] == expected).all()


@pytest.mark.parametrize(("prior", "truth"), [("positive", 1.0), ("cauchy", 20.0)])
@pytest.mark.slow
def test_a_sharp_effect_far_from_its_priors_centre(run, prior, truth):
    x = np.linalg.qr(np.sin(np.arange(120.0) ** 2).reshape(40, 3))[0] * (20.0 if prior == "positive" else 1.0)
    with pm.Model() as model:
        slab = pm.HalfNormal("slab", 5, shape=3) if prior == "positive" else pm.Cauchy("slab", 0, 1, shape=3)
        pm.Normal("y", x @ (pm.Bernoulli("gamma", 0.3, shape=3) * slab), observed=truth * x[:, 0])
    axis = truth + np.linspace(-8, 8, 401) / np.linalg.norm(x[:, 0])
    weights = stats.norm.pdf(np.linspace(-8, 8, 401))
    weights *= stats.norm.pdf(axis, 0, 5) if prior == "positive" else stats.cauchy.pdf(axis)
    draws = run(model, draws=600, tune=100, sweeps=2)["posterior"]["slab"].values[..., 0]
    assert_matches(draws, np.average(axis, weights=weights), cap=0.15 / np.linalg.norm(x[:, 0]))


@pytest.mark.slow
def test_a_model_whose_default_point_and_prior_draws_are_impossible(run):
    seen = np.arange(60) % 2
    with pm.Model() as model:
        present = pm.Bernoulli("present", 0.3, shape=60, initval=np.ones(60, int))
        pm.Binomial("y", 5, 0.5 * present, observed=seen)
        pm.Normal("x", 0, abs(pm.Normal("spread")), observed=Y)
    assert run(model, draws=10, tune=10)["posterior"]["present"][..., seen > 0].all()
