import json
import weakref
from threading import current_thread

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from problems import QUICK_FIT

import spatialzoo as sz
from spatialzoo.cli import main
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.custom_steps.group import collapsed_gibbs as kernels
from spatialzoo.custom_steps.group.fast import GroupCollapsed
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.group.summary import cluster_subjects
from spatialzoo.validation.group.studies import haxby_model, seghier_model
from spatialzoo.validation.harness import oracle_errors
from spatialzoo.validation.harness.scores import adjusted_rand, rates

CHAIN = sz.Graph.from_positions(range(3), ids="xyz")
EVENTS = pd.DataFrame({"onset": [2, 14.5, 24], "duration": [4, 0, 5], "trial_type": ["a", "b", "a"]})
QUICK = [*QUICK_FIT, "--tune", "40", "--sweeps", "1"]


@pytest.mark.parametrize(
    ("sampler", "draws"),
    [
        ("fast", 2000),
        pytest.param("paper", 2000, marks=pytest.mark.slow),
        pytest.param("generic", 1600, marks=pytest.mark.slow),
    ],
)
def test_reference_case(reproduces, sampler, draws):
    reproduces("group_activation", sampler, short=sampler == "generic", draws=draws, tune=300)


def unequal_subjects():
    """They differ in run length, number of runs, TR, events and confounds."""
    rng = np.random.default_rng(0)
    bold = {"s1": rng.normal(size=(70, 3)), "s2": [rng.normal(size=(n, 3)) for n in (21, 30)]}
    events, confounds = (
        {"s2": EVENTS, "s1": EVENTS.assign(onset=[5, 30, 50])},
        {"s1": rng.normal(size=(70, 2)), "s2": None},
    )
    return sz.models.group_activation(
        bold, events, CHAIN, [1.0, 1.7], confounds=confounds, condition="a", atoms=4, ising=(0, 0.3)
    )


