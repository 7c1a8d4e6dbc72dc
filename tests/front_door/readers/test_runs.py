"""fMRI runs: which files are runs, what goes with each, and when their scans and events were."""

import json
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from files import save_image

import spatialzoo as sz
from spatialzoo.io.cohort import find_runs

EVENTS = "onset\tduration\ttrial_type\n4\t6\tgo\n40\t6\tgo\n"
SERIES = 100 + np.random.default_rng(0).normal(size=(3, 3, 2, 40))
ONE = "activation run-1_bold.nii.gz --events"


def lay(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        save_image(SERIES, Path(name)) if ".nii" in name else Path(name).write_text(EVENTS)


def runs_of(folder="b", task=None, **options):
    found = find_runs(Path(folder), None, task, None, None, **options)
    return {name: [(run.bold.name, run.events.name) for run in runs] for name, runs in found.items()}


def assert_same_fit(first, second):
    for name, values in first.inputs().items():
        np.testing.assert_allclose(second.inputs()[name], values, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("first", "second"), [("part-mag", "part-phase"), ("rec-a", "rec-b"), ("echo-1", "echo-2")]
)
def test_versions_of_one_acquisition_are_not_runs(built, first, second):
    names = [f"b/sub-1/func/sub-1_task-go_{label}_bold.nii.gz" for label in (first, second)]
    lay(*names, "b/task-go_events.tsv")
    only = {"sub-1": [(Path(names[0]).name, "task-go_events.tsv")]}
    assert runs_of(select=[first]) == only
    if first == "part-mag":
        assert runs_of() == only
    else:
        with pytest.raises(sz.InputError, match="--select"):
            runs_of()
    for command in ("activation", "group"):
        with pytest.raises(sz.InputError, match="one acquisition"):
            built(command, *names, "--events", "b/task-go_events.tsv")


def test_a_run_that_is_there_twice(built):
    with pytest.raises(sz.InputError, match="twice"):
        built("activation run-1_bold.nii.gz ./run-1_bold.nii.gz --events events.tsv")
    lay("b/sub-1/func/sub-1_task-go_bold.nii", "b/sub-1/func/sub-1_task-go_bold.nii.gz")
    with pytest.raises(sz.InputError, match="twice"):
        runs_of()


def test_labels_and_inheritance(files):
    func = "b/sub-1+a/func/sub-1+a_task-go"
    lay(
        f"{func}_run-01_bold.nii.gz",
        f"{func}_run-2_bold.nii.gz",
        f"{func}+stop_bold.nii.gz",
        f"{func}_run-1_events.tsv",
    )
    lay(
        f"{func}_desc-blinks_events.tsv",
        f"{func}_physioevents.tsv",
        "b/sub-1+a/func/._events.tsv",
        "b/task-go_events.tsv",
    )
    lay("b/sub-1+b/func/sub-1+b_task-go_bold.nii.gz")
    assert {name: [events for _, events in runs] for name, runs in runs_of(task="go").items()} == {
        "sub-1+a": ["sub-1+a_task-go_run-1_events.tsv", "task-go_events.tsv"],
        "sub-1+b": ["task-go_events.tsv"],
    }


def test_sidecars_are_inherited_however_the_path_is_spelled(files, monkeypatch):
    name = "sub-1_task-go_run-01_bold.nii.gz"
    lay(f"b/sub-1/func/{name}", "b/code/x")
    Path("b/task-go_run-1_bold.json").write_text('{"RepetitionTime": 3, "StartTime": null}')
    Path("b/._task-go_bold.json").write_bytes(bytes(9))
    Path("link").symlink_to("b/sub-1/func")
    for place, path in ((".", "link/"), ("b/code", "../sub-1/func/../func/"), ("b/sub-1/func", "")):
        monkeypatch.chdir(files / place)
        assert sz.io.read_bold(path + name, notes=[]).tr == 3


def test_volume_timing(files):
    def timed(times, **options):
        Path("run-1_bold.json").write_text(json.dumps({"VolumeTiming": list(times)}))
        return sz.io.read_bold("run-1_bold.nii.gz", notes=[], **options)

    even = timed(0.5 + 3.0 * np.arange(48))
    assert (even.tr, even.start_time) == (3.0, 0.5)
    uneven = [float(n // 3 * 12 + n % 3 * 2) for n in range(48)]
    with pytest.raises(sz.InputError, match="uneven, 2 to 8 s"):
        timed(uneven)
    assert timed(uneven, tr=2).tr == 2


def test_scans_before_the_steady_state_leave_the_fit(built):
    image, motion = nib.load("run-1_bold.nii.gz"), [f"{a}_{b}" for a in ("trans", "rot") for b in "xyz"]
    save_image(1000 + image.get_fdata().round(2), Path("calm.nii"))
    save_image(1000 + image.get_fdata().round(2) + 200 * (np.arange(48) < 2), Path("bright.nii"))
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(48, 7)), columns=[*motion, "csf"])
    table.assign(non_steady_state_outlier00=np.eye(48)[0], non_steady_state_outlier01=np.eye(48)[1]).to_csv(
        "c.tsv", sep="\t"
    )
    for command in ("activation", "group"):
        for flags in ("--confounds c.tsv", "--confounds c.tsv --confound-columns TRANS_*", "--dummy-scans 2"):
            calm, bright = (
                built(f"{command} {name}.nii --events events.tsv {flags}") for name in ("calm", "bright")
            )
            sums = [
                (each.voxels if command == "activation" else each.data.sums).yy for each in (calm, bright)
            ]
            np.testing.assert_allclose(*sums, rtol=1e-3)
            assert "--dummy-scans 2" in bright.said
            assert "brighter" not in calm.said


def test_runs_and_their_files_are_paired_by_name(built):
    pd.read_csv("run-2.tsv", sep="\t").eval("onset = onset + 3").to_csv("run-2.tsv", sep="\t", index=False)
    both = "activation run-1_bold.nii.gz run-2_bold.nii.gz --events"
    right = built(f"{both} run-1.tsv run-2.tsv --confounds run-1_confounds.tsv run-2_confounds.tsv")
    assert_same_fit(
        right, built(f"{both} run-2.tsv run-1.tsv --confounds run-2_confounds.tsv run-1_confounds.tsv")
    )
    for number in (1, 2):
        shutil.copy(f"run-{number}.tsv", f"design{number}.tsv")
    with pytest.raises(sz.InputError, match="--pair-by"):
        built(f"{both} design2.tsv design1.tsv")
    assert_same_fit(
        built(f"{both} run-1.tsv run-2.tsv"), built(f"{both} design2.tsv design1.tsv --pair-by name")
    )
    assert_same_fit(
        built(f"{both} design2.tsv design1.tsv --pair-by order"),
        built(f"{both} run-2.tsv run-1.tsv --pair-by order"),
    )
    shutil.copy("mask.nii.gz", "sub-02_mask.nii.gz")
    for command in (
        f"{ONE} run-2.tsv",
        "activation sub-01_bold.nii.gz --events events.tsv --mask sub-02_mask.nii.gz",
    ):
        with pytest.raises(sz.InputError, match="name different"):
            built(command)


@pytest.mark.parametrize(
    ("pattern", "table", "ids"),
    [
        (
            "sub-{}_con.nii",
            "participant_id\nsub-01\nsub-02\nsub-10\nsub-11\n",
            ["sub-01", "sub-10", "sub-02"],
        ),
        ("sub-{}_con.nii", "1\n2\n10\n", ["1", "10", "2"]),
        ("p{}/con_0001.nii", "p1\np2\np10\n", ["p1", "p10", "p2"]),
        ("con_{}.nii", ",id\n0,2\n1,10\n2,1\n", ["1", "10", "2"]),
        ("sub-{}.nii", "iid,scan\nx,sub-1\ny,sub-2\nz,sub-10\n", ["x", "z", "y"]),
        ("scan{}.nii", "who\nx\ny\nz\n", ["x", "y", "z"]),
        ("sub-{}.nii", "id\nsub-2\nsub-1\nsub-7\n", "not one to one"),
        ("scan{}.nii", "id\nP1\nP2\nP10\n", "--pair-by"),
    ],
)
def test_images_and_subjects_are_paired_by_name(built, pattern, table, ids):
    paths = [Path("new", pattern.format(number)) for number in (1, 10, 2)]
    for number, path in enumerate(paths):
        save_image(SERIES[..., number], path)
    Path("who.csv").write_text(table)
    if isinstance(ids, str):
        with pytest.raises(sz.InputError, match=ids):
            built("region", *paths, "--subjects", "who.csv")
    else:
        assert list(built("region", *paths, "--subjects", "who.csv").people.ids) == ids


def test_fsl_files_equal_a_table(built):
    for run in (1, 2):
        events = pd.read_csv(f"run-{run}.tsv", sep="\t").eval(f"onset = onset + {run}")
        events.to_csv(f"run-{run}.tsv", sep="\t", index=False)
        for name, rows in events.groupby("trial_type"):
            np.savetxt(f"run{run}_{name}.txt", rows[["onset", "duration"]].assign(weight=1))
    Path("run1_errors.txt").write_text("0 0 0\n")
    both = "activation run-1_bold.nii.gz run-2_bold.nii.gz --events"
    found = built(both, *sorted(Path().glob("run?_*.txt"), reverse=True))
    assert found.settings["conditions"] == ["faces", "houses"]
    assert_same_fit(found, built(f"{both} run-1.tsv run-2.tsv"))
    Path("afni.1D").write_text("10 40 70\n")
    with pytest.raises(sz.InputError, match="AFNI"):
        built(f"{ONE} afni.1D")


@pytest.mark.parametrize(
    ("column", "flags", "conditions"),
    [
        ("Trial Type", [], ["a", "b"]),
        ("Condition", [], ["a", "b"]),
        ("stimulus", ["--condition-column", "STIMULUS"], ["a", "b"]),
        ("stimulus", [], ["task"]),
    ],
)
def test_conditions_under_another_name(built, column, flags, conditions):
    Path("e.csv").write_text(
        f"Onset,Duration,{column}\n5,9,a\n25,9,b\n45,9,a\n65,9,b\n" + "85,1,NA\n" * (conditions != ["task"])
    )
    found = built(f"{ONE} e.csv", *flags)
    assert found.settings["conditions"] == conditions
    assert conditions != ["task"] or "stimulus tells them apart" in found.said


def test_events_in_other_units(built):
    pd.DataFrame({"onset": [5, 15, 25, 35, 45], "duration": 80}).to_csv("ms.csv", index=False)
    with pytest.raises(sz.InputError, match="milliseconds"):
        built(f"{ONE} ms.csv")
    pd.DataFrame({"onset": [5, 15, 25, 35], "duration": 5}).to_csv("scans.csv", index=False)
    assert "onsets in scans" in built(f"{ONE} scans.csv").said
    assert "?" not in built(f"{ONE} events.tsv").said
