"""The fit and the priors of models that no builder made. Each advice, when followed, gives a pass."""

import re

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import ndimage, stats

import spatialzoo as sz
from spatialzoo.models.evidence.fit import ADVICE

N, GRID = 144, sz.Graph.from_mask(np.ones((12, 12)))
IDS = [f"site {number}" for number in range(N)]
X, NOISE = np.random.default_rng(0).normal(size=(2, N))
SMOOTH = stats.zscore(ndimage.gaussian_filter(X.reshape(12, 12), 2).ravel())
COUNTS = np.random.default_rng(0).poisson(20 * np.exp(0.4 * X))


def failed(verdict):
    return {check.name for check in verdict.fit.checks if not check.passed}


def gaussian(y, kind=pm.Normal, mean=0.0, **more):
    kind(
        "y",
        mu=pm.Normal("mu", 0, 10) + mean,
        sigma=pm.HalfNormal("sigma", 5),
        observed=y,
        dims="site",
        **more,
    )


def student(y):
    gaussian(y, pm.StudentT, nu=pm.Gamma("nu", 2, 0.5))


def field():
    return sz.models.bym2_effect("field", GRID, pm.HalfNormal("sd", 2), 0.95)


HEAVY, ONE_FAR = (
    NOISE / np.sqrt(np.random.default_rng(0).chisquare(2, N) / 2),
    NOISE + 9 * (np.arange(N) == 7),
)
#: For each check, a model that fails it, and that model as its advice would have it.
ADVISED = {
    "dispersion": (
        lambda: pm.Poisson("y", pm.HalfNormal("mu", 50), observed=COUNTS),
        lambda: pm.NegativeBinomial(
            "y", mu=pm.HalfNormal("mu", 50), alpha=pm.HalfNormal("a", 20), observed=COUNTS
        ),
    ),
    "centre": (
        lambda: pm.Normal("y", 0, pm.HalfNormal("sigma", 5), observed=NOISE + 1),
        lambda: gaussian(NOISE + 1),
    ),
    "tails": (lambda: gaussian(HEAVY), lambda: student(HEAVY)),
    "outliers": (lambda: gaussian(ONE_FAR), lambda: student(ONE_FAR)),
    "trend": (
        lambda: (pm.Data("x", X), gaussian(X + NOISE)),
        lambda: gaussian(X + NOISE, mean=pm.Normal("slope", 0, 3) * pm.Data("x", X)),
    ),
    "residual correlation": (
        lambda: gaussian(SMOOTH + NOISE),
        lambda: pm.Normal("y", pm.Normal("mu") + field(), observed=SMOOTH + NOISE),
    ),
}


def test_every_advice_is_tried_and_names_what_exists():
    assert set(ADVISED) == set(ADVICE)
    for advice in ADVICE.values():
        assert (named := re.findall(r"\b(pm|sz\.models)\.(\w+)", advice))
        assert all(hasattr(pm if owner == "pm" else sz.models, name) for owner, name in named)


@pytest.mark.slow
@pytest.mark.parametrize("check", ADVISED)
def test_a_misfit_is_found_and_its_advice_mends_it(check, run, tmp_path):
    verdicts = []
    for declare in ADVISED[check]:
        with pm.Model(coords={"site": IDS}) as model:
            declare()
        sz.save(run(model, draws=60, tune=200, chains=2), tmp_path / "posterior.nc")
        verdicts.append(sz.diagnose(sz.load(tmp_path / "posterior.nc"), graph=GRID))
    assert check in failed(verdicts[0]) and verdicts[0].fit.ok is False
    assert verdicts[1].fit.ok, verdicts[1]
    assert check != "outliers" or "fit: y[site 7]." in str(verdicts[0])


def at_the_truth(model, seed=0, **values):
    """The verdict on draws that are all the true values, of which the residuals are exactly standard normal."""
    draws = {name: xr.DataArray(own).expand_dims(chain=2, draw=2) for name, own in values.items()}
    with model:
        return sz.diagnose(xr.DataTree.from_dict({"posterior": xr.Dataset(draws)}))