@pytest.mark.parametrize("as_sums", [False, True])
def test_kernels_use_the_declared_likelihood(monkeypatch, as_sums):
    if as_sums:
        monkeypatch.setattr("spatialzoo.models.fmri.group_series.MOST_COEFFICIENTS", 0)
    model = unequal_subjects()
    assert bool(model.observed_RVs) != as_sums
    terms, problem = model.observed_RVs + model.potentials, problem_of(model)
    declared = model.compile_fn(
        model.logp(terms), inputs=model.value_vars, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    for seed in range(4):
        values = problem.start(np.random.default_rng(seed)) | {
            "gamma": np.random.default_rng(seed).integers(2, size=(2, 3))
        }
        total = problem.derive(values | problem.deterministics(values))["log_likelihood_total"]
        assert total == pytest.approx(declared(Codec(model, model.free_RVs).encode(values)), abs=1e-3)


@pytest.mark.slow
def test_subjects_in_threads_keep_the_posterior_and_the_draws(reproduces, run, same_draws, monkeypatch):
    monkeypatch.setattr(GroupCollapsed, "least_threaded", 1)
    reproduces("group_activation", "fast", short=True, draws=1000, tune=100, sweeps=3)
    data, names, sweep = (
        sz.models.simulate_group(6, (20, 20), 32, random_seed=0),
        set(),
        kernels.sweep_subject,
    )
    model = sz.models.group_activation(data.bold, data.events, data.graph, data.tr)
    monkeypatch.setattr(
        kernels, "sweep_subject", lambda *given: (names.add(current_thread().name), sweep(*given))
    )
    same_draws(*(run(model, draws=10, tune=5, sweeps=2, chains=1, cores=cores) for cores in (1, 3)))
    assert len(names) > 2


@pytest.mark.slow
def test_fast_agrees_with_paper_where_atoms_matter():
    """Strong effects of two sizes, and a tight truncation. `compare` raises a false alarm in at most 1% of runs."""
    data = sz.models.simulate_group(3, (2, 2), 32, random_seed=0)
    wave = np.sin(np.arange(32) * np.pi / 8 - 2.2)[:, None]
    bold = data.bold + np.array([[1.5, 1.5, 0.7, 0], [1.5, 0.7, 0.7, 0], [-1, 1.5, 0, 0]])[:, None] * wave
    model = sz.models.group_activation(
        bold, data.events, data.graph, 2.0, atoms=4, ising=(-0.5, 0.3), concentration=(2, 1.5)
    )
    comparison = sz.validation.compare(
        model, ("fast", "paper"), draws=2500, sweeps=100, tune=200, cores=1, random_seed=1, progressbar=False
    )
    assert comparison.verdict == "agree", comparison


@pytest.fixture(scope="module")
def simulated():
    data = sz.models.simulate_group(12, (15, 15), 128, effect=1.2, random_seed=0)
    return data, sz.models.group_activation(data.bold, data.events, data.graph, data.tr)


@pytest.mark.parametrize(
    ("sampler", "options"), [("fast", {"draws": 150, "tune": 100, "chains": 2}), ("vb", {"draws": 100})]
)
def test_maps_and_groups_are_recovered(simulated, run, sampler, options):
    data, model = simulated
    result = run(model, sampler, **options)
    summary = sz.summarize(result)
    assert rates(sz.discoveries(result).values, data.active)["mcc"] > 0.9
    assert adjusted_rand(summary["subject_cluster"].values, data.pattern) == 1
    assert np.corrcoef(summary["group_effect"], data.beta.mean(axis=0))[0, 1] > 0.95
    assert 0 < summary["share_active_sd"].max() < 0.2
    size = summary["beta_mean"].values[data.active].mean() / data.beta[data.active].mean()
    # The variational atoms are fitted under delays drawn at random, which attenuates them.
    assert 0.75 < size < 1 if sampler == "vb" else size == pytest.approx(1, rel=0.1)


def test_similar_subjects_are_one_cluster():
    assert set(cluster_subjects(np.random.default_rng(0).random((20, 300)))) == {1}


def test_vb_never_lowers_its_objective_and_is_marked(simulated, run, tmp_path):
    for model in (simulated[1], unequal_subjects(), oracle_errors.problem_named("group_activation").build()):
        result = run(model, "vb", draws=24)
        assert result["variational"]["worst_fall"] < 1e-10
        assert result["variational"]["passes"].max() > 2
    xr.testing.assert_identical(sz.summarize(result), sz.summarize(run(model, "vb", draws=24, cores=2)))
    assert set(sz.summarize(result)) == set(sz.summarize(run(model, draws=5, tune=0)))
    sz.save(result, tmp_path / "vb.nc")
    opened = sz.load(tmp_path / "vb.nc")
    page, verdict = sz.report(opened, tmp_path / "vb.html").read_text(), sz.diagnose(opened)
    assert not verdict.ok and "importance samples" in verdict.problems[0]
    for shown in (page, str(verdict), sz.discoveries(opened).attrs["rule"], sz.plot(opened).get_suptitle()):
        assert "approximate" in shown.lower() and "R-hat" not in shown and "r_hat" not in shown
    with pytest.raises(sz.InputError, match="approximate"):
        sz.validation.compare(samplers={"a": opened, "b": opened})


def test_one_table_of_everyones_events_is_split_by_subject():
    bold, own = (
        dict(zip(("sub-01", "sub-02"), np.random.default_rng(0).normal(size=(2, 32, 3)), strict=True)),
        [EVENTS, EVENTS.assign(onset=[9, 1, 20])],
    )
    together = pd.concat(table.assign(participant_id=number + 1) for number, table in enumerate(own))
    split, listed = (
        problem_of(sz.models.group_activation(bold, events, CHAIN, 1.0, condition="a")).cohort
        for events in (together, own)
    )
    np.testing.assert_array_equal(split.xy, listed.xy)
    with pytest.raises(sz.InputError, match="several values of participant_id"):
        sz.models.fmri_activation(bold["sub-01"], together, CHAIN, 1.0)


def test_one_subject_is_held_at_a_time():
    loaded = []

    def load():
        assert all(reference() is None for reference in loaded)
        bold = np.random.default_rng(len(loaded)).normal(size=(32, 3))
        loaded.append(weakref.ref(bold))
        return bold

    assert sz.models.group_activation([load] * 3, EVENTS, CHAIN, 1.0, condition=["a", "b"]).coords[
        "subject"
    ] == (0, 1, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"condition": None}, "Subject s1: The events hold a, b; say which"),
        ({"events": [EVENTS] * 3}, "2 subjects but 3 tables"),
        ({"events": {"s1": EVENTS, "s3": EVENTS}}, r"only in bold \(s2\)"),
        ({"events": [EVENTS, EVENTS[1:2]]}, "Subject s2: No events of a"),
        ({"tr": [1, 2, 3]}, "3 values of tr"),
        ({"concentration": 1.0}, "two positive numbers"),
    ],
)
def test_bad_input_is_named(arguments, message):
    bold = dict(zip(("s1", "s2"), np.random.default_rng(0).normal(size=(2, 32, 3)), strict=True))
    with pytest.raises(sz.InputError, match=message):
        sz.models.group_activation(
            **{"bold": bold, "events": EVENTS, "graph": CHAIN, "tr": 1.0, "condition": "a"} | arguments
        )


