"""A built model that was edited keeps the closed forms that still hold, and has the edited posterior."""

import numpy as np
import pymc as pm
import pytest
from problems import TINY, assert_matches
from scipy import stats

import spatialzoo as sz
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.models.core.edits import Edit
from spatialzoo.models.core.identity import problem_of, seal_of
from spatialzoo.results.origin import Origin
from spatialzoo.validation.harness.cases import suite_of
from spatialzoo.validation.harness.mixed_lists import tilt_row

CHAIN = sz.Graph.from_positions(range(4))
Z = np.array([2.6, 3.1, 0.4, -0.3])


def signals(z=Z):
    return sz.models.generalized_car(z, CHAIN, null_alpha=2.0)


def adding(model, term):
    with model:
        term(model)
    return model


def with_new_data(model):
    pm.set_data({"statistic_data": -Z[::-1]}, model=model)
    return model


def swapped(model, name, prior):
    """PyMC's own way to give a variable another prior."""
    with model.copy() as copy:
        new = prior(f"new_{name}")
    return pm.do(copy, {name: new})


EDITS = {
    "a potential": lambda m: adding(m, lambda m: pm.Potential("tilt", 3 * pm.math.log(m["p"]))),
    "a constraint": lambda m: adding(
        m, lambda m: pm.Potential("small", pm.math.switch(m["eta"] < 8, 0, -np.inf))
    ),
    "a strong potential": lambda m: adding(m, lambda m: pm.Potential("pull", -5000 * (m["mu"][0] + 1) ** 2)),
    "an observation": lambda m: adding(
        m, lambda m: pm.Normal("more", m["gamma"][2] * m["mu"][2], 2, observed=2.0)
    ),
    "do": lambda m: pm.do(m, {"eta": 4.0}),
    "observe": lambda m: pm.observe(m, {"p": 0.3}),
    "set_data": with_new_data,
    "a swapped prior": lambda m: swapped(m, "p", lambda name: pm.Beta(name, 1, 3)),
}


def exact_activity(model):
    """By enumeration, with the field integrated out, and quadrature over the parameters. Edits are written out."""
    names = set(model.named_vars)
    z = model["statistic_data"].get_value()
    fields = np.array(np.meshgrid(*[(0, 1)] * 4)).reshape(4, -1).T
    middles = (np.arange(48) + 0.5) / 48
    shares = np.array([0.3]) if "p" in {rv.name for rv in model.observed_RVs} else middles
    weight_p = stats.beta.pdf(
        shares, *((1, 3) if "new_p" in names else (5, 1) if "tilt" in names else (2, 1))
    )
    quantiles = middles * (8 / 9 if "small" in names else 1)
    etas = quantiles / (1 - quantiles) if model["eta"] in model.free_RVs else np.array([4.0])
    low, high = sz.models.GeneralizedCAR.rho_limits(CHAIN)
    unit = np.linalg.inv(
        np.diag(CHAIN.degree + 1) - (low + (high - low) * middles)[:, None, None] * CHAIN.adjacency.toarray()
    )
    weights = []
    for on in fields:
        design, seen, noise = np.diag(on * 1.0), z, [1.0] * 4
        if "more" in names:
            design, seen, noise = np.vstack([design, design[2]]), [*z, 2.0], [*noise, 4.0]
        if "pull" in names:
            design, seen, noise = np.vstack([design, np.eye(4)[0]]), [*z, -1.0], [*noise, 1e-4]
        covariance = np.diag(noise) + etas[:, None, None, None] * (design @ unit @ design.T)
        evidence = np.exp(
            -(np.linalg.inv(covariance) @ seen @ seen + np.linalg.slogdet(covariance)[1]) / 2
        ).sum()
        weights.append(evidence * weight_p @ (shares ** (4 - on.sum()) * (1 - shares) ** on.sum()))
    return np.average(fields, axis=0, weights=weights)


