"""Potts levels, BYM2 and expected counts. Statistical bounds have a false-alarm rate of 0.001 each."""

import itertools

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from problems import TINY
from scipy import special, stats

import spatialzoo as sz
from spatialzoo.models.distributions.icar import IntrinsicField
from spatialzoo.models.distributions.potts import potts_prior
from spatialzoo.validation.boundaries.error_rates import score_map
from spatialzoo.validation.boundaries.scenarios import Scenario, draw_map
from spatialzoo.validation.harness.cases import GRAPH

SHORT = {"draws": 150, "tune": 50, "chains": 2, "sweeps": 4}


@pytest.mark.parametrize("case", ["areal_potts", "areal_bym2"])
def test_fast_matches_the_oracle(case, reproduces):
    reproduces(case, "fast", draws=5000, tune=100)


@pytest.mark.slow
def test_an_edited_potts_model_gets_our_step_for_its_labels(reproduces):
    def edited(model):
        with model:
            pm.Normal("unrelated")
        steps = sz.steps(model)
        assert any(isinstance(step, sz.custom_steps.CategoricalGibbs) for step in steps)
        return steps

    reproduces("areal_potts", edited, short=True, draws=2000, tune=300)


@pytest.mark.parametrize("family", ["binomial", "gaussian"])
@pytest.mark.slow
def test_other_outcomes_keep_an_exact_draw_exact(family):
    """A Gaussian outcome is standardised, so its model depends on the data, and is compared with stock steps."""
    options = {
        "graph": GRAPH,
        "family": family,
        "prior": "potts",
        "levels": 3,
        "beta_sd": 0.7,
        "residual_scale": 0.3,
    }
    if family == "gaussian":
        model = sz.models.areal_boundaries([0.1, 0.4, 2.0, 2.2, np.nan], noise_prior=(4, 2), **options)
        found = sz.validation.compare(
            model, ("fast", "generic"), draws=1200, cores=1, false_alarm=0.001, random_seed=1
        )
        assert found.verdict == "agree", found
        return

    def build(drawn):
        return sz.models.areal_boundaries(drawn.get("counts", np.arange(5)), trials=np.full(5, 30), **options)

    found = sz.validation.invariance(
        build({}), rebuild=build, replicates=100, tune=0, false_alarm=0.001, cores=1
    )
    assert found, found


def test_the_tabulated_normaliser_is_the_enumerated_one():
    prior, (first, second) = potts_prior(GRAPH, 3, None), GRAPH.edges.T
    labels = np.array(list(itertools.product(range(3), repeat=5)))
    lengths = (labels[:, first] != labels[:, second]) @ GRAPH.adjacency[first, second]
    exact = special.logsumexp(-np.outer(np.linspace(*prior.limits, 1025), lengths), axis=1)
    assert np.ptp(exact) > 0.3
    np.testing.assert_allclose(prior.log_normaliser, exact - exact[0], atol=0.01)


def test_each_piece_of_the_map_is_scaled_by_its_own_variances():
    field, weights = IntrinsicField(GRAPH, centred=True), GRAPH.adjacency.toarray()[:4, :4]
    variances = np.diag(np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights))
    np.testing.assert_allclose(field.stiffness, [stats.gmean(variances), 1.0])


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@pytest.mark.slow
def test_compare_prefers_steps_on_a_map_of_steps(run):
    *data, truth = draw_map(Scenario("hexagons", "bands", mean_expected=60), np.random.default_rng(0))
    both = run(model := sz.models.areal_boundaries(*data, prior="potts"), **SHORT)
    # The second chain starts smooth, and may stay so for hundreds of draws. The verdict must then fail.
    assert sz.discoveries(both).values[truth].mean() > 0.8 or not sz.diagnose(both)
    fits = {"steps": run(model, **SHORT | {"chains": 1})}
    fits["smooth"] = run(sz.models.bym2(*data), **SHORT | {"chains": 1})
    assert az.compare(fits).index[0] == "steps"
    assert sz.discoveries(fits["steps"]).values[truth].mean() > 0.8


