"""The single-subject model's options beyond the paper's."""

import itertools

import numpy as np
import pandas as pd
import pytest
from nilearn.glm.first_level import compute_regressor
from scipy import stats

import spatialzoo as sz
from spatialzoo.models.activation.builder import RECOMMENDED
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.distributions.ising_normaliser import log_normaliser
from spatialzoo.models.distributions.ising_tables import SparseTable
from spatialzoo.models.fmri import design
from spatialzoo.models.fmri.effects import quantile
from spatialzoo.models.fmri.pooling import pooled
from spatialzoo.models.fmri.response import Canonical
from spatialzoo.models.fmri.simulate import canonical_responses
from spatialzoo.validation.activation import error_rates, scenarios

SHORT = {"draws": 150, "tune": 80, "chains": 2}
EVENTS = pd.DataFrame({"onset": np.arange(10.0, 380, 32), "duration": 6.0, "trial_type": ["a", "b"] * 6})


@pytest.mark.parametrize("shift", [-4.2, 0.0, 2.5])
def test_the_canonical_response_is_nilearns_moved_in_time(shift):
    response, times = Canonical(0.0, 10.0), 1.5 * np.arange(200)
    stimulus = design.lagged_stimulus(EVENTS.assign(modulation=1.0), times, response.lags)
    theirs = compute_regressor((EVENTS["onset"] + shift, EVENTS["duration"], np.ones(12)), "spm", times)[0][
        :, 0
    ]
    ours = response.weights(5 + shift) @ stimulus
    np.testing.assert_allclose(ours, theirs, atol=0.025)
    assert ours.min() < -0.08


def test_the_tabulated_normaliser_is_that_of_enumeration():
    prior = SparseTable(graph := sz.Graph.from_mask(np.ones((4, 3))))
    states = np.array(list(itertools.product((0, 1), repeat=12)))
    pairs = np.sum(states[:, graph.edges[:, 0]] * states[:, graph.edges[:, 1]], axis=1)
    for field, coupling in itertools.product(
        (-11.0, -2.0, -0.1), prior.strongest * np.array([0.02, 0.4, 0.99])
    ):
        exact = np.log(
            np.exp(prior.sparsity(np.exp(field), coupling) * states.sum(axis=1) + coupling * pairs).sum()
        )
        assert log_normaliser(prior.normaliser, field, coupling) == pytest.approx(exact, abs=0.01)


@pytest.mark.slow
def test_fast_reproduces_the_learned_priors_posterior(reproduces):
    reproduces("fmri_learned", "fast", draws=2500, tune=100)


@pytest.mark.slow
def test_the_coupling_and_the_typical_delay_follow_the_data(run):
    found = {}
    for region, shift in (("discs", -2.0), ("specks", 2.0)):
        data = scenarios.simulate(scenarios.Scenario("event", region, 2.0, (shift, shift)), 0, 128)
        found[region] = sz.summarize(
            run(
                sz.models.fmri_activation(data.bold, data.events, data.graph, 2.0, preset="recommended"),
                **SHORT,
            )
        )
        assert float(found[region]["typical_delay_mean"]) == pytest.approx(5 + shift, abs=0.3)
    assert found["specks"]["coupling_mean"] < 0.6 < 0.9 < found["discs"]["coupling_mean"]


@pytest.fixture(scope="module")
def patches(run):
    """On baselines of 200 and 800: a 4 by 4 patch where only a responds, one where both do, and a lone voxel of -a."""
    rng, first, second = np.random.default_rng(0), *np.zeros((2, 12, 12))
    first[1:5, 1:5] = first[7:11, 7:11] = second[7:11, 7:11] = 2.0
    first[1, 10], baseline = -2.0, np.resize([200.0, 800.0], 144)
    peak = canonical_responses(EVENTS[:1], 400, 0.1).max()
    a, b = (canonical_responses(own, 200, 2.0) / peak for _, own in EVENTS.groupby("trial_type"))
    bold = baseline * (
        1 + (a * first.ravel() + b * second.ravel() + 0.5 * rng.standard_normal((200, 144))) / 100
    )
    settings = RECOMMENDED | {
        "min_effect": 1.0,
        "effect_unit": "percent",
        "contrasts": "a - b",
    }
    model = sz.models.fmri_activation(bold, EVENTS, sz.Graph.from_mask(np.ones((12, 12))), 2.0, **settings)
    return run(model, **SHORT), first.ravel(), second.ravel()


def test_percent_signal_change_and_its_intervals(patches):
    result, first, _ = patches
    own = sz.summarize(result).sel(condition="a")
    assert own["percent_mean"].values[first > 0].mean() == pytest.approx(2.0, rel=0.05)
    # Of 33 intervals of 95%, fewer than 27 cover with a probability of 0.001.
    assert np.sum(((own["percent_low"] < first) & (first < own["percent_high"])).values[first != 0]) >= 27
    assert float((own["percent_high"] - own["percent_low"]).max()) < 1.0
    np.testing.assert_array_equal(own["p_exceeds"] > 0.5, first != 0)


