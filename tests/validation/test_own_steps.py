"""A step of the user's own: writing it, and having it checked. Each check has a false-alarm rate of 0.001."""

import numpy as np
import pymc as pm
import pytest
from problems import TINY, assert_matches

import spatialzoo as sz
from spatialzoo.validation import calibration, invariance

QUICK = {"false_alarm": 0.001, "cores": 1, "progressbar": False}
Y = np.array([0.5, 1.0, 1.5])


class Mean(sz.custom_steps.Step):
    """The conjugate draw of a normal mean, with its SD times `width`; a width of 0 leaves it where it is."""

    width, prior, fixed = 1.0, 1.0, None

    def draw(self, values):
        y, precision = (
            self.data["y"] if self.fixed is None else self.fixed,
            self.prior + 3 / values["sd"] ** 2,
        )
        drawn = self.rng.normal(y.sum() / values["sd"] ** 2 / precision, self.width / np.sqrt(precision))
        return {"mu": drawn} if self.width else {}


class Walk(sz.custom_steps.Step):
    def draw(self, values):
        for _ in range(4):
            proposed = values | {"sd": values["sd"] + self.rng.normal(0, 0.6)}
            if self.rng.exponential() > self.logp(values) - self.logp(proposed):
                values = proposed
        return {"sd": values["sd"]}


def model_and_steps(kind="in a container", **settings):
    with pm.Model() as model:
        mu, sd = pm.Flat("mu") if kind == "flat" else pm.Normal("mu"), pm.Uniform("sd", 0.5, 2)
        pm.Normal("y", mu, sd, observed=pm.Data("data", Y) if kind == "in a container" else Y)
        if kind == "with a potential":
            pm.Potential("more", -(mu**2))
        steps = [Mean(mu), Walk([sd])]
    vars(steps[0]).update({"prior": {"flat": 0.0, "with a potential": 3.0}.get(kind, 1.0)} | settings)
    return model, steps


def test_a_step_runs_in_our_sampler_and_in_pymcs(run):
    model, steps = model_and_steps("flat")
    assert_matches(run(model, steps, draws=1500, tune=10)["posterior"]["mu"].values, Y.mean())
    drawn = pm.sample(
        1500, tune=10, step=steps, model=model, chains=4, cores=1, random_seed=1, progressbar=False
    )
    assert_matches(drawn["posterior"]["mu"].values, Y.mean())
    assert steps[1].logp({"mu": 0.0, "sd": 2.5}) == -np.inf


@pytest.mark.parametrize("check", [invariance, calibration])
@pytest.mark.parametrize(
    ("kind", "width"),
    [
        ("in a container", 1),
        ("in a container", 1.6),
        ("in a container", 0),
        ("flat", 1),
        ("with a potential", 1),
        ("with a potential", 1.6),
    ],
)
@pytest.mark.slow
def test_the_checks_pass_a_right_step_and_name_a_wrong_one(check, kind, width):
    model, steps = model_and_steps(kind, width=width)
    found = check(
        model, steps[::-1], replicates=300, tune=3, **QUICK | ({"thin": 1} if check is calibration else {})
    )
    assert found.verdict == ("passed" if width == 1 else "failed"), found
    if width == 1:
        assert f"A bias of {found.detectable_bias:.2f} posterior SD" in repr(found)
        assert ("exact posterior" in found.source) == (kind != "in a container")
    else:
        assert (found.variable, found.step) == ("mu", "Mean")
    assert kind != "in a container" or model["data"].get_value().tolist() == Y.tolist()


def test_a_right_step_that_keeps_the_data_it_was_made_with_passes():
    found = invariance(*model_and_steps(fixed=Y), tune=0, **QUICK)
    assert found.verdict == "passed", found
    assert "own data" in found.source


@pytest.mark.parametrize("check", [invariance, calibration])
def test_a_weak_check_is_inconclusive_and_is_saved_and_reported(check, tmp_path):
    found = check(*model_and_steps(), replicates=20, tune=0, **QUICK)
    assert found.verdict == "inconclusive"
    assert repr(found).startswith("Inconclusive")
    sz.save(found, tmp_path / "found.nc")
    assert repr(opened := sz.load(tmp_path / "found.nc")) == repr(found)
    assert "could have been missed" in sz.report(opened, tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_the_stated_bias_is_found_and_a_slow_step_hides_more():
    class Biased(sz.custom_steps.Step):
        bias = 0.0

        def draw(self, values):
            gap = values["mu"] - (centre := 0.5 * self.data["y"] + self.bias * np.sqrt(0.5))
            return {"mu": centre + 0.85 * gap + np.sqrt(0.5 * (1 - 0.85**2)) * self.rng.normal()}

    with pm.Model() as model:
        pm.Normal("y", mu := pm.Normal("mu"), observed=pm.Data("data", 1.0))
        step = Biased(mu)
    long, short = (
        invariance(model, [step], draws=draws, tune=20, **QUICK).detectable_bias for draws in (20, 2)
    )
    assert short > 1.5 * long
    step.bias = 1.3 * short
    assert not invariance(model, [step], draws=2, tune=20, **QUICK)


class Switch(sz.custom_steps.Step):
    is_frozen = False

    def draw(self, values):
        odds = np.diff([self.logp(values | {"on": np.array(own)}) for own in (0, 1)])[0]
        return {} if self.is_frozen else {"on": int(self.rng.logistic() < odds)}


@pytest.mark.parametrize(("gap", "is_frozen"), [(30.0, False), (1.0, True)])
def test_a_switch_that_each_data_set_makes_certain_is_not_taken_for_frozen(gap, is_frozen):
    with pm.Model() as model:
        on = pm.Bernoulli("on", 0.5)
        pm.Normal("y", gap * on, observed=pm.Data("data", [0.4]))
        (step := Switch([on])).is_frozen = is_frozen
    found = invariance(model, [step], replicates=100, tune=1, **QUICK)
    assert found.table.query("quantity == 'on'")["moved"].max() == 0
    assert found.passed is not is_frozen and ("does not move" in repr(found)) is is_frozen


@pytest.mark.slow
def test_a_built_model_needs_no_rebuild_and_a_large_one_starts_from_another_sampler(run):
    assert "exact" in (found := invariance(TINY["areal_bym2"]({}), replicates=100, tune=5, **QUICK)).source
    assert found, found
    large = sz.models.generalized_car(np.cos(np.arange(60)) * 2, preset="paper")
    assert "'paper'" in (found := invariance(large, replicates=100, tune=5, **QUICK)).source
    assert found, found
    with pytest.raises(sz.InputError, match="has not converged to so many"):
        invariance(large, posterior=run(large, draws=30), **QUICK)


class Forgetful(Mean):
    def __init__(self):
        pass


class Bare:
    def step(self, point):
        return point, []


@pytest.mark.parametrize(
    ("thing", "message"),
    [
        (Mean, "a class, not a step"),
        (Bare(), "Bare is not a step: it lacks vars"),
        (Forgetful(), r"super\(\)"),
    ],
)
def test_what_is_not_a_step_is_told_what_it_lacks(thing, message, run):
    with pytest.raises(sz.InputError, match=message):
        run(model_and_steps()[0], [thing])


@pytest.mark.parametrize(
    ("drawn", "message"),
    [(None, "must return a dict"), ({"sd": 1.0}, "has only mu"), ({"mu": [1, 2]}, r"the shape \(2,\)")],
)
def test_a_wrong_draw_is_named(drawn, message, run):
    model, steps = model_and_steps()
    steps[0].draw = lambda values: drawn
    with pytest.raises(sz.InputError, match=message):
        run(model, steps)