LIKELIHOODS = {
    "counts": lambda mu, **y: pm.Poisson("y", pt.exp(mu + X), **y),
    "switches": lambda mu, **y: pm.Bernoulli("y", logit_p=mu + X, **y),
    "censored": lambda mu, **y: pm.Censored("y", pm.Normal.dist(mu + X), lower=0, upper=1, **y),
    "correlated": lambda mu, **y: pm.MvNormal("y", mu + X, 0.5 + 0.5 * np.eye(N), **y),
    "no distribution function": lambda mu, **y: pm.SkewNormal("y", mu=mu + X, alpha=3, **y),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", LIKELIHOODS)
def test_right_models_seldom_fail_and_shifted_ones_do(kind):
    """At a false-alarm rate of 0.025, more than 3 alarms in 16 has probability 0.0006."""
    with pm.Model():
        data = pm.draw(LIKELIHOODS[kind](0.0), 16, random_seed=1, mode="FAST_COMPILE")
    with pm.Model() as model:
        LIKELIHOODS[kind](pm.Flat("mu"), observed=pm.Data("data", data[0]))
    passes = 0
    for y in data:
        model.set_data("data", y)
        passes += at_the_truth(model, mu=0.0).fit.ok
    assert passes >= 13
    assert at_the_truth(model, mu=6.0).fit.ok is False


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
def test_an_outlier_beside_gaps_keeps_its_id():
    with pm.Model(coords={"site": IDS}) as model:
        pm.Normal("y", pm.Flat("mu"), observed=np.where(np.arange(N) < 3, np.nan, ONE_FAR), dims="site")
    assert "fit: y[site 7]." in str(at_the_truth(model, mu=0.0, y_unobserved=np.zeros(3)))


@pytest.mark.slow
def test_an_outlier_with_no_coordinates_gets_its_sites_id():
    with pm.Model() as model:
        own = sz.models.ScaledICAR("field", sz.Graph.from_positions(range(N), ids=IDS))
        pm.Normal("y", own[np.arange(N)[::-1]], observed=ONE_FAR)
    assert f"fit: y[site {N - 8}]." in str(at_the_truth(model, field=np.zeros(N)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["part", "pm.ICAR"])
def test_the_models_own_graph_is_followed_through_an_index(kind):
    order = np.random.default_rng(0).permutation(N)[:130]
    with pm.Model() as model:
        links = GRID.adjacency.toarray().astype(int)
        own = sz.models.ScaledICAR("field", GRID) if kind == "part" else pm.ICAR("field", W=links)
        pm.Normal("y", own[order], observed=SMOOTH[order])
    assert "residual correlation" in failed(at_the_truth(model, field=np.zeros(N)))
    assert "residual correlation" not in failed(at_the_truth(model, field=SMOOTH - NOISE))


@pytest.mark.slow
def test_an_edit_has_its_new_observations_checked(run):
    with sz.models.generalized_car(NOISE[:9]) as model:
        pm.Normal("survey", model["p"], 0.1, observed=np.r_[0.8 + NOISE[:30] / 10, 3.0])
    assert "fit: survey[30]." in str(sz.diagnose(run(model, draws=40, tune=60)).fit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "said"),
    [
        (lambda: pm.Normal("mu", 0, 1), "lies in the outer"),
        (lambda: pm.Exponential("mu", 2), "lies in the outer"),
        (lambda: pm.Uniform("mu", 0, 1), "held against its prior's limit of 1"),
        (lambda: pm.Gamma("mu", 0.001, 0.001), None),
        (lambda: pm.HalfNormal("mu", 1e4), None),
        (lambda: pm.HalfFlat("mu"), None),
    ],
)
def test_a_prior_that_decides_the_answer_is_a_caution(prior, said, run):
    with pm.Model() as model:
        pm.Normal("y", prior(), observed=5 + NOISE[:30])
        pm.Binomial("all", 1000, pm.Beta("share", 1, 1), observed=1000)  # whose limit is the likelihood's own
    cautions = sz.diagnose(run(model, draws=100, tune=300, chains=2)).cautions
    assert len(cautions) == bool(said)
    assert not said or (said in cautions[0] and "'mu'" in cautions[0])


@pytest.mark.slow
def test_a_builders_prior_is_named_by_its_argument(run):
    counts = np.random.default_rng(0).poisson(100 * np.exp(0.4 * SMOOTH))
    results = (
        run(sz.models.bym2(counts, [100] * N, GRID, residual_scale=scale), draws=50) for scale in (0.01, 0.3)
    )
    tight, wide = (" ".join(sz.diagnose(result).cautions) for result in results)
    assert "another choice of residual_scale" in tight and "residual_scale" not in wide
