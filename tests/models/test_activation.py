import itertools

import numpy as np
import pandas as pd
import pytest
import pywt
from scipy import special, stats

import spatialzoo as sz
from spatialzoo import registry
from spatialzoo.custom_steps.activation.offspring import split_or_merge_noise
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.custom_steps.neal_algorithm8.kernel import seating_of
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.fmri import design
from spatialzoo.models.fmri.contrasts import contrast_weights
from spatialzoo.models.fmri.wavelets import wavelet_rows
from spatialzoo.validation.activation import glm
from spatialzoo.validation.activation.studies import SCENARIOS, read_run, score_replicate

CHAIN = sz.Graph.from_positions(range(3))
EVENTS = pd.DataFrame({"onset": [2, 14.5, 24], "duration": [4, 0, 5], "trial_type": ["a", "b", "a"]})
BOLD = np.random.default_rng(0).normal(size=(32, 3))
QUIET = {"cores": 1, "random_seed": 1, "progressbar": False}


@pytest.mark.parametrize(
    ("sampler", "draws"),
    [
        ("fast", 1500),
        pytest.param("paper", 1500, marks=pytest.mark.slow),
        pytest.param("generic", 2000, marks=pytest.mark.slow),
    ],
)
def test_reference_case(reproduces, sampler, draws):
    reproduces("fmri_activation", sampler, short=sampler == "generic", draws=draws, tune=300)


@pytest.mark.parametrize("n_scans", [8, 64, 84, 121, 125])
def test_the_transform_is_orthonormal_at_any_length(n_scans):
    rows, _ = wavelet_rows(n_scans, "db4")
    np.testing.assert_allclose(rows @ rows.T, np.eye(n_scans - 1), atol=1e-10)


def test_the_stimulus_is_the_share_of_each_second():
    events = pd.DataFrame({"onset": [-1, 2.5, 3], "duration": [1.5, 1, 1.25], "modulation": 1.0})
    assert design.lagged_stimulus(events, np.arange(6.0), np.arange(2)).tolist() == [
        [0.5, 0, 0.5, 1.5, 0.25, 0],
        [1, 0.5, 0, 0.5, 1.5, 0.25],
    ]


def state(model, seed):
    values = problem_of(model).start(np.random.default_rng(seed))
    values["gamma"] = np.random.default_rng(seed).integers(2, size=values["gamma"].shape)
    return values, Codec(model, model.free_RVs).encode(values)


@pytest.mark.filterwarnings("ignore:Level value")
def test_logp_is_the_joint_density():
    events = {"onset": [3, 18], "duration": [6, 0]}
    model = sz.models.fmri_activation(
        BOLD, events, CHAIN, 1.0, standardize=False, max_clusters=4, concentration=0.7, ising=(-1, 0.6)
    )
    v, point = state(model, 2)
    stimulus, total = np.isin(np.arange(32), [*range(3, 9), 18]), 0.0
    for voxel, slot in enumerate(v["cluster"]):
        response = np.convolve(stimulus, stats.poisson.pmf(np.arange(32), v["lambda"][voxel]))[:32]
        details = pywt.wavedec(
            BOLD[:, voxel] - v["gamma"][voxel] * v["slab"][voxel] * response, "db4", "periodization", 5
        )[1:]
        for m, detail in enumerate(details, 1):
            total += stats.norm.logpdf(
                detail, 0, np.sqrt(v["psi_atom"][slot] * 2 ** (-v["alpha_atom"][slot] * m))
            ).sum()
    sizes = np.unique(v["cluster"], return_counts=True)[1]
    total += np.log(
        0.7**sizes.size * special.gamma(sizes).prod() / (0.7 * 1.7 * 2.7) / special.perm(4, sizes.size)
    )
    total += -v["gamma"].sum() + 0.6 * v["gamma"][:-1] @ v["gamma"][1:] + stats.norm.logpdf(v["slab"]).sum()
    total += stats.invgamma.logpdf(v["psi_atom"], 3, scale=2).sum() - 3 * np.log(8)
    assert model.compile_logp(jacobian=False, mode="FAST_COMPILE")(point) == pytest.approx(total, rel=1e-8)


def awkward_model(**settings):
    """Two runs of odd lengths, two conditions, drift and confounds."""
    rng = np.random.default_rng(1)
    runs = [rng.normal(size=(n, 3)) for n in (37, 21)]
    runs[0][3:8, :2] += 1.5
    confounds = [rng.normal(size=(37, 2)), None]
    return sz.models.fmri_activation(
        runs, EVENTS, CHAIN, 1.7, confounds=confounds, start_time=0.4, ising=(-1, 0.5), **settings
    )


