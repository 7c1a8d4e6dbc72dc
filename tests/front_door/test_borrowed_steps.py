"""A model of the user's own that is like a built one takes its fused step, corrected for whatever differs."""

import numpy as np
import pymc as pm
import pytest
from declarations import CASES
from problems import assert_matches
from scipy import special, stats

import spatialzoo as sz
from spatialzoo.custom_steps.from_graph.difference import from_nearest_built
from spatialzoo.custom_steps.from_graph.tilted import Tilted

PAIR, Z = sz.Graph.from_positions(range(2)), np.array([2.5, 0.3])


@pytest.mark.parametrize("preset", ["paper", "recommended"])
@pytest.mark.parametrize("folder", CASES)
def test_a_pasted_block_differs_from_the_nearest_built_model_by_nothing(folder, preset):
    mine, built = CASES[folder](preset)
    with mine:
        difference = next(from_nearest_built(mine))
    assert {rv.name for rv in difference.pairs} == {rv.name for rv in built.free_RVs}
    assert all(rv.name == other.name for rv, other in difference.pairs.items())
    assert difference.gained == difference.lost == []


def two_sites(share=lambda: pm.Beta("null", 2, 1), narrower=0.0, more=lambda: 0.0):
    """Its names are not the builder's, and nor is its prior on the field's variance."""
    with pm.Model() as model:
        null, variance = share(), pm.LogNormal("variance", 1.0, 0.8)
        low, high = sz.models.GeneralizedCAR.rho_limits(PAIR)
        field = sz.models.GeneralizedCAR("field", PAIR, pm.Uniform("r", low + narrower, high), variance)
        pm.Normal("z", more() + pm.Bernoulli("on", 1 - null, shape=2) * field, 1, observed=Z)
    return model


@pytest.mark.slow
def test_a_swapped_prior_keeps_the_fused_step_and_has_its_own_posterior(run):
    result = run(two_sites(), draws=4000, tune=100)
    assert result.attrs["steps"].startswith("SignalsInterweaved, corrected for")
    variance = np.exp(stats.norm.ppf((np.arange(200) + 0.5) / 200, 1.0, 0.8))[:, None]
    rho = np.linspace(-2, 2, 801)[1::2]
    own, shared = 2 * variance / (4 - rho**2), rho * variance / (4 - rho**2)
    states, weights = [(0, 0), (0, 1), (1, 0), (1, 1)], []
    for a, b in states:
        x, y, c = 1 + a * own, 1 + b * own, a * b * shared
        quadratic = (y * Z[0] ** 2 - 2 * c * Z[0] * Z[1] + x * Z[1] ** 2) / (x * y - c**2)
        weights.append(special.beta(4 - a - b, 1 + a + b) * np.exp(-quadratic / 2) / np.sqrt(x * y - c**2))
    weights = np.array(weights) / np.sum(weights)
    assert_matches(result["posterior"]["on"], weights.sum((1, 2)) @ states, 0.01)
    assert_matches(np.log(result["posterior"]["variance"]), np.sum(weights * np.log(variance)), 0.02)


@pytest.mark.parametrize(
    "model",
    [
        lambda: two_sites(share=lambda: pm.Uniform("null", 0.2, 1)),
        lambda: two_sites(narrower=1.0),
        lambda: two_sites(more=lambda: pm.HalfNormal("shift")),
        lambda: two_sites(more=lambda: pm.Normal("a") + pm.Normal("b")),
    ],
)
def test_a_model_on_another_space_borrows_nothing(model):
    assert not list(from_nearest_built(model()))


@pytest.mark.slow
def test_a_posterior_far_from_the_built_one_takes_its_steps_from_the_graph(caplog):
    with two_sites() as model:
        pm.Potential("far", 400 * pm.math.log(1 - model["null"]))
    assert not any(isinstance(step, Tilted) for step in sz.steps(model))
    assert "too far from that of generalized_car" in caplog.text


@pytest.mark.slow
def test_a_borrowed_step_refuses_data_that_were_changed_since():
    mine, _ = CASES["signals"]("paper")
    steps = sz.steps(mine)
    pm.set_data({"statistic_data": np.zeros(256)}, model=mine)
    with pytest.raises(sz.ModelChangedError):
        sz.sample(mine, steps, draws=5, tune=5, cores=1, progressbar=False)
