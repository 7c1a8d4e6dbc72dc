"""Spaced links, the null's mean and scale, and runs. Statistical bounds have a false-alarm rate of 0.001 each."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, stats
from scipy.sparse.csgraph import shortest_path

import spatialzoo as sz
from spatialzoo.custom_steps.signals.interweaving import fast_sweeps
from spatialzoo.custom_steps.signals.site_updates import Visits, draw_sites, visits_of
from spatialzoo.custom_steps.signals.state import cross_product, given_of, state_of
from spatialzoo.models.core import smoothness
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.signals.empirical_null import empirical_null_variance
from spatialzoo.validation.harness import oracle_errors
from spatialzoo.validation.harness.study import Setting
from spatialzoo.validation.signals.error_rates import score_map
from spatialzoo.validation.signals.scenarios import Scenario
from spatialzoo.validation.signals.studies import copy_number

SHORT = {"draws": 100, "tune": 100, "chains": 2}


def smooth_noise(shape, fwhm, seed=0):
    noise = np.random.default_rng(seed).standard_normal(shape)
    noise = ndimage.gaussian_filter(noise, np.divide(fwhm, 2.3548), mode="wrap")
    return noise / noise.std()


@pytest.mark.parametrize("sampler", ["fast", "paper"])
@pytest.mark.slow
def test_samplers_match_the_oracle(sampler, reproduces):
    reproduces("generalized_spaced", sampler, draws=6000, tune=200)


def test_the_fwhm_of_each_axis_is_found_from_the_map_and_from_residuals():
    graph, widths = sz.Graph.from_mask(np.ones((150, 140))), [2.5, 5.0]
    maps = [smooth_noise((150, 140), widths, seed).ravel() for seed in range(6)]
    for source, given in (("map", {"fwhm": "estimate"}), ("residuals", {"residuals": np.array(maps)})):
        found = problem_of(sz.models.generalized_car(maps[0], graph, **given)).smoothness
        np.testing.assert_allclose(found["fwhm"], widths, rtol=0.08)
        assert (found["source"], found["spacing"]) == (source, [2, 4])


def test_spaced_links_on_any_graph_are_at_least_that_long():
    graph = sz.Graph(sz.Graph.from_mask(np.ones((12, 11))).adjacency)
    spaced = smoothness.spaced(graph, [3])
    assert shortest_path(graph.adjacency)[tuple(spaced.edges.T)].min() == 3
    assert np.median(spaced.degree) >= 2


def test_the_empirical_variance_ignores_signal_and_is_never_above_one():
    rng, graph = np.random.default_rng(0), sz.Graph.from_mask(np.ones((100, 100)))
    noise, signal = rng.standard_normal(10_000), 5.0 * (np.arange(10_000) < 1000)
    assert empirical_null_variance(0.8 + 0.7 * noise + signal, graph, None) == pytest.approx(0.49, rel=0.1)
    assert empirical_null_variance(0.8 + 0.7 * noise, graph, 0.0) == 1.0
    assert empirical_null_variance(1.5 * noise, graph, None) == 1.0
    assert empirical_null_variance(noise * (np.abs(noise) > 1), graph, None) == 1.0


def test_a_shift_and_a_scale_of_the_map_change_no_call(run):
    data, options = (
        sz.models.simulate_signals(height=5, random_seed=0),
        {"null_mean": None, "effect_unit": "noise"},
    )
    first, second = (
        run(
            sz.models.generalized_car(
                shift + sd * data.statistic, data.graph, noise_variance=sd**2, **options
            ),
            **SHORT,
        )
        for shift, sd in ((0.0, 1.0), (0.3, 0.25))
    )
    assert np.sum(sz.discoveries(first) != sz.discoveries(second)) <= 5
    assert float(sz.summarize(second)["null_mean_mean"]) == pytest.approx(0.3, abs=3.3 * 0.25 / 30)
    assert sz.discoveries(second).values[data.active].mean() > 0.95
    assert ["--null-mean 0" in "".join(sz.diagnose(own).cautions) for own in (first, second)] == [False, True]


def test_no_probably_false_site_fills_up_the_fdr(run):
    data = sz.models.simulate_signals(height=9, random_seed=0)
    for options, has_floor in (({}, False), ({"fwhm": 0}, True)):
        result = run(sz.models.generalized_car(data.statistic, data.graph, **options), **SHORT)
        assert (
            sz.summarize(result)["p_exceeds"].values[sz.discoveries(result).values].min() >= 0.5
        ) == has_floor


def test_runs_leave_out_lone_outliers_and_make_segments(run):
    z = np.random.default_rng(0).normal(0, 0.5, 300)
    z[20:30], z[145:150], z[150:156], z[200], z[250], z[251] = 8, -8, -8, 9, 9, -9
    rows = pd.DataFrame({"z": z, "at": 10 * np.arange(300), "chromosome": np.repeat(["1", "X"], 150)})
    rows = rows.set_axis([f"p{n}" for n in range(300)]).sample(frac=1, random_state=0)
    graph = sz.Graph.from_positions(rows["at"], groups=rows["chromosome"])
    result = run(sz.models.generalized_car(rows["z"], graph, runs=True), **SHORT)
    segments = sz.tables(result)["segments"].sort_values("start")
    expected = [["1", 200, 290, 10], ["1", 1450, 1490, 5], ["X", 1500, 1550, 6]]
    assert segments[["group", "start", "end", "sites"]].values.tolist() == expected
    assert sz.discoveries(result, on="p_exceeds").sel(site=["p200", "p250", "p251"]).all()


def test_each_cluster_has_its_own_peak(run):
    z = np.zeros((12, 12, 3))
    z[1:3, 1:3], z[1:3, 8:10], z[8:10, 1:3], z[7:11, 7:11] = -9, 10, 11, -12
    result = run(sz.models.generalized_car(z, sz.Graph.from_mask(np.ones(z.shape)), fwhm=0), **SHORT)
    table = sz.tables(result)["clusters"]
    assert table[["voxels", "peak_statistic"]].values.tolist() == [[48, -12], [12, 10], [12, 11], [12, -9]]
    np.testing.assert_allclose(table["mean_effect"], table["peak_statistic"], rtol=0.25)
    assert table["j"][1] >= 8


def test_sets_are_ranked_by_their_genes_effects(run, tmp_path):
    genes = [f"g{n}" for n in range(60)]
    z = pd.Series(np.random.default_rng(0).normal(0, 0.5, 60), genes) - 8 * (np.arange(60) < 10)
    graph = sz.Graph.from_gene_sets({"quiet": genes[30:50], "lone": ["g59", "absent"], "down": genes[:12]})
    sz.save(run(sz.models.generalized_car(z, graph, effect_unit="noise"), **SHORT), tmp_path / "r.nc")
    table = sz.tables(sz.load(tmp_path / "r.nc"))["sets"]
    assert table[["set", "genes", "up", "down"]].values.tolist() == [["down", 12, 0, 10], ["quiet", 20, 0, 0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fwhm": "auto"}, "fwhm must be 'estimate'"),
        ({"fwhm": [1, 2, 3]}, "each of 2 axes"),
        ({"fwhm": -1}, "non-negative"),
        ({"fwhm": 2, "residuals": np.ones((4, 9))}, "not both"),
        ({"residuals": np.ones((4, 9))}, "do not vary"),
        ({"residuals": np.ones(9)}, "at least 3 observations"),
        ({"fwhm": 4, "d": 0}, "a link past the noise's fwhm"),
        ({"null_mean": np.nan}, "null_mean must be"),
        ({"effect_unit": "sd"}, "effect_unit must be"),
        ({"noise_variance": "robust"}, "noise_variance must"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(sz.InputError, match=message):
        sz.models.generalized_car(np.arange(9.0), sz.Graph.from_mask(np.ones((3, 3))), **options)


def test_the_report_says_what_was_estimated(run, tmp_path):
    graph = sz.Graph.from_mask(np.ones((30, 30)))
    model = sz.models.generalized_car(smooth_noise((30, 30), 3), graph, fwhm="estimate", null_mean=None)
    result = run(model, **SHORT)
    page, fwhm = (
        sz.report(result, tmp_path / "r.html").read_text(),
        json.loads(result.attrs["settings"])["fwhm"],
    )
    assert f"FWHM was estimated from the map at {fwhm[0]:.1f} by {fwhm[1]:.1f} links" in page
    assert "mean was estimated at" in page


@pytest.mark.slow
def test_the_error_rate_holds_in_smooth_noise_where_the_papers_model_does_not():
    scenario, limit = Scenario("patches", 0.05, 4.0, 3.5), stats.t.isf(0.001, 11)
    ours, papers = (
        pd.DataFrame([score_map(scenario, n, paper) for n in range(12)]) for paper in (False, True)
    )
    assert max(ours["fdp"].sem(), ours["gain"].sem()) < 0.025
    assert ours["fdp"].mean() <= 0.15 + limit * ours["fdp"].sem() < papers["fdp"].mean()
    assert ours["gain"].mean() >= -limit * ours["gain"].sem()


@pytest.mark.slow
def test_copy_number_calls_lie_on_the_known_chromosomes(data):
    outcome = copy_number(Setting(data))
    assert all(outcome.targets.values()), outcome
    assert outcome.table["calls"].iloc[-1] >= 100


@pytest.mark.parametrize("case", ["generalized_spaced", "generalized_car"])
def test_rescaling_the_field_does_not_blow_up_the_rounding_of_its_running_sum(case):
    """On a few sites, a draw has 100 sweeps, and each multiplies the error in ``mu' W mu`` by its stretch."""
    problem, rng = problem_of(oracle_errors.problem_named(case).build()), np.random.default_rng(0)
    given, errors = given_of(problem), []
    for _ in range(200):
        state = state_of(problem.start(rng), given)
        fast_sweeps(state, given, visits_of(given.graph), 0.9, 300, rng)
        errors.append(
            abs(state.cross[0] - cross_product(given.graph, state.mu)) / (given.diagonal @ state.mu**2)
        )
    assert np.max(errors) < 1e-6


@pytest.mark.parametrize("kind", ["lattice", "sets"])
def test_sites_drawn_in_batches_are_those_drawn_one_by_one(kind):
    rng = np.random.default_rng(0)
    graph = (
        sz.Graph.from_mask(rng.random((9, 9, 9)) < 0.9, connectivity=2)
        if kind == "lattice"
        else sz.Graph.from_gene_sets({str(k): rng.choice(400, 12) for k in range(40)})
    )
    problem = problem_of(sz.models.generalized_car(rng.normal(1, 2, len(graph)), graph))
    given, start = given_of(problem), problem.start(rng)
    order, ends = visits_of(given.graph)
    assert len(ends) < len(order)

    def drawn(ends):
        state = state_of({name: value.copy() for name, value in start.items()}, given)
        change = draw_sites(state, given, Visits(order, ends), 0.9, 0.9, np.random.default_rng(1))
        assert state.cross[0] + change == pytest.approx(cross_product(given.graph, state.mu))
        return state.gamma, state.mu

    np.testing.assert_allclose(drawn(ends), drawn(np.arange(len(order)) + 1), atol=1e-10)
