"""Inference about a population: the mean effect, covariates, and the share who respond."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import spatialzoo as sz
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.core.sign_flips import flip_test
from spatialzoo.models.fmri.simulate import canonical_responses, simulate_events
from spatialzoo.models.group.summary import population_share
from spatialzoo.models.population.inputs import checked_design
from spatialzoo.models.population.problem import without_offsets

SHORT = {"draws": 100, "tune": 50, "chains": 2}
IDS = [f"sub-{n:02}" for n in range(1, 25)]


def test_fast_reproduces_the_posterior(reproduces):
    reproduces("population_effects", "fast", draws=2500, tune=100)


@pytest.mark.parametrize("column", [0, 1])
def test_the_sign_flip_test_holds_its_level_on_shared_noise(column):
    """More than 28 of 300 true nulls fall under 0.05 with a probability of 0.001."""
    rng, design = np.random.default_rng(0), np.column_stack([np.ones(16), np.resize([-1.0, 1.0], 16)])

    def p_value(size):
        maps = rng.normal(size=(16, 2)) @ rng.normal(size=(2, 8)) + 0.3 * rng.normal(size=(16, 8))
        return flip_test(maps + 3 * design[:, [1 - column]] + size * design[:, [column]], design, column)

    assert 3 <= sum(p_value(0.0) <= 0.05 for _ in range(300)) <= 28
    assert p_value(3.0) < 0.01


def test_one_site_with_one_term_is_the_t_test():
    values = np.random.default_rng(1).normal(0.3, 1, (40, 1))
    expected = stats.ttest_1samp(values[:, 0], 0).pvalue
    assert flip_test(values, np.ones((40, 1)), 0) == pytest.approx(expected, abs=0.004 + 0.11 * expected**0.5)


@pytest.fixture(scope="module")
def cohort(run):
    """Regions in which all respond by 2%, a third do, patients do by 2% more than controls, and none does."""
    rng, patients = np.random.default_rng(0), np.arange(24) % 2
    events = simulate_events("block", 256.0, rng)
    shape = canonical_responses(events, 128, 2.0) / canonical_responses(events[:1], 600, 0.1).max()
    heights = np.column_stack(
        [rng.normal(2, 0.3, 24), 2 * (np.arange(24) < 8), 2 * patients - 1, np.zeros(24)]
    )
    columns = ["all", "some", "patients", "none"]
    bold = {
        name: pd.DataFrame(
            (100 + 50 * n) * (1 + (shape * own + 0.5 * rng.normal(size=(128, 4))) / 100), columns=columns
        )
        for n, (name, own) in enumerate(zip(IDS, heights, strict=True))
    }
    table = pd.DataFrame({"group": np.where(patients, "patient", "control")}, [name[4:] for name in IDS])
    return run(sz.models.group_activation(bold, events, tr=2.0, preset="recommended"), **SHORT), table


def test_the_share_who_respond(cohort):
    summary = sz.summarize(cohort[0])
    np.testing.assert_allclose(summary["population_share"], np.array([24.5, 8.5, 12.5, 0.5]) / 25, atol=0.02)
    assert float(summary["population_share_high"].sel(voxel="some")) == pytest.approx(
        stats.beta.ppf(0.975, 8.5, 16.5), abs=0.02
    )
    assert sz.discoveries(cohort[0], on="p_prevalent").values.tolist() == [True, False, False, False]


def test_an_uncertain_count_widens_the_shares_interval():
    counts, rng = stats.binom(20, 0.4), np.random.default_rng(0)
    found = population_share(xr.DataArray([0.4]), xr.DataArray([counts.std() / 20]), 20, 0.5)
    draws = rng.beta((k := counts.rvs(200_000, random_state=rng)) + 0.5, 20.5 - k)
    expected = draws.mean(), *np.quantile(draws, [0.025, 0.975]), np.mean(draws > 0.5)
    np.testing.assert_allclose(np.ravel(list(found.values())), expected, atol=0.01)


def test_the_mean_and_a_difference_from_a_saved_group(cohort, run, tmp_path):
    sz.save(cohort[0], tmp_path / "group.nc")
    table = pd.concat(
        [cohort[1].sample(frac=1, random_state=0), pd.DataFrame({"group": ["patient"]}, ["99"])]
    )
    result = run(sz.models.population_effects(sz.load(tmp_path / "group.nc"), covariates=table), **SHORT)
    summary, called = sz.summarize(result), sz.discoveries(result).to_pandas()
    assert called.loc["mean", ["all", "patients", "none"]].tolist() == [True, False, False]
    assert called.loc["group=patient"].tolist() == [False, False, True, False]
    for term, region in (("mean", "all"), ("group=patient", "patients")):
        own = summary.sel(term=term, voxel=region)
        assert float(own["effect_mean"]) == pytest.approx(2.0, abs=0.25)
        assert 1.5 < own["effect_low"] < own["effect_mean"] < own["effect_high"] < 2.5
    page = sz.report(result, tmp_path / "r.html").read_text()
    assert "percent signal change" in page and "Ignored the covariates of 1 subject" in page


def test_a_map_that_subjects_move_as_a_whole_is_not_called(run):
    """Voxels taken one by one would all pass: the subjects' levels have a t of 1.5, and are most of the variance."""
    rng = np.random.default_rng(0)
    levels = stats.zscore(rng.normal(size=(20, 1)), ddof=1) + 1.5 / 20**0.5
    effects = levels + 0.1 * rng.normal(size=(20, 400))
    model = sz.models.population_effects(
        effects, np.full(effects.shape, 0.1), sz.Graph.from_mask(np.ones((20, 20)))
    )
    assert not sz.discoveries(run(model, **SHORT)).any()
    assert np.abs(without_offsets(effects, np.ones((20, 1))).mean()) < 0.01
    assert (without_offsets(effects + 5, np.ones((20, 1))) == effects + 5).all()


