"""Which steps plain `pm.sample` picks, and which `generic` does."""

import numpy as np
import pymc as pm
import pytest
from problems import TINY
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.step_methods import CompoundStep
from pymc.step_methods.compound import flatten_steps

import spatialzoo as sz
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.custom_steps.core.stock import STOCK

CHAIN = sz.Graph.from_positions(range(4))
Y = np.array([-1.0, -0.8, 1.1, 0.9])


def picked(model, given=()):
    made = instantiate_steppers(model, *assign_step_methods(model, list(given)))
    steps = flatten_steps(CompoundStep(made) if isinstance(made, list) else made)
    return {model.values_to_rvs[var].name: type(step).__name__ for step in steps for var in step.vars}


@pytest.fixture
def model():
    with pm.Model() as model:
        atoms, z = pm.Normal("atoms", shape=3), sz.models.ChineseRestaurant("z", 4, 3)
        first, second = (sz.models.Ising(name, CHAIN, -0.5, 0.5) for name in ("first", "second"))
        u, v = (
            sz.models.StickBreakingLabels(n, CHAIN, prior=p, atoms=3)
            for n, p in (("u", "ardp"), ("v", "arsb"))
        )
        pm.Normal("y", atoms[z] + atoms[u] + atoms[v] + first - second, observed=Y)
    return model


@pytest.mark.slow
def test_our_distributions_get_our_steps(model):
    sticks = dict.fromkeys(
        ("u_V", "u_gamma", "v_V", "v_z", "v_field_precision", "v"), "TruncatedStickBreaking"
    )
    expected = sticks | {
        "atoms": "NUTS",
        "z": "NealAlgorithm8",
        "first": "AddDeleteSwap",
        "second": "AddDeleteSwap",
    }
    assert picked(model) == picked(model.copy()) == expected
    posterior = pm.sample(40, tune=20, chains=2, cores=2, model=model, random_seed=1, progressbar=False)[
        "posterior"
    ]
    assert all(posterior[name].std("draw").any() for name in expected)


@pytest.mark.slow
def test_no_other_model_gets_them():
    assert (
        sz.custom_steps.AddDeleteSwap
        and sz.custom_steps.NealAlgorithm8
        and sz.custom_steps.TruncatedStickBreaking
    )
    with pm.Model() as other:
        pm.Bernoulli("b", pm.Beta("V", 1, 1, shape=2), shape=2)
        pm.Categorical("u", [0.2, 0.3, 0.5], shape=2)
        pm.Poisson("n", 3.0)
    assert assign_step_methods(other)[1] == assign_step_methods(other, methods=STOCK)[1]
    theirs = [kind for kind in pm.step_methods.STEP_METHODS if kind.__module__.startswith("pymc.")]
    assert theirs == list(STOCK)


@pytest.mark.parametrize("case", [None, "areal_ardp", "areal_dp", "fmri_activation", "group_activation"])
@pytest.mark.slow
def test_generic_never_gets_them(model, case):
    steps = flatten_steps(CompoundStep(sz.steps(TINY[case]({}) if case else model, "generic")))
    assert all(isinstance(step, STOCK) and not isinstance(step, SweepStep) for step in steps)


@pytest.mark.slow
def test_where_a_step_cannot_serve_pymcs_choice_stands(caplog):
    with pm.Model() as model:
        atoms, z = pm.Normal("atoms", shape=3), sz.models.ChineseRestaurant("z", 4, 3)
        u = sz.models.StickBreakingLabels("u", CHAIN, prior="dp", atoms=3)
        pm.Normal("total", atoms[z].sum(), observed=1.0)
        pm.Normal("y", atoms[u], observed=Y)
        given = pm.Slice([model["u_V"]])
    assert picked(model, [given]) == {
        "atoms": "NUTS",
        "z": "Metropolis",
        "u_V": "Slice",
        "u": "CategoricalGibbsMetropolis",
    }
    assert "'total' ties the sites" in caplog.text
    assert picked(pm.do(model, {"u_V": np.array([0.3, 0.5])}))["u"] == "CategoricalGibbsMetropolis"