@pytest.mark.parametrize(("as_sums", "delay_range"), [(False, (0, 8)), (False, (1, 25)), (True, (0, 8))])
def test_kernels_use_the_declared_likelihood(monkeypatch, as_sums, delay_range):
    terms = (model := awkward_model(delay_range=delay_range)).observed_RVs + model.potentials
    if as_sums:
        monkeypatch.setattr("spatialzoo.models.fmri.likelihood.MOST_COEFFICIENTS", 0)
        terms = (model := awkward_model()).potentials
    declared, problem = (
        model.compile_fn(
            model.logp(terms), inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
        ),
        problem_of(model),
    )
    for seed in range(5):
        values, point = state(model, seed)
        assert problem.derive(values | problem.deterministics(values))[
            "log_likelihood_total"
        ] == pytest.approx(declared(point), abs=1e-4)


@pytest.mark.slow
def test_samplers_agree_with_several_conditions_and_runs():
    """`compare` raises a false alarm in at most 1% of runs."""
    comparison = sz.validation.compare(
        awkward_model(), ("fast", "paper", "generic"), draws=1900, tune=300, **QUIET
    )
    assert comparison.verdict == "agree", comparison


@pytest.mark.slow
def test_split_merge_alone_has_the_right_partition_prior():
    """With a flat likelihood the number of clusters of 4 items has the Stirling weights; 4 standard errors,
    alarm rate 0.001.
    """
    from spatialzoo.custom_steps.activation import noise_clusters as clusters
    from spatialzoo.models.fmri.voxels import NoisePrior

    rng, counts, found = np.random.default_rng(0), np.array([1.0, 2.0]), []
    seating = seating_of(np.zeros(4, np.int64), 3)
    atoms = clusters.atoms_of(np.ones(3), np.full(3, 0.5), counts, NoisePrior(3.0, 2.0, 2.0, 1.5))
    for _ in range(30_000):  # data are redrawn from the model, so the prior must be preserved
        squares = rng.chisquare(counts, (4, 2)) / atoms.weights[seating.labels]
        split_or_merge_noise(seating, atoms, squares, 1.0, rng)
        clusters.draw_atoms(seating, atoms, squares, rng)
        found.append(seating.occupied[0])
    shares = (np.reshape(found, (50, -1, 1)) == [1, 2, 3]).mean(axis=1)
    error = shares.std(axis=0) / np.sqrt(50)
    assert error.max() < 0.015
    assert (np.abs(shares.mean(axis=0) - np.array([6, 11, 6]) / 23) < 4 * error).all()


@pytest.mark.parametrize("name", ["block", "event"])
def test_recovery_beats_the_glm(name):
    scores = score_replicate(SCENARIOS[name], 0)
    assert scores["auc"] >= scores["glm_auc"] and scores["mcc"] >= scores["glm_mcc"], scores
    assert scores["beta_r"] > 0.9 and scores["delay_r"] > 0.6 and scores["cluster_ari"] > 0.85, scores


