"""Faults that every chain would share: starts that are alike, a mode that none finds, and a biased step."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special

import spatialzoo as sz
from spatialzoo.results.origin import Origin
from spatialzoo.sampling.starts import dispersed_starts
from spatialzoo.validation.custom import studies
from spatialzoo.validation.custom.faulty_step import Fault, Faulty

Y = np.array([0.2, 2.5, 3.2, 1.4, -0.4])
SHORT = {"draws": 500, "tune": 300}


def starts_of(model, name):
    starts = dispersed_starts(Origin.of(model), np.random.SeedSequence(0).spawn(4), True)[0]
    return np.array([start[name] for start in starts])


@pytest.mark.slow
def test_starts_span_the_prior_and_keep_to_initval():
    with pm.Model() as model:
        pm.Normal("wide", 100, 10, shape=50), pm.Flat("flat", shape=50), pm.Gamma("vague", 0.001, 0.001)
        (
            pm.Normal("set", 0, 100, initval=50),
            pm.Categorical("label", np.ones(9) / 9, shape=3, initval=[8, 0, 4]),
        )
        pm.Bernoulli("rare", 1e-6)
    for name, centre in (("wide", 100), ("flat", 0)):
        found = starts_of(model, name) - centre
        assert (found[0] * found[1] < 0).all() and 10 < np.median(abs(found[:2])) < 25
    assert (abs(starts_of(model, "set") - 50) <= 1).all()
    assert (starts_of(model, "label") == [8, 0, 4]).all()
    assert (abs(starts_of(model, "vague_log__")) < 8).all()
    assert set(starts_of(model, "rare")) == {0, 1}


def peaks(**options):
    with pm.Model() as model:
        m = pm.Normal("m", 0, 20, **options)
        pm.Potential("peaks", pt.logaddexp(-(((m - 1) / 0.1) ** 2), -(((m - 19) / 0.1) ** 2)))
    return model


@pytest.mark.slow
def test_a_far_mode_is_met_by_a_chain_or_found_in_the_density(run):
    assert "disagree on m" in sz.diagnose(run(peaks(), **SHORT)).problems[0]
    assert "values of m that no chain visited" in sz.diagnose(run(peaks(initval=1), **SHORT)).problems[0]


@pytest.mark.slow
def test_tempering_is_advised_for_separate_modes_and_gives_their_shares(run):
    """Each share lies within 3.5 MCSE, which has a false-alarm rate of 0.001."""
    assert "rungs=8" in sz.diagnose(run(peaks(initval=1), **SHORT)).problems[-1]
    with peaks(initval=1) as model:
        pm.Normal("y", 8 * pm.Bernoulli("on", 0.5) + pm.Flat("x"), 0.1, observed=0.0)
        pm.Potential("wide", -(model["x"] ** 2) / 200)
        pm.Deterministic("far", model["m"] > 10)
    verdict = sz.diagnose(run(model, rungs=12, draws=4500, tune=500))
    assert verdict.ok and "round trips" in str(verdict), verdict
    rows = verdict.table.loc[["far", "on"]]
    exact = special.expit([(1 - 19**2) / 800, -64 / 200])
    assert (rows["mcse"] < 0.04).all() and (abs(rows["mean"] - exact) < 3.5 * rows["mcse"]).all(), rows


@pytest.mark.slow
def test_a_tempered_run_resumes_exactly(run, same_draws, tmp_path):
    options = {"tune": 40, "chains": 2, "rungs": 3}
    run(peaks(), draws=10, checkpoint=tmp_path, **options)
    same_draws(
        run(peaks(), draws=30, checkpoint=tmp_path, resume=True, **options), run(peaks(), draws=30, **options)
    )


@pytest.mark.slow
def test_an_edits_far_mode_is_not_left_to_the_fused_step(run):
    with sz.models.generalized_car(Y, sz.Graph.from_positions(range(5)), null_alpha=2) as model:
        pm.Potential("t", pt.log(1 + 4e4 * pt.exp(-0.5 * ((pt.log(model["eta"]) - 7.5) / 0.4) ** 2)))
    assert abs(starts_of(model, "eta_log__")[1] - 7.5) < 0.2
    assert "too far for the fused step" in run(model, draws=2, tune=2).attrs["steps"]


@pytest.fixture(scope="module")
def regression():
    with pm.Model() as model:
        effects = pm.Bernoulli("gamma", 0.4, shape=5) * 2
        pm.Normal("y", pm.Normal("mu", 0, 2, shape=2).sum() + effects, 1, observed=Y)
    return model


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "fault", "said"),
    [
        ("mu", Fault(), None),
        ("gamma", Fault(), None),
        ("mu", Fault(shift=0.3), "do not follow the model's density"),
        ("mu", Fault(power=0.4), "do not follow the model's density"),
        ("gamma", Fault(shift=1.0), "do not follow the model's density"),
        ("mu", Fault(frozen=slice(1)), "disagree on mu[0]"),
        ("gamma", Fault(frozen=slice(None)), "never moved gamma"),
    ],
)
def test_a_users_step_is_held_to_the_density(name, fault, said, regression, run):
    verdict = sz.diagnose(
        run(regression, [Faulty(regression, regression[name], fault)], draws=4000, tune=100)
    )
    assert verdict.ok if said is None else said in " ".join(verdict.problems), verdict


@pytest.mark.slow
def test_a_frozen_variable_fails_a_built_model_though_no_summary_reads_it(run):
    model = sz.models.areal_boundaries(
        [5, 9, 30, 28], [10] * 4, sz.Graph.from_positions(range(4)), preset="paper"
    )
    result = run(model, draws=200)
    draws = result["posterior"].to_dataset().copy(deep=True)
    draws["V"][0] = draws["V"][0, 0].values
    result["posterior"] = draws
    assert "never moved V" in sz.diagnose(result).problems[0]


@pytest.mark.slow
def test_a_certain_map_is_not_stuck(run):
    counts = np.random.default_rng(0).poisson(1e6 * (1 + (np.arange(64) >= 32)))
    model = sz.models.areal_boundaries(
        counts, np.full(64, 1e6), sz.Graph.from_mask(np.ones((8, 8))), prior="potts"
    )
    assert not any("stuck" in problem for problem in sz.diagnose(run(model, draws=200, tune=50)).problems)


@pytest.mark.slow
def test_constant_elements_and_deterministics_pass(run):
    with pm.Model() as model:
        pm.LKJCorr("root", n=3, eta=2)
        (
            pm.Deterministic("total", pm.Dirichlet("w", np.ones(3)).sum()),
            pm.Deterministic("two", pt.constant(2.0)),
        )
    assert (verdict := sz.diagnose(run(model, **SHORT))), verdict


@pytest.mark.slow
def test_every_slower_step_has_its_reason(run):
    with pm.Model() as model:
        g, b, n = pm.Bernoulli("g", 0.2, shape=5), pm.Normal("b", shape=5), pm.Poisson("n", 3)
        pm.Potential("tie", -(pt.sort(b)[0] ** 2))
        pm.Normal("y", g * b + n, 1, observed=Y)
    steps = run(model, draws=2, tune=2, chains=1).attrs["steps"]
    assert "'b' cannot move with the switches 'g': 'tie' ties the sites" in steps
    assert "DiscreteWalk: n\n  slower, since" in steps


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3])
def test_the_sabotage_study_convicts_a_frozen_step_and_a_wrong_likelihood(seed):
    right, wrong = studies.trial(seed)
    assert right["passes"] and not wrong["passes"]


@pytest.mark.slow
def test_invariance_remakes_a_step_that_reads_its_data_when_made():
    class Exact(pm.step_methods.BlockedStep):
        name, stats_dtypes_shapes = "exact", {}

        def __init__(self, vars, model):
            self.vars, self.total = [model.rvs_to_values[rv] for rv in vars], model["data"].get_value().sum()

        def step(self, point):
            return point | {"mu": np.asarray(self.rng.normal(self.total / 4, 0.5))}, []

    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu"), observed=pm.Data("data", np.zeros(3)))
    assert sz.validation.invariance(model, lambda own: [Exact([own["mu"]], model=own)], cores=1, tune=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "said", "then"),
    [
        ({"draws": 15}, "more draws", {"draws": 500}),
        ({"chains": 1}, "chains=4", {"chains": 4}),
        ({"target_accept": 0.3}, "Raise target_accept", {"target_accept": 0.95}),
    ],
)
def test_the_advice_on_the_chains_gives_a_pass(first, said, then, run):
    with pm.Model() as model:
        pm.Gamma("x", 1, 1, shape=2)
    assert said in " ".join(sz.diagnose(run(model, **SHORT | first)).problems)
    assert sz.diagnose(run(model, **SHORT | then)).ok
