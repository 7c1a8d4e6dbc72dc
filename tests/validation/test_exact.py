"""`exact` against answers that are known otherwise. Each bound is 4.5 stated errors: a false-alarm rate under 0.001."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import spatialzoo as sz
from spatialzoo.validation.custom.textbook import declared
from spatialzoo.validation.harness import oracle_errors
from spatialzoo.validation.harness.exact_checks import referee_row
from spatialzoo.validation.harness.study import Setting

NEAL = [-1.48, -1.40, -1.16, -1.08, -1.02, 0.14, 0.51, 0.53, 0.78]


def exact(model, draws=1000):
    return sz.validation.exact(model, draws=draws, progressbar=False)


def assert_means(result, **means):
    for name, mean in means.items():
        found, error = result["exact"][name].values
        sd = result["posterior"][name].std(("chain", "draw")).values
        assert np.all(error <= 0.02 * sd)
        assert np.all(np.abs(found - mean) <= 4.5 * error + 1e-9), (name, found, mean)
        drawn = result["posterior"][name].mean(("chain", "draw")).values
        assert np.all(np.abs(drawn - mean) <= 4.5 * result.attrs["exact_error"] * sd + 1e-3), name


@pytest.mark.slow
def test_neals_nine_points_in_partitions():
    with pm.Model() as model:
        z = sz.models.ChineseRestaurant("z", 9, 9)
        pm.Normal("y", pm.Normal("theta", shape=9)[z], 0.1, observed=NEAL)
    result = exact(model, 2500)
    assert "21,147 partitions" in result.attrs["notes"]
    bound = 4.5 * result.attrs["exact_error"] * 0.9
    assert float(sz.summarize(result)["n_clusters_mean"]) == pytest.approx(4.4715, abs=bound)
    assert bound < 0.06
    # The slots are renumbered at random, with their atoms.
    z, theta = (result["posterior"][name].values for name in ("z", "theta"))
    assert stats.chisquare(np.bincount(z[..., 0].ravel(), minlength=9)).pvalue > 1e-4
    assert np.abs(np.take_along_axis(theta, z.astype(int), -1) - NEAL).max() < 1


@pytest.mark.slow
def test_switches_alone_are_enumerated_with_no_error(data):
    model, known = declared("us_crime", Setting(data))
    result = exact(model)
    assert not result["exact"]["gamma"].sel(figure="error").any()
    assert_means(result, gamma=known.answer["gamma"][0])


@pytest.mark.slow
@pytest.mark.parametrize("case", ["generalized_spaced", "areal_bym2", "level_set_normal"])
def test_it_matches_the_oracles(case):
    assert referee_row(case, draws=1000)["verdict"] == "agree"


def test_two_peaks_a_flat_prior_a_constraint_and_a_count_with_no_limit(tmp_path):
    with pm.Model() as model:
        x, n, positive = pm.Normal("x", 0.5, 2), pm.Poisson("n", 4), pm.Flat("positive")
        pm.Normal("square", x**2, 0.3, observed=9.0)
        pm.Binomial("seen", n, 0.3, observed=3)
        pm.Potential("half", pt.where(positive > 0, -(positive**2) / 2, -np.inf))
    result, grid = exact(model), np.linspace(-4, 4, 8001)
    weights = special.softmax(stats.norm.logpdf(grid, 0.5, 2) + stats.norm.logpdf(9, grid**2, 0.3))
    assert_means(result, x=weights @ grid, n=3 + 4 * 0.7, positive=np.sqrt(2 / np.pi))
    sz.save(result, tmp_path / "exact.nc")
    assert az.summary(opened := sz.load(tmp_path / "exact.nc")).shape[0] == 3
    assert sz.diagnose(opened)
    assert "no Markov chain" in sz.report(opened, tmp_path / "report.html").read_text()


def test_classes_that_differ_are_not_taken_for_partitions():
    y, centres = np.array([-1.0, 0.2, 1.5]), np.array([-1.0, 1.0])
    with pm.Model() as model:
        z = sz.models.ChineseRestaurant("z", 3, 2)
        pm.Normal("y", pt.as_tensor(centres)[z], 1, observed=y)
    states = np.array(list(np.ndindex(2, 2, 2)))
    logp = np.log(np.where(np.ptp(states, axis=1), 1, 2)) - np.sum((y - centres[states]) ** 2, axis=1) / 2
    assert_means(exact(model), z=special.softmax(logp) @ states)


def test_it_is_a_samplers_name():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 1e4, 1e3), pm.HalfNormal("sd"), observed=[9001.0, 9002.5, 9000.2])
    assert sz.validation.compare(
        model, ("fast", "exact"), tune=500, random_seed=1, cores=1, false_alarm=0.001
    )
    with pytest.raises(sz.InputError, match="not a step method"):
        sz.steps(model, "exact")


def test_a_large_model_is_refused_with_its_size_and_the_limit():
    with pytest.raises(
        sz.InputError, match=r"902 continuous elements and at least 10\^271 .* 50 and 131,072"
    ):
        exact(sz.models.generalized_car(np.cos(np.arange(900)), preset="paper"))
    with pytest.raises(sz.InputError, match="too large"):
        exact(oracle_errors.problem_named("group_activation").build())


def test_an_improper_posterior_is_refused():
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("a") + pm.Flat("b"), observed=1.0)
    with pytest.raises(sz.InputError, match="proper"):
        exact(model)