def test_units_and_offset_do_not_matter(run):
    data = sz.models.simulate_activation((6, 6), 100, effect=2, random_seed=0)
    plain, scaled = (
        sz.summarize(
            run(
                sz.models.fmri_activation(bold, data.events, data.graph, data.tr), draws=40, tune=20, sweeps=2
            )
        )
        for bold in (data.bold, 1000 * data.bold + 5e4)
    )
    np.testing.assert_allclose(scaled["p_active"], plain["p_active"], atol=1e-6)
    np.testing.assert_allclose(scaled["beta_mean"], 1000 * plain["beta_mean"], rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(scaled["psi_mean"], 1e6 * plain["psi_mean"], rtol=1e-4)


def test_confounds_and_other_conditions_are_removed():
    confound, times = np.random.default_rng(1).normal(size=(32, 1)), np.arange(32.0)
    other = stats.poisson.pmf(np.arange(40), 3.6) @ design.lagged_stimulus(
        EVENTS[1:2].assign(duration=1, modulation=1), times, np.arange(40)
    )
    clean, dirty = (
        problem_of(
            sz.models.fmri_activation(bold, EVENTS, CHAIN, 1.0, confounds=confound, conditions=["a"])
        ).voxels
        for bold in (BOLD, BOLD + 50 * confound + 80 * other[:, None])
    )
    np.testing.assert_allclose(dirty.yy, clean.yy, rtol=1e-6)
    assert clean.counts.sum() == pytest.approx(32 - 1 - 1 - 2)


def test_running_out_of_slots_is_reported(run):
    data = sz.models.simulate_activation((6, 6), random_seed=0)
    result = run(
        sz.models.fmri_activation(data.bold, data.events, data.graph, data.tr, max_clusters=2),
        draws=30,
        tune=30,
        sweeps=2,
    )
    assert any("slots ran out" in concern for concern in sz.diagnose(result).concerns)


def test_contrast_expressions():
    conditions = ["face", "face left", "go-2"]
    weights = contrast_weights({"x": "(face + face left) / 2 - go-2", "y": {"face": 1}}, conditions)
    assert [w.tolist() for w in weights.values()] == [[0.5, 0.5, -1], [1, 0, 0]]
    for bad in ("face - house", "face * face", "face + 1", "__import__('os')"):
        with pytest.raises(sz.InputError, match="face, face left, go-2"):
            contrast_weights([bad], conditions)


def test_untidy_events_are_mended_and_counted():
    notes, events = (
        [],
        {
            "onset": [-2, 5, 5, np.nan, 9],
            "duration": [4, 0, 0, 1, np.nan],
            "trial_type": ["a", "a", "a", "a", "n/a"],
        },
    )
    assert design.checked_events(events, 32, "", notes)[["onset", "duration"]].values.tolist() == [
        [-2, 4],
        [5, 1],
    ]
    assert [note[:16] for note in notes] == ["Dropped 2 events", "Dropped 1 event ", "1 event of zero "]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bold": BOLD.T}, r"shape \(3, 32\).*3 voxels"),
        ({"bold": BOLD * [1, 0, 1]}, r"constant.* 1 site \(1\)"),
        ({"bold": BOLD * [1, 1, np.nan]}, r"NaN.* 1 site \(2\)"),
        ({"events": EVENTS.assign(onset=EVENTS["onset"] * 1000)}, "2000 to 24000.*milliseconds"),
        ({"events": EVENTS[["onset"]]}, "no column 'duration'"),
        ({"events": {"onset": [-50], "duration": [500]}}, "does not vary"),
        ({"events": pd.concat([EVENTS, EVENTS[1:2].assign(trial_type="c")])}, "'c' is collinear with 'b'"),
        ({"conditions": ["z"]}, "No events of z; the events hold a, b"),
        ({"confounds": pd.DataFrame({"fd": [0, 1, np.nan] + [0] * 29})}, "'fd' has no value for scan 3"),
        ({"confounds": np.ones((30, 1))}, "32 scans"),
        ({"tr": 2000}, "in seconds"),
        ({"wavelet": "bior2.2"}, "orthogonal"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(sz.InputError, match=message):
        sz.models.fmri_activation(**{"bold": BOLD, "events": EVENTS, "graph": CHAIN, "tr": 1.0} | arguments)


@pytest.mark.slow
def test_localizer_separates_heard_from_seen(data, run):
    bold, events = read_run("localizer", data / "pyhrf_localizer")
    names = sorted(set(events["trial_type"]))
    weights = [("audio" in name) - ("video" in name) for name in names]
    model = sz.models.fmri_activation(bold.runs, events, bold.graph, bold.tr, contrasts={"heard": weights})
    summary = sz.summarize(run(model, draws=600, tune=100, chains=1)).sel(contrast="heard")
    parcels = sz.io.read_image(data / "pyhrf_localizer/4regions_parcels.nii.gz").get_fdata()[
        bold.graph.grid.mask
    ]
    places = (
        np.argwhere(bold.graph.grid.mask) @ bold.graph.grid.affine[:3, :3].T + bold.graph.grid.affine[:3, 3]
    )
    for side, (centre, sign) in itertools.product((-1, 1), (([60, -12, 0], 1), ([38, -76, -8], -1))):
        parcel = (
            parcels == parcels[np.argmin(np.linalg.norm(places - np.multiply(centre, [side, 1, 1]), axis=1))]
        )
        right, wrong = (summary[name].values[parcel] > 0.95 for name in ("p_positive", "p_negative")[::sign])
        assert sign * summary["contrast_mean"].values[parcel].mean() > 0
        assert right.sum() > 10 * wrong.sum() + 20


def test_audiovisual_separates_visual_from_auditory_cortex(data, run):
    bold, events = read_run("audiovisual", data / "fsl_audiovisual")
    called = sz.discoveries(
        run(sz.models.fmri_activation(bold.runs, events, bold.graph, bold.tr), draws=100, tune=100, chains=1)
    )
    strong = glm.z_scores(bold.runs[0], events, bold.graph, bold.tr, list(called["condition"].values)) > 5
    assert called.values[strong].mean() >= 0.9
    assert called.values[strong[::-1]].mean() < 0.25


@pytest.mark.slow
def test_four_passes_over_the_noise_keep_the_exact_posterior(reproduces, monkeypatch):
    """As on a real run, whose many clusters no oracle could enumerate."""
    monkeypatch.setattr("spatialzoo.custom_steps.activation.fast.ActivationCollapsed._rounds", lambda _: 4)
    reproduces(
        "fmri_activation", "fast", draws=registry.zoo_model("fmri_activation").validation.draws["fast"]
    )
