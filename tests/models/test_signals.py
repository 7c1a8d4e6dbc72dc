import nibabel as nib
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import ndimage, stats

import spatialzoo as sz
from spatialzoo.validation.signals.studies import score_replicate

CHAIN = sz.Graph.from_positions(range(5), ids="abcde")
Y = np.array([3.1, 2.5, 0.3, -0.8, 0.1])


@pytest.mark.parametrize(
    ("sampler", "draws"),
    [
        ("fast", 4000),
        pytest.param("paper", 4000, marks=pytest.mark.slow),
        pytest.param("generic", 24_000, marks=pytest.mark.slow),
    ],
)
def test_reference_case(reproduces, sampler, draws):
    reproduces("generalized_car", sampler, short=sampler == "generic", draws=draws)


def test_logp_is_the_joint_density():
    model = sz.models.generalized_car(Y, CHAIN, d=0.5, null_alpha=3, noise_prior=(2, 3))
    lower, upper = sz.models.GeneralizedCAR.rho_limits(CHAIN, 0.5)
    mu, gamma, p, eta, sigma2, share = (
        np.array([1, 2, -1, 0.5, 0]),
        np.array([1, 1, 0, 1, 0]),
        0.7,
        2.5,
        1.3,
        0.8,
    )
    precision = np.diag(CHAIN.degree + 0.5) - (lower + share * (upper - lower)) * CHAIN.adjacency.toarray()
    expected = (
        stats.norm.logpdf(Y, gamma * mu, np.sqrt(sigma2)).sum()
        + stats.multivariate_normal.logpdf(mu, cov=eta * sigma2 * np.linalg.inv(precision))
        + stats.bernoulli.logpmf(gamma, 1 - p).sum()
        + stats.beta.logpdf(p, 3, 1)
        + stats.invgamma.logpdf(sigma2, 2, scale=3)
        - 2 * np.log1p(eta)
        - np.log(upper - lower)
    )
    point = {"mu": mu, "gamma": gamma, "p_logodds__": np.log(p / (1 - p)), "eta_log__": np.log(eta)}
    point |= {"sigma2_log__": np.log(sigma2), "rho_interval__": np.log(share / (1 - share))}
    assert model.compile_logp(jacobian=False, mode="FAST_COMPILE")(point) == pytest.approx(expected, rel=1e-9)


def test_scott_berger_matches_quadrature(run):
    """Within 5 MCSE of the batch means (false-alarm rate about 0.001), and the MCSE is capped."""
    result = run(sz.models.generalized_car(Y, null_alpha=2), draws=2000)
    grid = (np.arange(600) + 0.5) / 600
    p, eta = np.sqrt(grid)[:, None, None], (grid / (1 - grid))[None, :, None]
    on, off = (1 - p) * stats.norm.pdf(Y, 0, np.sqrt(1 + eta)), p * stats.norm.pdf(Y)
    weight = (on + off).prod(axis=2, keepdims=True)
    exact = (weight * on / (on + off)).sum(axis=(0, 1)) / weight.sum()
    mcse = result["running"]["p_active"].std(("chain", "batch"), ddof=1).values / 4
    assert "rho" not in result["posterior"]
    assert mcse.max() < 0.005
    assert (np.abs(sz.summarize(result)["p_active"].values - exact) < 5 * mcse).all()


def test_gene_sets_give_the_draws_of_their_expanded_graph(run):
    sets = sz.Graph.from_gene_sets({"x": "abc", "y": "bcd"}, "abcde")
    expanded = sz.Graph(sets.adjacency, sets.ids)
    first, second = (
        run(sz.models.generalized_car(Y, g), "paper", draws=20, tune=0) for g in (sets, expanded)
    )
    np.testing.assert_allclose(first["posterior"]["mu"], second["posterior"]["mu"], atol=1e-6)


@pytest.mark.slow
def test_fast_agrees_with_paper_on_gene_sets():
    """`compare` raises a false alarm in at most 1% of runs."""
    model = sz.models.generalized_car(
        Y, sz.Graph.from_gene_sets({"x": "abc", "y": "bcd"}, "abcde"), noise_prior=(3, 2)
    )
    comparison = sz.validation.compare(
        model, ("fast", "paper"), draws=3000, cores=1, random_seed=1, progressbar=False
    )
    assert comparison.verdict == "agree", comparison


@pytest.mark.slow
def test_fast_moves_eta_and_rho_on_pure_noise(run):
    data = sz.models.simulate_signals((40, 40), n_signals=0, random_seed=0)
    model = sz.models.generalized_car(data.statistic, data.graph)
    fast, paper = (run(model, sampler, draws=600, tune=200) for sampler in ("fast", "paper"))
    assert sz.diagnose(fast).ok, sz.diagnose(fast)
    assert not sz.diagnose(paper).ok
    assert sz.discoveries(fast).sum() <= 2


@pytest.mark.parametrize("smoothing", [0.0, 1.0])
@pytest.mark.slow
def test_more_power_than_benjamini_hochberg(smoothing):
    """Fails if a target is missed by 3 standard errors of 8 replicates (false-alarm rate at most 0.01 each)."""
    scores = pd.DataFrame([score_replicate({"smoothing": smoothing}, seed) for seed in range(8)])
    gain = scores["power"] - scores["bh_power"]
    assert max(gain.sem(), scores["fdp"].sem()) < 0.05
    assert scores["fdp"].mean() - 3 * scores["fdp"].sem() <= 0.15
    assert gain.mean() + 3 * gain.sem() >= 0.15


