import itertools

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import spatialzoo as sz
from spatialzoo.custom_steps import TruncatedStickBreaking
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import table_fit
from spatialzoo.custom_steps.truncated_stick_breaking.marginal_sticks import sweep_labels
from spatialzoo.custom_steps.truncated_stick_breaking.state import Sticks
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.distributions.stick_breaking import label_prior
from spatialzoo.numerics.special import normal_quantile
from spatialzoo.validation.boundaries.studies import real_model

GRAPH = sz.Graph.from_positions(range(5), ids="abcde", groups=[0, 0, 0, 0, 1])
COUNTS, EXPECTED = np.array([20, 25, 6, 8, 12]), np.array([10.0, 12, 11, 14, 10])
X = np.array([[0.3], [-0.2], [0.5], [0.1], [-0.6]])
SMALL = {"atoms": 3, "rho": 0.9, "beta_sd": 1.0, "atom_precision_prior": (3, 2)}
QUIET = {"cores": 1, "random_seed": 1, "progressbar": False}


@pytest.mark.parametrize(
    "sampler",
    [
        "fast",
        pytest.param("paper", marks=pytest.mark.slow),
        pytest.param("generic", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("prior", ["ardp", "arsb", "dp"])
def test_reference_cases(reproduces, prior, sampler):
    generic = sampler == "generic"
    table = reproduces(f"areal_{prior}", sampler, short=generic, draws=7000 if generic else 6000, tune=300)
    precision = table.set_index("field").loc["atom_precision_mean"]
    assert generic or abs(precision["error"]) <= 0.03 * precision["exact"]


@pytest.mark.parametrize("prior", ["ardp", "arsb", "dp"])
def test_logp_is_the_joint_density(prior):
    model = sz.models.areal_boundaries(
        COUNTS, EXPECTED, GRAPH, covariates=X, prior=prior, concentration=1.5, **SMALL
    )
    v = problem_of(model).start(np.random.default_rng(3))
    covariance = np.linalg.inv(np.diag([1, 2, 2, 1, 1]) - 0.9 * GRAPH.adjacency.toarray())
    total = stats.beta.logpdf(v["V"], 1, 1.5).sum() + stats.norm.logpdf(v["beta"]).sum()
    total += (
        stats.gamma.logpdf(v["atom_precision"], 3, scale=0.5)
        + stats.norm.logpdf(v["theta"], 0, v["atom_precision"] ** -0.5).sum()
    )
    if prior == "ardp":
        labels = np.searchsorted(
            1 - np.cumprod(1 - v["V"]), stats.norm.cdf(v["gamma"] / np.sqrt(np.diag(covariance)))
        )
        total += stats.multivariate_normal.logpdf(v["gamma"], cov=covariance)
    else:
        labels, stops = v["u"], v["V"] * (special.expit(v["z"].T) if prior == "arsb" else np.ones((5, 2)))
        weights = np.column_stack([stops[:, 0], (1 - stops[:, 0]) * stops[:, 1], (1 - stops).prod(axis=1)])
        total += np.log(weights[range(5), labels]).sum()
    if prior == "arsb":
        total += stats.multivariate_normal.logpdf(v["z"], cov=covariance / v["field_precision"]).sum()
        total += stats.gamma.logpdf(v["field_precision"], 2, scale=0.1)
    total += stats.poisson.logpmf(
        COUNTS, EXPECTED * np.exp(v["beta"][0] + X @ v["beta"][1:] + v["theta"][labels])
    ).sum()
    assert model.compile_logp(jacobian=False, mode="FAST_COMPILE")(
        Codec(model, model.free_RVs).encode(v)
    ) == pytest.approx(total, rel=1e-7)


def test_normal_quantile():
    p = np.array([1e-200, 1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9])
    np.testing.assert_allclose([normal_quantile(x) for x in p], special.ndtri(p), rtol=1e-8, atol=1e-9)


def importance_answer(log_likelihood, prior, draws=600_000):
    """P(boundary) and its standard error, by weighting draws from the prior: no Markov chain, and none of the
    package.
    """
    rng = np.random.default_rng(0)
    covariance = np.linalg.inv(np.diag([1, 2, 2, 1, 1]) - 0.9 * GRAPH.adjacency.toarray())
    field = rng.multivariate_normal(np.zeros(5), covariance, draws) / np.sqrt(np.diag(covariance))
    place = stats.norm.cdf(field) if prior == "ardp" else rng.random((draws, 5))
    labels = (place[..., None] > 1 - np.cumprod(rng.random((draws, 1, 2)), axis=2)).sum(axis=2)
    theta = rng.normal(size=(draws, 3)) / np.sqrt(rng.gamma(3, 0.5, (draws, 1)))
    predictor = (
        rng.normal(size=(draws, 1)) + rng.normal(size=(draws, 1)) * X.T + np.take_along_axis(theta, labels, 1)
    )
    weights = special.softmax(np.nansum(log_likelihood(predictor, rng), axis=1))
    boundary = labels[:, :3] != labels[:, 1:4]
    answer = weights @ boundary
    return answer, np.sqrt(weights**2 @ (boundary - answer) ** 2)


def assert_matches(boundary, answer, error):
    """Within 4 combined standard errors (false-alarm rate under 0.001 a test), which are capped."""
    spread = np.hypot(az.mcse(boundary.astype(float), chain_axis=0, draw_axis=1), error)
    assert spread.max() < 0.02
    assert (np.abs(boundary.mean(axis=(0, 1)) - answer) < 4 * spread).all(), (
        boundary.mean(axis=(0, 1)),
        answer,
    )


SUCCESSES, VALUES = np.array([9, 8, np.nan, 2, 5]), np.array([130.0, 122, 80, 91, np.nan])
CENTRE, SCALE = np.nanmean(VALUES), np.nanstd(VALUES)
FAMILIES = {
    "binomial": (
        {"counts": SUCCESSES, "family": "binomial", "trials": np.full(5, 10)},
        lambda predictor, rng: stats.binom.logpmf(SUCCESSES, 10, special.expit(predictor)),
    ),
    "gaussian": (
        {"counts": VALUES, "family": "gaussian", "noise_prior": (3, 1)},
        lambda predictor, rng: stats.norm.logpdf(
            VALUES, CENTRE + SCALE * predictor, SCALE / np.sqrt(rng.gamma(3, 1, (len(predictor), 1)))
        ),
    ),
    "gaussian with errors": (
        {"counts": VALUES, "family": "gaussian", "standard_errors": [8, 12, 10, 15, np.nan]},
        lambda predictor, rng: stats.norm.logpdf(VALUES, CENTRE + SCALE * predictor, [8, 12, 10, 15, 1]),
    ),
}


@pytest.mark.parametrize(("family", "prior"), list(itertools.product(FAMILIES, ["ardp", "dp"])))
@pytest.mark.slow
def test_other_outcomes_with_missing_areas(run, family, prior):
    inputs, log_likelihood = FAMILIES[family]
    model = sz.models.areal_boundaries(graph=GRAPH, covariates=X, prior=prior, **inputs, **SMALL)
    answer = importance_answer(log_likelihood, prior)
    for sampler in ("fast", "paper"):
        result = run(model, sampler, tune=200)
        assert_matches(result["posterior"]["boundary"].values, *answer)
    summary = sz.summarize(result)
    assert (summary["risk_lower"] < summary["risk_mean"]).all() and (
        summary["risk_mean"] < summary["risk_upper"]
    ).all()
    if prior == "dp":
        few = result.isel(draw=slice(5))
        declared = pm.compute_log_likelihood(few, model=model, extend_inferencedata=False, progressbar=False)
        np.testing.assert_allclose(
            declared["counts"].sum("observed_area"), few["posterior"]["log_likelihood_total"], rtol=1e-7
        )


@pytest.mark.parametrize("prior", ["ardp", "dp"])
@pytest.mark.slow
def test_the_step_serves_a_negative_binomial_beside_nuts(run, prior):
    area, counts = (
        np.array([0, 1, 2, 3, 4, 0, 3]),
        np.array([9, 7, 1, 0, 3, 6, 1]),
    )  # two areas are seen twice
    with pm.Model() as model:
        u = sz.models.StickBreakingLabels("u", GRAPH, prior=prior, atoms=3, rho=0.9)
        theta, beta = (
            pm.Normal("theta", shape=3) / pm.math.sqrt(pm.Gamma("precision", 3, 2)),
            pm.Normal("beta", shape=2),
        )
        pm.NegativeBinomial(
            "y", mu=3 * pm.math.exp(beta[0] + beta[1] * X[area, 0] + theta[u[area]]), alpha=6, observed=counts
        )
        step = TruncatedStickBreaking(u)
    labels = run(model, [step], tune=300)["posterior"]["u"].values
    answer = importance_answer(
        lambda x, rng: stats.nbinom.logpmf(counts, 6, 6 / (6 + 3 * np.exp(x[:, area]))), prior
    )
    assert_matches(labels[..., :3] != labels[..., 1:4], *answer)


@pytest.mark.slow
def test_the_step_agrees_with_stock_steps_on_arsb_with_a_random_concentration():
    """`compare` raises a false alarm in at most 1% of runs."""
    with pm.Model() as model:
        alpha = pm.Gamma("alpha", 8, 4)
        u = sz.models.StickBreakingLabels(
            "u",
            np.eye(3, k=1) + np.eye(3, k=-1),
            prior="arsb",
            atoms=3,
            concentration=alpha,
            rho=0.6,
            field_precision_prior=(8, 8),
        )
        pm.StudentT("y", 4, mu=u - 1.0, sigma=0.7, observed=[-1.2, -0.8, 0.9])
        samplers = {"ours": [TruncatedStickBreaking(u)], "stock": "generic"}
    comparison = sz.validation.compare(model, samplers, draws=800, tune=300, **QUIET)
    assert comparison.verdict == "agree", comparison


def test_the_step_refuses_what_it_cannot_tabulate(run):
    with pm.Model() as model:
        u = sz.models.StickBreakingLabels("u", GRAPH, atoms=3)
        pm.Normal("total", pm.Normal("theta", shape=3)[u].sum(), observed=1.0)
        step = TruncatedStickBreaking(u)
    with pytest.raises(sz.InputError, match="several elements of 'u'"):
        run(model, [step], draws=20, tune=0)
    with (
        model,
        pytest.raises(sz.InputError, match="pull must depend on the sticks and fields only through 'u'"),
    ):
        pm.Potential("pull", model["u_gamma"].sum())
        TruncatedStickBreaking(u)


def test_rows_in_another_order_keep_their_areas_and_edges(run):
    table = pd.DataFrame({"y": COUNTS * 50, "e": EXPECTED * 50, "x": X[:, 0]}, list("abcde"))
    shuffled = table.loc[list("dbeac")]
    summary = sz.summarize(
        run(sz.models.areal_boundaries(shuffled["y"], table["e"], GRAPH), draws=100, tune=100)
    )
    assert list(summary["area"].values) == list("dbeac")
    assert list(zip(summary["area_a"].values, summary["area_b"].values, strict=True)) == [
        ("a", "b"),
        ("b", "c"),
        ("c", "d"),
    ]
    np.testing.assert_allclose(summary["risk_mean"], shuffled["y"] / shuffled["e"], rtol=0.1)
    assert (summary["p_exceeds"].values > 0.5).tolist() == [False, True, False]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_prefers_the_spatial_prior_on_spatial_data(run):
    data = sz.models.simulate_boundaries(
        sz.Graph.from_mask(np.ones((8, 8))), 15.0, levels=(0.5, 2), regions=2, random_seed=0
    )
    fits = {
        prior: run(
            sz.models.areal_boundaries(data.counts, data.expected, data.graph, prior=prior),
            draws=300,
            tune=100,
            sweeps=5,
        )
        for prior in ("ardp", "dp")
    }
    assert az.compare(fits).index[0] == "ardp"
    assert (sz.discoveries(fits["ardp"]).values[data.boundary]).mean() > 0.8


@pytest.mark.parametrize("prior", ["arsb", "dp"])
def test_counts_so_large_that_likelihoods_underflow(run, prior):
    risks = np.array([0.1, 0.1, 10, 10, 1])
    model = sz.models.areal_boundaries(1e7 * risks, np.full(5, 1e7), GRAPH, prior=prior)
    summary = sz.summarize(run(model, draws=100, tune=100))
    np.testing.assert_allclose(summary["risk_mean"], risks, rtol=0.005)  # five posterior SDs
    assert (summary["p_boundary"].values > 0.5).tolist() == [False, True, False]


@pytest.mark.parametrize(("concentration", "stopping"), [(0.3, 1200), (1.0, 30), (50.0, 1150)])
def test_a_stick_follows_its_conditional_when_labels_are_certain(concentration, stopping):
    """The bound of 4 MCSEs has a false-alarm rate of 1 in 15,000."""
    table, rng = np.full((1200, 2), -np.inf), np.random.default_rng(0)
    table[:stopping, 0] = table[stopping:, 1] = 0.0
    prior = label_prior(sz.Graph.from_positions(range(1200)), "dp", 2, concentration, 0.9, (2, 10))
    state = Sticks(np.zeros(1200, int), np.array([0.999]), np.empty((0, 0)), np.ones(3))
    given, draws = (table_fit(table), prior.field_prior(concentration), rng), []
    for _ in range(3000):
        sweep_labels(state, *given)
        draws.append(state[1][0])
    exact, kept = stats.beta(1 + stopping, concentration + 1200 - stopping), np.array([draws[100:]])
    assert az.mcse(kept) < 0.05 * exact.std()
    assert abs(kept.mean() - exact.mean()) < 4 * az.mcse(kept)


def test_intervals_survive_when_fields_are_summarised(run):
    data = sz.models.simulate_boundaries(sz.Graph.from_mask(np.ones((9, 9))), random_seed=0)
    model = sz.models.areal_boundaries(data.counts, data.expected, data.graph)
    light, full = (run(model, draws=40, tune=20, sweeps=2, keep_fields=keep) for keep in (False, True))
    assert "predictor" not in light["posterior"]
    np.testing.assert_allclose(sz.summarize(light)["risk_upper"], sz.summarize(full)["risk_upper"], rtol=1e-4)


@pytest.mark.parametrize(("atoms", "warned"), [(2, True), (20, False)])
def test_tight_truncation_is_reported(run, atoms, warned):
    result = run(sz.models.areal_boundaries(COUNTS, EXPECTED, GRAPH, atoms=atoms), draws=100, tune=50)
    assert any("truncation" in concern for concern in sz.diagnose(result).concerns) == warned


@pytest.mark.slow
def test_tempering_makes_chains_agree_where_the_paper_sampler_does_not(data, run):
    scotland, glasgow = (
        real_model("Scotland with islands", data / "scotland_lip"),
        real_model("Glasgow", data / "glasgow_respiratory"),
    )
    assert sz.diagnose(run(scotland, tune=130, sweeps=8)).ok
    verdict = sz.diagnose(run(glasgow, "paper", draws=300, tune=300))
    assert any("disagree on p_boundary" in problem for problem in verdict.problems)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"counts": [1, -2, 3, 4, 5]}, r"negative at 1 site \(b\)"),
        ({"counts": [1, 2, 3.5, 4, 5]}, r"not a whole number at 1 site \(c\)"),
        ({"expected": [1, 1, 1, 0, 1]}, r"expected is zero, at 1 site \(d\)"),
        ({"expected": [1, 1, np.nan, 1, 1]}, r"expected is NaN at 1 site \(c\)"),
        ({"covariates": {"x": X[:, 0], "twice": 2 * X[:, 0]}}, "'twice' is collinear with 'x'"),
        ({"covariates": np.ones(5)}, "'x1' is collinear with 'intercept'"),
        ({"covariates": {"x": [1, np.nan, 0, 0, 2]}}, r"'x' is NaN at 1 site \(b\)"),
        ({"family": "binomial"}, "takes trials"),
        (
            {"family": "binomial", "expected": None, "trials": [9, 30, 9, 9, 30]},
            r"exceeds trials at 1 site \(a\)",
        ),
        ({"prior": "bym"}, "'ardp', 'arsb', 'dp'"),
        ({"rho": 1.0}, r"\[0, 1\)"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(sz.InputError, match=message):
        sz.models.areal_boundaries(**{"counts": COUNTS, "expected": EXPECTED, "graph": GRAPH} | arguments)


def test_zero_expected_with_no_cases_carries_no_information():
    model = sz.models.areal_boundaries([20, 0, 6, 8, 12], [10, 0, 11, 14, 10], GRAPH)
    assert model.coords["observed_area"] == tuple("acde")
    assert any("Zero expected" in note for note in problem_of(model).notes)