@pytest.mark.slow
def test_a_gradient_is_not_cut_into_steps():
    scores = score_map(Scenario("hexagons", "gradient"), 0, ("potts", "ardp"))
    assert (scores["potts"]["fdp"], scores["ardp"]["fdp"]) == (0, 1)


@pytest.mark.parametrize("case", ["areal_potts", "areal_bym2"])
def test_risks_are_the_same_from_the_thinned_sample(case, run, tmp_path):
    model = TINY[case]({})
    whole, thinned = (run(model, draws=60, tune=20, keep_fields=keep) for keep in (True, False))
    for name in ("risk_lower", "risk_upper", "p_elevated"):
        np.testing.assert_allclose(sz.summarize(thinned)[name], sz.summarize(whole)[name], rtol=1e-4)
    np.testing.assert_allclose(
        sz.summarize(whole)["p_elevated"], (whole["posterior"]["predictor"] > 0).mean(("chain", "draw"))
    )
    assert "BYM2 residual" in sz.report(thinned, tmp_path / "r.html").read_text()


def test_options_of_the_other_prior_and_the_papers_sampler_are_refused():
    data = np.arange(5), np.full(5, 2.0), GRAPH
    for options in ({"prior": "potts", "rho": 0.9}, {"levels": 4}):
        with pytest.raises(sz.InputError, match="applies to"):
            sz.models.areal_boundaries(*data, **options)
    with pytest.raises(sz.InputError, match="no 'paper' sampler"):
        sz.sample(TINY["areal_potts"]({}), "paper")


STRATA = pd.DataFrame(
    {"town": list("bbaa"), "age": ["young", "old"] * 2, "y": [1, 9, 3, 3], "n": [100, 100, 300, 20]}
)
COLUMNS = {"area": "town", "cases": "y", "population": "n", "strata": "age"}


def test_expected_counts_by_indirect_standardisation():
    found = sz.models.expected_counts(STRATA, **COLUMNS, notes=[])
    assert found.index.tolist() == ["b", "a"]
    np.testing.assert_allclose(found, [[10, 200, 1 + 10], [6, 320, 3 + 2]])
    given = sz.models.expected_counts(STRATA.assign(r=[0.1, 0.5] * 2), **COLUMNS, rates="r", notes=[])
    np.testing.assert_allclose(given["expected"], [60, 40])


def test_an_area_with_a_suppressed_count_has_no_data_and_sets_no_rate():
    found = sz.models.expected_counts(STRATA.assign(y=[1, 9, np.nan, 3]), **COLUMNS, notes=(notes := []))
    np.testing.assert_allclose(found, [[10, 200, 10], [np.nan, 320, 3 + 1.8]])
    assert "blank in a" in notes[0]
    unknown = sz.models.expected_counts(
        STRATA.assign(y=[1, 9, np.nan, 3], n=[100, 100, np.nan, 20]), **COLUMNS
    )
    assert unknown.isna().values.tolist() == [[False] * 3, [True] * 3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": [100, np.nan, 300, 20]}, "'n' is blank in 1 row, of the areas b"),
        ({"y": [1, -9, 3, 3]}, "'y' is negative"),
        ({"age": ["young", None, "young", "old"]}, "'age' is blank"),
        ({"n": [100, 0, 300, 0]}, "cases but no population in the strata"),
    ],
)
def test_bad_strata_are_named(change, message):
    with pytest.raises(sz.InputError, match=message):
        sz.models.expected_counts(STRATA.assign(**change), **COLUMNS)


def test_pennsylvanias_expected_counts_are_the_published_ones(data):
    folder, columns = (
        data / "pennsylvania_lung",
        {"area": "county", "cases": "cases", "population": "population"},
    )
    found = sz.models.expected_counts(
        pd.read_csv(folder / "strata.csv"), **columns, strata=["race", "gender", "age"]
    )
    np.testing.assert_allclose(found["expected"], pd.read_csv(folder / "areas.csv")["expected"])