@pytest.mark.parametrize(
    ("edit", "sampler", "steps"),
    [
        ("a potential", "fast", "SignalsInterweaved, corrected"),
        ("a constraint", "fast", "SignalsInterweaved, corrected"),
        ("an observation", "fast", "SignalsInterweaved, corrected"),
        (
            "a strong potential",
            "fast",
            "CarField: mu, gamma, p, eta, rho\n  slower, since the added terms move",
        ),
        ("do", "fast", "EffectGibbs, in closed form"),
        ("observe", "paper", "IndicatorGibbs, in closed form"),
        ("set_data", "fast", "CarField"),
        ("a swapped prior", "fast", "CarField"),
        ("a potential", "paper", "NUTS: p"),
    ],
)
@pytest.mark.slow
def test_each_kind_of_edit_is_followed(run, edit, sampler, steps):
    model = EDITS[edit](signals())
    result = run(model, sampler, draws=2000, tune=200)
    assert steps in result.attrs["steps"]
    assert not sz.diagnose(result).table["stuck"].any()
    assert_matches(result["posterior"]["gamma"].values, exact_activity(model), cap=0.012)
    np.testing.assert_allclose(
        sz.summarize(result)["p_active"], result["posterior"]["gamma"].mean(("chain", "draw")), atol=1e-6
    )


@pytest.mark.slow
def test_a_term_that_favours_states_which_the_built_model_never_visits(run):
    model = sz.models.fmri_activation(
        np.sin(np.arange(512.0) ** 2).reshape(32, 16),
        {"onset": [4.0], "duration": [9.0]},
        sz.Graph.from_positions(range(16)),
        2.0,
        ising=(-15.0, 0.0),
    )
    with model:
        pm.Potential("known", 40.0 * model["gamma"][1])
    result = run(model, draws=30, tune=30, chains=2)
    assert "NealAlgorithm8, in closed form" in result.attrs["steps"]
    np.testing.assert_allclose(sz.summarize(result)["p_active"], np.arange(16) == 1, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["areal_ardp", "fmri_learned"])
def test_a_tilt_keeps_the_fused_step_and_moves_the_posterior_as_it_should(case):
    """`spatialzoo validate --study tilts` tries every case."""
    assert tilt_row(suite_of(case), case)["verdict"] == "agree"


@pytest.mark.parametrize("case", TINY)
@pytest.mark.slow
def test_an_entry_keeps_its_closed_form_only_if_its_conditional_is_unchanged(case):
    """Fix each variable in turn: moving any untouched one must change both models' densities alike."""
    built, rng = TINY[case]({}), np.random.default_rng(0)
    first, second = (problem_of(built).start(rng) for _ in range(2))
    logp, codec = built.compile_logp(mode="FAST_COMPILE"), Codec(built, built.free_RVs)
    assert Origin.of(built.copy()).is_built
    for rv in built.free_RVs:
        model = pm.do(built, {rv.name: np.asarray(first[rv.name], rv.dtype)})
        edit, edited = (
            Edit(model, seal_of(model), Origin.of(model).edits),
            model.compile_logp(mode="FAST_COMPILE"),
        )
        own = Codec(model, model.free_RVs)
        assert edit.changed == {rv.name}
        assert set(edit.fixed()) == {rv.name}
        moved = first | {name: second[name] for name in edit.free if name not in edit.touched}
        expected = logp(codec.encode(moved)) - logp(codec.encode(first))
        assert edited(own.encode(moved)) - edited(own.encode(first)) == pytest.approx(
            expected, rel=1e-9, abs=1e-9
        )


@pytest.mark.slow
def test_an_edited_models_checkpoint_goes_on(run, same_draws, tmp_path):
    model, short = EDITS["a potential"](signals()), {"tune": 20, "chains": 2}
    run(model, draws=10, checkpoint=tmp_path, **short)
    same_draws(run(model, draws=30, checkpoint=tmp_path, resume=True, **short), run(model, draws=30, **short))


@pytest.mark.slow
def test_a_return_that_is_given_up_fails_the_verdict(run, monkeypatch):
    monkeypatch.setattr("spatialzoo.custom_steps.from_graph.tilted._LONGEST", 1)
    result = run(EDITS["a potential"](signals()), draws=300, tune=50)
    assert "could not follow the added or changed terms" in repr(sz.diagnose(result))
    assert "CarField" in run(EDITS["a potential"](signals()), [], draws=1, tune=0).attrs["steps"]


@pytest.mark.slow
def test_an_added_term_on_a_model_with_no_graph(run):
    with sz.models.generalized_car([0.1, 4.0, -1.0]) as model:
        pm.Potential("tilt", 0.5 * model["p"])
    result = run(model, draws=100, tune=20)
    assert result["sample_stats"]["fused_draws"].max() > 1
    assert np.isfinite(result["posterior"]["mu"]).all()
