"""`CompiledNUTS` and `DiscreteWalk` against exact answers, and which discrete variables are summed out."""

import itertools
import re

import numba.core.event
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from problems import assert_matches
from pytensor.graph.replace import vectorize_graph
from routes import owners
from scipy import special, stats

import spatialzoo as sz
from spatialzoo.custom_steps import CompiledNUTS, DiscreteWalk
from spatialzoo.custom_steps.conditionals.native import Graphed
from spatialzoo.custom_steps.conditionals.terms import Terms
from spatialzoo.custom_steps.discrete_walk import gaussian_among
from spatialzoo.results.origin import Origin
from spatialzoo.sampling.samplers import methods_of

pytestmark = pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning", "ignore::RuntimeWarning")
Y, COUNTS = np.array([0.4, -1.1, 0.4]), np.array([0, 3, 0])
TABLE = np.array([[0.0, 1.0, -1.0], [2.0, 0.5, 0.0], [-1.0, 0.0, 1.5]])


def switches(t):
    return pm.Bernoulli("z", logit_p=t, shape=3)


def labels(t):
    return pm.Categorical("z", logit_p=t * np.array([0.0, 1.0, -0.5]), shape=3)


def imputed(t):
    known = pm.Bernoulli("x", logit_p=t, observed=np.ma.masked_less([1, -1, 0, -1, -1], 0))
    pm.Bernoulli("y", pt.sigmoid(t * TABLE)[known, [0, 1, 1, 2, 0]], observed=[1, 0, 1, 1, 0])


def two_at_a_site(t):
    pm.Normal("y", t * switches(t) - pm.Categorical("w", [0.2, 0.5, 0.3], shape=3), observed=Y)


def two_apart(t):
    pm.Normal("y", t * switches(t), observed=Y)
    pm.Normal("x", t * pm.DiscreteUniform("w", -1, 1, shape=2), observed=[1.0, -2.0])


def normal(mean):
    return pm.Normal("y", mean, observed=Y)


def of_scores(t):
    """Beside the sites' own, a potential has parts that belong to none, and that are broadcast."""
    pm.Potential("all", 0.5 * pt.sum(-((switches(t) * t - Y) ** 2) + pt.tanh(t)) + pt.sin(t))


#: Of one continuous variable, `t`. Each says which discrete variables are summed out.
MODELS = {
    "a mixture": (lambda t: normal(pt.stack([t, -t, 1.0])[labels(t)]), "z"),
    "zero inflation": (lambda t: pm.Poisson("y", switches(t) * pt.exp(t), observed=COUNTS), "z"),
    "repeated visits": (
        lambda t: pm.Bernoulli("y", switches(0.3) * pt.sigmoid(t), observed=[COUNTS > 0] * 2),
        "z",
    ),
    "imputed": (imputed, "x_unobserved"),
    "a table for each site": (lambda t: normal((t * TABLE)[np.arange(3), labels(t)]), "z"),
    "stacked": (lambda t: pm.Normal("y", pt.stack([(z := switches(t)) * t, 1 - z]), observed=[Y, -Y]), "z"),
    "where": (lambda t: normal(pt.where(pt.eq(labels(t), 1), t, pt.logaddexp(t, Y))), "z"),
    "a mixture within": (lambda t: normal(pt.logaddexp(switches(t), t)), "z"),
    "written in": (lambda t: normal(pt.zeros(3)[[2, 0, 1]].set(switches(t)) * t), "z"),
    "a count": (lambda t: normal(t * pm.Binomial("z", [1, 2, 3], logit_p=t)), "z"),
    "a change point": (lambda t: normal(pt.where(pm.DiscreteUniform("z", 0, 3) > np.arange(3), t, 0.0)), "z"),
    "a limit that the label sets": (lambda t: pm.Uniform("y", -9, t + labels(0.0), observed=Y), "z"),
    "NaN in one state": (lambda t: pm.Potential("y", pt.log(pt.exp(t) - switches(0.0))), "z"),
    "two at a site": (two_at_a_site, "z w"),
    "two apart": (two_apart, "z w"),
    "a potential": (of_scores, "z"),
    "a neighbour's too": (lambda t: normal(t * (z := switches(t)) + pt.roll(z, 1)), ""),
    "added up": (lambda t: normal(t * pt.zeros(3)[[0, 0, 1]].inc(switches(t))), ""),
    "by the label of a label": (lambda t: normal(t * (z := labels(t))[z]), ""),
    "normalised": (lambda t: normal(pt.special.softmax(t * switches(t), axis=0)), ""),
    "running": (lambda t: normal(t * pt.cumsum(labels(t))), ""),
    "a size that varies": (
        lambda t: normal(t * pm.Binomial("z", 1 + pm.Bernoulli("w", 0.5), 0.4, shape=3)),
        "",
    ),
    "a total that is fixed": (lambda t: normal(t * pm.Multinomial("z", 3, [0.2, 0.5, 0.3])), ""),
    "an operation off the tape": (lambda t: normal(t * switches(t) + pt.sort(pt.stack([t, 0.0]))[0]), ""),
}
VALUES = {"z": range(4), "w": range(-1, 3), "x_unobserved": range(2)}