def test_percent_is_of_each_conditions_own_event(run):
    cues = pd.DataFrame(
        {"onset": np.arange(3.0, 390, 13), "duration": 1.0, "trial_type": "cue", "modulation": 1.0}
    )
    blocks = EVENTS[::2].assign(duration=20.0, modulation=10.0)
    shape = canonical_responses(blocks, 200, 2.0) / canonical_responses(blocks[:1], 600, 0.1).max()
    bold = 100 + 2 * shape + 0.3 * np.random.default_rng(0).standard_normal((200, 6))
    settings = RECOMMENDED | {"min_effect": 1.0, "effect_unit": "percent", "contrasts": "a - cue"}
    model = sz.models.fmri_activation(
        bold, pd.concat([blocks, cues]), sz.Graph.from_positions(range(6)), 2.0, **settings
    )
    own = sz.summarize(result := run(model, **SHORT)).sel(condition="a")
    np.testing.assert_allclose(own["percent_mean"], 2.0, rtol=0.1)
    assert (own["p_exceeds"] > 0.99).all()
    assert result.sel(contrast="a - cue")["contrasts"]["p_differs"].shape == (6,)


def test_an_interval_is_that_of_the_mixture():
    rng = np.random.default_rng(0)
    draws = (rng.random((400_000, 3)) < [0.01, 0.5, 1.0]) * rng.normal([2.0, -1.0, 0.3], 0.4, (400_000, 3))
    for level in (0.025, 0.975):
        found = quantile(level, np.mean(draws != 0, axis=0), draws.mean(axis=0), draws.std(axis=0))
        np.testing.assert_allclose(found, np.quantile(draws, level, axis=0), atol=0.01)


def test_a_contrast_is_not_called_where_both_conditions_respond_alike(patches):
    result, first, second = patches
    called = sz.discoveries(result, on="p_differs")
    assert called.attrs["fdr"] == 0.1
    assert called.values[0, first != second].all()
    assert called.values[0, second > 0].sum() <= 1


def test_a_contrast_is_called_on_its_posterior_unless_its_map_is_like_noise(patches):
    summary = sz.summarize(result := patches[0].copy())
    np.testing.assert_allclose(summary["p_differs"], summary["p_contrast_exceeds"], atol=1e-6)
    result["contrasts"]["contrast_z"] = result["contrasts"]["contrast_z"].clip(-1, 1)
    assert not sz.discoveries(result, on="p_differs").any()


def test_small_clusters_are_dropped_from_calls_and_tables(patches, tmp_path):
    result, first, _ = patches
    assert sz.discoveries(result).values[0, first < 0].all()
    np.testing.assert_array_equal(sz.discoveries(result, min_cluster=5).values[0], first > 0)
    sz.save(result, tmp_path / "posterior.nc")
    tables = sz.tables(sz.load(tmp_path / "posterior.nc"), min_cluster=5)
    assert tables["clusters"][["condition", "voxels"]].values.tolist() == [["a", 16], ["a", 16], ["b", 16]]
    (cluster,) = tables["contrast_clusters"].itertuples()
    assert 1 <= cluster.i <= 4 and 1 <= cluster.j <= 4
    assert 1 < cluster.percent_low < cluster.peak_percent < cluster.percent_high < 3.5
    assert "in clusters of at least 5" in sz.report(result, tmp_path / "r.html", min_cluster=5).read_text()


def test_centred_data_have_no_percent():
    inputs = np.random.default_rng(0).normal(size=(200, 4)), EVENTS, sz.Graph.from_positions(range(4)), 2.0
    with pytest.raises(sz.InputError, match="centred"):
        sz.models.fmri_activation(*inputs, min_effect=0.5)
    assert "nothing is given in percent" in " ".join(
        problem_of(sz.models.fmri_activation(*inputs, preset="recommended")).notes
    )


KINDS = pd.DataFrame({"trial_type": ["face_old", "face_new", "house", "a+b", "cue"], "modulation": 1.0})


@pytest.mark.parametrize(
    ("conditions", "kinds", "heights"),
    [
        (["face*"], ["face*", "face*", "house", "a+b", "cue"], [1, 1, 1, 1, 1]),
        ({"seen": "face_old + 2 * house"}, ["seen", "face_new", "seen", "a+b", "cue"], [1, 1, 2, 1, 1]),
        ({"x": ["face*", "cue"], "y": "a+b"}, ["x", "x", "house", "y", "x"], [1, 1, 1, 1, 1]),
    ],
)
def test_conditions_are_pooled(conditions, kinds, heights):
    (table,), names = pooled([KINDS], conditions)
    assert (names, table["trial_type"].tolist(), table["modulation"].tolist()) == (
        list(conditions),
        kinds,
        heights,
    )


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (["dog*"], "No events of dog"),
        (["face*", "face_old"], "is in both"),
        ({"house": "face*"}, "leaves out"),
        (["house - cue"], "give it as a contrast"),
    ],
)
def test_bad_pools(conditions, message):
    with pytest.raises(sz.InputError, match=message):
        pooled([KINDS], conditions)