def test_motor_map_slab(run):
    from nilearn.datasets import load_sample_motor_activation_image

    image = nib.load(load_sample_motor_activation_image()).slicer[:, :, 29:33]
    graph = sz.Graph.from_mask(image)
    result = run(sz.models.generalized_car(image, graph), draws=150, tune=150, chains=2)
    called, strong = graph.grid.fill(sz.discoveries(result), 0) > 0, np.abs(image.get_fdata()) > 5
    assert called[strong & ndimage.binary_dilation(called)].all()
    assert strong.sum() < called.sum() < 0.4 * len(graph)
    assert (
        sz.models.moran_check(result)["p_value"] < 0.05
    )  # a smoothed map is smoother than the model's white noise


def test_moran_check_passes_data_from_the_model(run):
    """The check is conservative, so it rejects a true model at 0.005 in under 1% of data sets."""
    graph, rng = sz.Graph.from_mask(np.ones((15, 15))), np.random.default_rng(0)
    precision = np.diag(graph.degree + 1) - 1.2 * graph.adjacency.toarray()
    y = rng.multivariate_normal(np.zeros(225), 20 * np.linalg.inv(precision)) * (
        rng.random(225) < 0.5
    ) + rng.normal(size=225)
    check = sz.models.moran_check(run(sz.models.generalized_car(y, graph, null_alpha=1), draws=300, tune=300))
    centred, weights = y - y.mean(), graph.adjacency.toarray()
    assert check["observed"] == pytest.approx(
        225 / weights.sum() * centred @ weights @ centred / (centred @ centred)
    )
    assert 0.005 < check["p_value"] < 0.995


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_prior_predictive_with_a_proper_prior():
    prior = pm.sample_prior_predictive(
        400, model=sz.models.generalized_car(Y, CHAIN, noise_prior=(3, 2)), random_seed=1
    )
    assert np.isfinite(prior["prior_predictive"]["statistic"]).all()
    assert stats.kstest(prior["prior"]["eta"].values.ravel(), lambda x: x / (1 + x)).pvalue > 0.001


def test_labelled_data_are_joined_by_id():
    shuffled = pd.Series(Y, list("abcde"))[list("daecb")]
    models = [sz.models.generalized_car(y, CHAIN) for y in (Y, shuffled)]
    assert models[1].coords["site"] == tuple("daecb")
    logps = [
        model.compile_logp(mode="FAST_COMPILE")(
            model.initial_point() | {"mu": np.asarray(y), "rho_interval__": 2.0}
        )
        for model, y in zip(models, (Y, shuffled), strict=True)
    ]
    assert logps[0] == pytest.approx(logps[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"statistic": Y[:4]}, "4 values, but the graph has 5 sites"),
        ({"statistic": [1, np.nan, 0, np.nan, 0]}, r"NaN at 2 sites \(b, d\)"),
        ({"statistic": [1, np.inf, 0, 0, 0]}, r"infinite at 1 site \(b\)"),
        ({"statistic": [[1, np.nan]], "graph": sz.Graph.from_mask([[1, 1]])}, r"1 voxel \(\(0, 1\)\)"),
        ({"statistic": pd.Series(Y, list("abcdz"))}, r"only in the data \(z\)"),
        (
            {"graph": sz.Graph.from_positions(range(5), ids="abcde", groups=[0, 0, 1, 2, 2]), "d": 0},
            r"d=0.*\(c\)",
        ),
        ({"graph": -np.ones((5, 5))}, "negative weights: 0-0, 0-1"),
        ({"null_alpha": 0}, "null_alpha must be a positive"),
        ({"noise_variance": 2, "noise_prior": (1, 1)}, "not both"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(sz.InputError, match=message):
        sz.models.generalized_car(**{"statistic": Y, "graph": CHAIN} | arguments)


def test_many_islands_beside_large_sets_are_reported(run):
    graph = sz.Graph.from_gene_sets({"one": map(str, range(30))}, map(str, range(50)))
    result = run(
        sz.models.generalized_car(np.random.default_rng(0).normal(size=50), graph), draws=30, tune=30
    )
    assert any("Try d=29" in concern for concern in sz.diagnose(result).concerns)


def test_p_values_are_not_taken_for_z_scores(run):
    result = run(sz.models.generalized_car(np.linspace(0.01, 0.99, 50)), draws=30, tune=30)
    assert any("p-values" in concern for concern in sz.diagnose(result).concerns)


@pytest.mark.parametrize("smoothing", [0, 1])
def test_simulator_noise_has_unit_variance(smoothing):
    """At least 3,000 effective cells put the bounds 4 standard errors out."""
    data = sz.models.simulate_signals((150, 150), n_signals=500, smoothing=smoothing, random_seed=0)
    assert data.active.sum() == 500
    assert np.var(data.statistic - 3 * data.active) == pytest.approx(1, abs=0.1)