def model_of(name):
    with pm.Model() as model:
        MODELS[name][0](pm.Normal("t", 0.3, 1))
    return model


def exact_means(model):
    """By enumeration and a grid, from PyTensor's own log density."""
    shapes = {rv.name: model.initial_point(0)[rv.name].shape for rv in model.free_RVs[1:]}
    allowed = {
        name: range(3) if isinstance(model[name].owner.op, pm.Categorical) else VALUES[name]
        for name in shapes
    }
    allowed |= {name: range(2) for name in shapes if isinstance(model[name].owner.op, pm.Bernoulli)}
    each = [
        [
            np.reshape(own, shapes[n])
            for own in itertools.product(allowed[n], repeat=np.prod(shapes[n], dtype=int))
        ]
        for n in shapes
    ]
    states, grid = list(itertools.product(*each)), np.linspace(-5.995, 6.005, 1201)
    t = pt.vector()
    logp = pm.compile(
        [t, *model.value_vars[1:]],
        vectorize_graph(model.logp(), {model.value_vars[0]: t}),
        mode="FAST_COMPILE",
    )
    weights = special.softmax(np.nan_to_num([logp(grid, *state) for state in states], nan=-np.inf))
    means = {
        name: np.tensordot(weights.sum(axis=1), [state[k] for state in states], 1)
        for k, name in enumerate(shapes)
    }
    return means | {"t": weights.sum(axis=0) @ grid}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_each_model_takes_its_route_and_has_its_posterior(run, name):
    model = model_of(name)
    steps = sz.steps(model, sweeps=2)
    summed = [rv.name for step in steps if isinstance(step, CompiledNUTS) for rv in step.summed]
    assert " ".join(summed) == MODELS[name][1]
    draws = run(model, steps, draws=1500, tune=200)["posterior"]
    for variable, mean in exact_means(model).items():
        is_certain = np.ptp(draws[variable].values, axis=(0, 1)) == 0
        np.testing.assert_allclose(draws[variable].values[0, 0][is_certain], mean[is_certain], atol=1e-9)
        assert_matches(draws[variable].values[..., ~is_certain], mean[~is_certain], cap=0.03)


def test_a_released_checkpoint_gets_the_steps_of_its_time():
    """That release did not follow sites through imputation, and gave tied switches to `AddDeleteSwap`."""
    model = model_of("imputed")
    steps, _ = methods_of(Origin.of(model, is_plain=True), "fast", {})
    assert owners(model, steps) == {"AddDeleteSwap": "x_unobserved t"}
    assert Terms(model, as_released=True).split([model["x_unobserved"]])[1]
    assert not Terms(model).split([model["x_unobserved"]])[1]


@pytest.mark.slow
@pytest.mark.parametrize("is_taped", [True, False])
def test_a_gaussian_with_unlike_scales_and_a_stiff_direction(run, is_taped):
    rotation = np.linalg.qr(np.sin(np.arange(36.0) ** 2).reshape(6, 6))[0]
    whiten = np.array([300, 1, 1, 1, 0.2, 0.1])[:, None] * rotation * [1e3, 1, 1, 1, 1, 1e-3]
    with pm.Model() as model:
        white = whiten @ pm.Flat("x", shape=6) - 1
        pm.Potential("all", -pt.sum((white if is_taped else pt.roll(pt.sort(white), 1)) ** 2) / 2)
    (step,) = sz.steps(model)
    assert isinstance(step.density.native, Graphed) != is_taped
    result = run(model, [step], draws=3000, tune=500, cores=2, mp_ctx="spawn")
    white = result["posterior"]["x"].values @ whiten.T - 1
    assert_matches(white, 0.0, cap=0.015)
    assert_matches(white**2, 1.0, cap=0.03)
    assert result["sample_stats"]["n_steps"].mean() < 20
    np.testing.assert_allclose(result["sample_stats"]["lp"], -np.sum(white**2, axis=-1) / 2, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.01, 100.0])
def test_centred_effects_have_no_funnel_under_strong_data_or_weak(run, noise):
    y, logs = np.sin(np.arange(30.0) ** 2), np.linspace(-12, 12, 4001)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", 0, pt.exp(pm.Normal("log_sd", 0, 2)), shape=30), noise, observed=y)
    fits = stats.norm.logpdf(y, 0, np.hypot(noise, np.exp(logs))[:, None]).sum(axis=1)
    weights, result = special.softmax(fits + stats.norm.logpdf(logs, 0, 2)), run(model, tune=500)
    sd = np.sqrt(weights @ (logs - weights @ logs) ** 2)
    standard = (result["posterior"]["log_sd"].values - weights @ logs) / sd
    assert_matches(np.stack([standard, standard**2], axis=-1), [0, 1], cap=0.06)
    assert result["sample_stats"]["diverging"].mean() < 0.005