def test_noise_that_voxels_share_is_removed_but_a_response_is_not():
    data, rng = scenarios.simulate(scenarios.CANONICAL["blocks"], 0, 128), np.random.default_rng(0)
    shared = np.outer(rng.standard_normal(128), rng.normal(2.0, 0.3, 900))

    def built(bold, most):
        return problem_of(
            sz.models.fmri_activation(
                bold, data.events, data.graph, 2.0, shared_noise=most, standardize=False
            )
        )

    assert built(data.bold + 5 * (data.bold - 100) * data.active, 10).settings["components_removed"] == 0
    clean, dirty, mended = (
        built(*own).voxels.yy.sum()
        for own in ((data.bold, 0), (data.bold + shared, 0), (data.bold + shared, 10))
    )
    assert dirty > 3 * clean
    assert mended == pytest.approx(clean, rel=0.05)


def test_smooth_noise_lengthens_the_priors_links():
    for blur, spacing in ((0.0, [1, 1]), (1.3, [4, 4])):
        data = scenarios.simulate(scenarios.Scenario("block", "discs", 0.0, blur=blur), 0, 64)
        settings = problem_of(
            sz.models.fmri_activation(data.bold, data.events, data.graph, 2.0, fwhm="estimate")
        ).settings
        assert settings["spacing"] == spacing
        assert settings["fwhm"] == pytest.approx([2.355 * blur] * 2, rel=0.1)


@pytest.mark.slow
def test_weak_events_in_a_ring_are_called_better_than_by_the_glm():
    """The lead is 0.12, and its SD over slices 0.03."""
    scores = error_rates.score(scenarios.CANONICAL["weak events, ring"], 0)
    assert scores["mcc"] > scores["glm_mcc"] > scores["paper_mcc"]


@pytest.mark.slow
def test_foot_hand_and_tongue_lie_in_order(data, run):
    peaks = error_rates.motor_peaks(
        run(error_rates.motor_model(data / "msc_motor_surface"), draws=60, tune=60, chains=1)
    )
    assert peaks["contrast"].tolist() == ["foot", "hand", "tongue"]
    assert stats.rankdata(-peaks["z_mm"]).tolist() == [1, 2, 3]


def rhythms(seed, height=0.0):
    """Eight patches, each with a rhythm of its own, one of which has the design's period. A ninth may respond."""
    rng, events = np.random.default_rng(seed), scenarios.events_of("block", 320.0, None)
    bold, times = 100 + scenarios.ar1_noise(160, 0.0, rng), 2.0 * np.arange(160)[:, None]
    for patch, period in enumerate(32 * np.exp(0.14 * np.arange(-4, 4))):
        wave = np.sin(2 * np.pi * (times - 13) / period + (period != 32) * rng.uniform(0, 7))
        bold[:, 90 * patch : 90 * patch + 30] += (0.55 if period == 32 else 0.7) * wave
    bold[:, -60:] += height * canonical_responses(events, 160, 2.0)
    return bold, events, sz.Graph.from_mask(np.ones((30, 30))), 2.0


@pytest.mark.slow
def test_a_rhythm_among_others_is_not_called_but_a_response_is(run):
    def fit(height, **settings):
        model = sz.models.fmri_activation(*rhythms(0, height), preset="recommended", **settings)
        return run(model, draws=50, tune=50, chains=1)

    assert sz.discoveries(fit(0.0, sham_test=False))[360:390].any()
    assert not sz.discoveries(tested := fit(0.0)).any() and not sz.discoveries(tested, 0.1).any()
    assert "--no-sham-test" in " ".join(sz.diagnose(tested).cautions)
    assert sz.discoveries(fit(3.0))[-60:].all()


def test_the_sham_test_holds_its_level_and_finds_a_response_of_the_whole_mask():
    """At a level of 0.1, over 11 of 40 would pass in 0.04% of runs."""

    def p_value(seed, height):
        rng = np.random.default_rng(seed)
        events = scenarios.events_of("block" if seed % 2 else "event", 200.0, rng)
        bold = scenarios.ar1_noise(100, 1.0, rng)[:, :60] + height * canonical_responses(events, 100, 2.0)
        graph = sz.Graph.from_mask(np.ones((2, 30)))
        return sz.models.WaveletSeries(bold, events, graph, 2.0, sham_test=True).sham_p_values[0]

    assert sum(p_value(seed, 0.0) <= 0.1 for seed in range(40)) <= 11
    assert p_value(1, 2.0) == 0.02