def test_an_outlying_subject_fails_the_fit(run):
    effects = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 60)), IDS)
    for factor, ok in ((1, True), (8, False)):
        effects.loc["sub-07"] *= factor
        fit = sz.diagnose(
            run(sz.models.population_effects(effects, np.full(effects.shape, 0.5)), **SHORT)
        ).fit
        assert (fit.ok, "data of sub-07" in repr(fit)) == (ok, not ok)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"age": [1.0, 2, 4]}, ["a", "b", "c"]), "no row for d"),
        (pd.DataFrame({"age": [1.0, 2, np.nan, 3]}, list("abcd")), "'age' is missing for c"),
        (pd.DataFrame({"x": [1.0, 2, 4, 3], "y": [2.0, 1, 0, 7]}, list("abcd")), "at least 5 subjects"),
        (pd.DataFrame({"age": [2.0] * 4}, list("abcd")), "age"),
        (pd.DataFrame({"age": [1.0, 2, 3, 4]}, list("aacd")), "more than once|repeat|twice|duplicate"),
    ],
)
def test_bad_covariates(table, message):
    with pytest.raises(sz.InputError, match=message):
        checked_design(table, pd.Index(list("abcd")), [])


def test_errors_are_joined_to_effects_by_their_labels():
    effects = pd.DataFrame(np.random.default_rng(0).normal(size=(4, 2)), list("abcd"), ["x", "y"])
    first, second = (
        sz.models.population_effects(effects, errors)
        for errors in (effects.abs(), effects.abs().iloc[::-1, ::-1])
    )
    assert first.point_logps(round_vals=9) == second.point_logps(round_vals=9)
    with pytest.raises(sz.InputError, match="not positive"):
        sz.models.population_effects(effects, effects)


def test_subjects_are_selected_from_a_group_by_name(cohort):
    whole, chosen = cohort[0], [IDS[n] for n in (7, 2, 9, 4)]
    problem = problem_of(sz.models.population_effects(whole.sel(subject=chosen)))
    assert list(problem.data.ids) == chosen
    np.testing.assert_array_equal(problem.data.effects, whole["estimates"]["effect"].values[[7, 2, 9, 4]])
    for sites in (["all"], ["some", "all", "patients", "none"]):
        with pytest.raises(sz.InputError, match="but not sites"):
            sz.models.population_effects(whole.sel(voxel=sites))


def test_a_result_too_large_to_hold_its_data_is_judged_and_called_at_any_rate(run):
    effects = np.random.default_rng(0).normal(5.0, 1.0, (24, 3))
    result = run(sz.models.population_effects(effects, np.full(effects.shape, 0.5)), **SHORT)
    del result["observed_data"]
    assert sz.diagnose(result).fit
    assert sz.discoveries(result, 0.001).all()