@pytest.mark.slow
def test_missing_counts_are_drawn_and_inform_nothing(run):
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 2, 1), observed=np.ma.masked_less([40, -1, 50, -1], 0))
    result = run(model, tune=200)
    assert result.attrs["steps"].startswith("CompiledNUTS, with y_unobserved summed out")
    missing = result["posterior"]["y_unobserved"].values
    assert_matches(missing, 92 / 3, cap=0.2)
    assert_matches((missing - 92 / 3) ** 2, 92 / 3 + 92 / 9, cap=1.5)


@pytest.mark.slow
def test_a_count_without_a_limit_walks(run):
    with pm.Model() as model:
        pm.Binomial("y", pm.Poisson("n", 400, shape=2), 0.25, observed=[90, 130])
    result = run(model, tune=200)
    assert result.attrs["steps"].startswith("DiscreteWalk: n")
    assert_matches(result["posterior"]["n"].values, [390, 430], cap=0.5)


class BlackBox(pt.Op):
    """Minus half the square, in Python."""

    itypes = otypes = (pt.dvector,)

    def perform(self, node, inputs, outputs):
        if (inputs[0] > 3).any():
            raise ValueError("outside")
        outputs[0][0] = -(inputs[0] ** 2) / 2

    def pullback(self, inputs, outputs, cotangents):
        return [-inputs[0] * cotangents[0]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_a_users_own_operation_that_raises_outside_its_range(run):
    with pm.Model() as model:
        pm.Potential("box", BlackBox()(pm.Flat("x", shape=2, initval=np.zeros(2)) + 1))
    draws = run(model, tune=200)["posterior"]["x"].values + 1
    law = stats.truncnorm(-np.inf, 3)
    assert_matches(np.stack([draws, draws**2], axis=-1), [law.mean(), law.moment(2)], cap=0.04)


X = np.sin(np.arange(60.0) ** 2).reshape(15, 4) + 2 * np.cos(np.arange(15.0))[:, None]
G_PRIOR = 15 * np.linalg.inv(X.T @ X)
#: The coefficients' covariance given the switches, whether they are switched off, and how PyMC is told.
PRIORS = {
    "independent": (lambda on: 4 * np.eye(4), True, lambda on: pm.Normal("beta", 0, 2, shape=4)),
    "g-prior": (lambda on: G_PRIOR, True, lambda on: pm.MvNormal("beta", np.zeros(4), G_PRIOR)),
    "spike": (
        lambda on: np.diag(0.01 + 4 * on),
        False,
        lambda on: pm.Normal("beta", 0, pt.sqrt(0.01 + 4 * on)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("prior", PRIORS)
def test_a_regressions_coefficients_are_integrated_out(run, prior):
    (covariance, is_switched, declare), y = PRIORS[prior], 1 + X[:, 0] / 2 + np.cos(np.arange(15.0) ** 3)
    with pm.Model() as model:
        beta = declare(gamma := pm.Bernoulli("gamma", 0.4, shape=4))
        pm.Normal("y", pm.Normal("level", 0, 3) + X @ (gamma * beta if is_switched else beta), observed=y)
    models, weights, means = np.array(list(itertools.product((0, 1), repeat=4))), [], []
    for on in models:
        design = X * on if is_switched else X
        whole = np.eye(15) + 9 + design @ covariance(on) @ design.T
        weights.append(stats.multivariate_normal.pdf(y, cov=whole) * (0.4 / 0.6) ** on.sum())
        means.append(covariance(on) @ design.T @ np.linalg.solve(whole, y))
    result = run(model, tune=50)
    assert result.attrs["steps"].startswith("DiscreteWalk, with beta, level integrated out")
    assert_matches(result["posterior"]["gamma"].values, np.average(models, 0, weights), cap=0.012)
    assert_matches(result["posterior"]["beta"].values, np.average(means, 0, weights), cap=0.04)


@pytest.mark.slow
def test_effects_that_are_not_gaussian_are_left_alone_unasked_and_right_if_asked(run):
    with pm.Model() as model:
        t = pm.Normal("t", 0.3, 1)
        pm.StudentT("y", 30, t * pt.cumsum(switches(0.0)), observed=Y)
        step = DiscreteWalk(model["z"], t)
    assert not gaussian_among(Terms(model), model["z"], [t])
    draws = run(model, [step], draws=2000, tune=50)["posterior"]
    for variable, mean in exact_means(model).items():
        assert_matches(draws[variable].values, mean)


@pytest.mark.slow
def test_a_built_model_can_be_tempered(run):
    model = sz.models.generalized_car(
        [3.0, 0.2, -0.5, 2.5], sz.Graph.from_positions(range(4)), noise_variance=1.0
    )
    tempered, fused = run(model, rungs=4, tune=200), run(model, draws=4000, sweeps=30)
    assert tempered["sample_stats"]["round_trips"].sum() > 40
    assert_matches(tempered["posterior"]["gamma"].values, sz.summarize(fused)["p_active"].values, cap=0.015)


def test_a_graph_gives_pymcs_fields_their_matrix():
    grid = sz.Graph.from_mask(np.array([[1, 1, 0, 1]]))
    assert sz.models.neighbour_matrix(grid.take([0, 1])).tolist() == [[0, 1], [1, 0]]
    with pytest.raises(sz.InputError, match=r"without neighbours.*ScaledICAR"):
        sz.models.neighbour_matrix(grid)


def mixture(seed, size=300):
    rng = np.random.default_rng(seed)
    with pm.Model() as model:
        z = pm.Categorical("z", pm.Dirichlet("weights", np.ones(2)), shape=size)
        rate = pm.Gamma("rate", 2, pm.Exponential("scale"), shape=2)
        pm.Poisson("y", rate[z], observed=rng.poisson(np.where(rng.random(size) < 0.4, 2, 12)))
        pm.Normal("x", pm.Normal("effect", 0, pm.HalfNormal("sd"), shape=4), observed=rng.normal(size=4))
    return model


def sorted_means(seed):
    with pm.Model() as model:
        pm.Normal(
            "y", pt.sort(pm.Normal("m", shape=20)), observed=np.random.default_rng(seed).normal(size=20)
        )
    return model


@pytest.mark.slow
@pytest.mark.parametrize("declare", [mixture, sorted_means])
def test_a_run_resumes_exactly_and_other_data_compile_nothing(run, same_draws, tmp_path, declare):
    options = {"tune": 120, "chains": 2, "draws": 30}
    whole = run(declare(0), **options)
    with pytest.raises(TimeoutError):
        run(declare(0), **options, checkpoint=tmp_path, time_budget=1e-6)
    run(declare(0), **options | {"draws": 10}, checkpoint=tmp_path, resume=True)
    same_draws(whole, run(declare(0), **options, checkpoint=tmp_path, resume=True))
    with numba.core.event.install_recorder("numba:compile") as compiled:
        run(declare(1), **options)
    assert [event.data["dispatcher"] for _, event in compiled.buffer] == []


@pytest.mark.slow
def test_new_data_are_followed_and_pymc_can_drive(run):
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("m"), 0.01, observed=pm.Data("data", np.zeros(200)))
    steps = sz.steps(model)
    pm.set_data({"data": np.full(200, 5.0)}, model=model)
    result = pm.sample(50, tune=100, step=steps, model=model, chains=2, cores=1, progressbar=False)
    np.testing.assert_allclose(result["posterior"]["m"], 5, atol=0.01)


def test_the_listing_ends_with_the_shares_of_the_time(run):
    *steps, shares = run(model_of("running"), draws=20, tune=20).attrs["steps"].splitlines()
    found = re.fullmatch(
        r"Share of the time: DiscreteWalk (\d+)%, CompiledNUTS (\d+)%, storing the draws (\d+)%", shares
    )
    assert sum(map(int, found.groups())) == pytest.approx(100, abs=1.5)
    assert steps[:2] == ["DiscreteWalk: z", "  slower, since 'y' ties the sites"]


def test_an_option_of_pymcs_nuts_keeps_that():
    model = model_of("a mixture")
    assert "NUTS" not in owners(model, sz.steps(model, target_accept=0.9, max_treedepth=6))
    with pm.Model() as model:
        pm.Normal("x")
    assert owners(model, sz.steps(model, step_scale=0.1)) == {"NUTS": "x"}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda m: CompiledNUTS(m["z"], model=m), "free continuous"),
        (lambda m: CompiledNUTS([], summed=m["t"], model=m), "free discrete"),
        (
            lambda m: CompiledNUTS(m["t"], summed=m["z"], model=m),
            "'z' cannot be summed out: 'y' ties the sites",
        ),
        (lambda m: CompiledNUTS(m["t"], swapped=m["z"], model=m), "also summed"),
        (lambda m: CompiledNUTS(m["t"], target_accept=80, model=m), "between 0 and 1"),
        (lambda m: DiscreteWalk(m["t"], model=m), "free discrete"),
    ],
)
def test_wrong_arguments_are_named(make, message):
    with pytest.raises(sz.InputError, match=message):
        make(model_of("running"))