def test_an_fmriprep_folder_and_a_list_of_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data, images = sz.models.simulate_group(4, (10, 10), 64, effect=4, random_seed=0), []
    (tmp_path / "dataset_description.json").write_text("{}")
    data.events.to_csv("task-x_events.tsv", sep="\t", index=False)
    for number, bold in enumerate(data.bold):
        folder = tmp_path / f"derivatives/fmriprep/sub-0{number}/func"
        folder.mkdir(parents=True)
        for space in ("T1w", "MNI"):
            stem = f"{folder}/sub-0{number}_task-x_run-1_space-{space}"
            nib.save(
                nib.Nifti1Image(bold.T.reshape(10, 10, 1, 64), np.eye(4)), f"{stem}_desc-preproc_bold.nii.gz"
            )
            nib.save(
                nib.Nifti1Image(
                    (np.arange(100) != 50 + number).reshape(10, 10, 1).astype(np.uint8), np.eye(4)
                ),
                f"{stem}_desc-brain_mask.nii.gz",
            )
            (folder / f"{stem}_desc-preproc_bold.json").write_text(json.dumps({"RepetitionTime": 2}))
        images.append(f"{stem}_desc-preproc_bold.nii.gz")
        pd.DataFrame({"fd": [np.nan, *range(63)]}).to_csv(
            folder / f"sub-0{number}_task-x_run-1_desc-confounds_timeseries.tsv", na_rep="n/a", index=False
        )
    assert main(["group", "derivatives/fmriprep", *QUICK]) == 2
    assert "space MNI, T1w; choose one with --space" in capsys.readouterr().err
    for words, voxels in (
        (["derivatives/fmriprep", "--space", "MNI"], 96),
        ([*images, "--events", "task-x_events.tsv"], 100),
    ):
        assert main(["group", *words, *QUICK, "--force"]) == 0
        page = (tmp_path / "out/report.html").read_text()
        assert f"of {voxels} voxels" in page and ("Filled the first row of fd" in page) == (voxels == 96)
        for number in range(4):
            called = nib.load(f"out/sub-0{number}/sub-0{number}_desc-called_mask.nii.gz").get_fdata().ravel()
            assert np.delete(called != data.active[number], range(50, 54)).sum() <= 2  # those four are masked
        assert nib.load("out/group_stat-share_statmap.nii.gz").get_fdata().max() > 0.2


def test_regional_time_series(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = sz.models.simulate_group(2, (30, 30), 64, effect=5, random_seed=0)
    chosen = [
        np.flatnonzero(data.active[0] & ~data.active[1])[0],
        np.flatnonzero(~data.active.any(axis=0))[0],
    ]
    pd.concat(
        pd.DataFrame(bold[:, chosen], columns=["on", "off"]).assign(who=who)
        for bold, who in zip(data.bold, "pq", strict=True)
    ).to_csv("t.csv", index=False)
    pd.concat(data.events.assign(who=who) for who in "qp").to_csv("e.tsv", sep="\t", index=False)
    (tmp_path / "g.csv").write_text("from,to\noff,on\n")
    assert (
        main(
            [
                "group",
                *["t.csv", "--events", "e.tsv", "--graph", "g.csv", "--tr", "2", "--subject-column", "who"],
                *QUICK,
            ]
        )
        == 0
    )
    table = pd.read_csv("out/summary.tsv", sep="\t")
    assert table.loc[table["called"], ["subject", "region"]].values.tolist() == [["p", "on"]]


@pytest.mark.slow
def test_real_groups(data, run):
    maps = sz.summarize(run(haxby_model(data / "haxby_slice"), draws=200, tune=100, chains=1))[
        "beta_mean"
    ].values
    assert min(np.corrcoef(own, maps.sum(axis=0) - own)[0, 1] for own in maps) > 0.5
    effect = sz.summarize(run(seghier_model(data / "seghier_semantic_roi"), draws=200, tune=100, chains=1))[
        "group_effect"
    ].to_series()
    assert effect.min() > 0 and effect["lvF"] + effect["ldF"] > effect["rvF"] + effect["rdF"]


@pytest.mark.parametrize("sampler", ["fast", "paper"])
def test_the_shares_sd_and_the_delay_if_active_are_those_of_the_draws(run, sampler):
    data = sz.models.simulate_group(6, (4, 3), 64, effect=0.5, random_seed=0)
    result = run(
        sz.models.group_activation(data.bold, data.events, data.graph, data.tr),
        sampler,
        draws=40,
        tune=20,
        chains=2,
    )
    summary, drawn, sample = sz.summarize(result), result["posterior"], ("chain", "draw")
    np.testing.assert_allclose(
        summary["share_active_sd"], drawn["gamma"].mean("subject").std(sample), atol=1e-3
    )
    assert summary["share_active_sd"].max() > 0.05
    np.testing.assert_allclose(
        summary["lambda_if_active"], drawn["lambda"].where(drawn["gamma"] > 0).mean(sample), rtol=1e-4
    )
