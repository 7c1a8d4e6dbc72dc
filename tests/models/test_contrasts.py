"""Contrasts within subjects, between conditions and between visits."""

import numpy as np
import pandas as pd
import pytest

import spatialzoo as sz
from spatialzoo.cli import main
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.fmri.simulate import canonical_responses

SHORT = {"draws": 100, "tune": 50, "chains": 2}
EVENTS = pd.DataFrame({"onset": 10.0 + 30 * np.arange(8), "duration": 14.0, "trial_type": list("abbaabba")})
REGIONS = ["differs", "alike", "grows", "silent"]
#: In percent, by visit, condition and region.
HEIGHTS = np.array([[[2, 2, 1, 0], [1, 2, 1, 0]], [[2, 2, 2.5, 0], [1, 2, 2.5, 0]]])


def runs_of(number):
    """Subjects differ in their responses by far more than the conditions do."""
    rng, events = np.random.default_rng(number), EVENTS.assign(modulation=1.0)
    shapes = np.hstack([canonical_responses(own, 128, 2.0) for _, own in events.groupby("trial_type")])
    shapes /= canonical_responses(events[:1], 600, 0.1).max()
    own = HEIGHTS + 2 * rng.normal(size=4) * [1, 1, 1, 0]
    noise = 0.3 * rng.normal(size=(2, 128, 4))
    return [pd.DataFrame(5 * (100 + values), columns=REGIONS) for values in shapes @ own + noise]


BOLD = {f"sub-{number:02}": runs_of(number) for number in range(12)}
CONTRASTS = {"task": "a - b", "time": "post:a - pre:a", "both": "post:a - post:b - pre:a + pre:b"}


def group(bold=BOLD, **settings):
    return sz.models.group_activation(bold, EVENTS, tr=2.0, preset="recommended", **settings)


@pytest.fixture(scope="module")
def result(run):
    return run(group(contrasts=CONTRASTS, visits=["pre", "post"]), **SHORT)


@pytest.mark.parametrize(
    ("name", "truth"), [("task", [1, 0, 0, 0]), ("time", [0, 0, 1.5, 0]), ("both", [0, 0, 0, 0])]
)
def test_the_population_has_each_contrast(result, run, tmp_path, name, truth):
    """The means' standard errors are under 0.05, so a miss of 0.2 has a chance of under 0.001 in all."""
    sz.save(result, tmp_path / "posterior.nc")
    saved = sz.load(tmp_path / "posterior.nc")
    fit = run(sz.models.population_effects(saved, contrast=name, preset="recommended"), **SHORT)
    np.testing.assert_allclose(sz.summarize(fit)["effect_mean"][0], truth, atol=0.2)
    assert sz.discoveries(fit, threshold=0.999).values[0].tolist() == [own > 0 for own in truth]


def test_one_of_several_contrasts_must_be_named(result):
    with pytest.raises(sz.InputError, match=r"task.*time.*both"):
        sz.models.population_effects(result)


def test_contrasts_leave_the_subjects_model_as_it_is(run):
    plain, contrasted = (
        run(group(condition="a", **own), draws=5, tune=5) for own in ({}, {"contrasts": "a - b"})
    )
    assert plain["running"].equals(contrasted["running"])


def test_a_subject_who_missed_a_visit_is_left_out_of_that_contrast_alone():
    visits = dict.fromkeys(BOLD, ("pre", "post")) | {"sub-03": ["pre"]}
    model = group(BOLD | {"sub-03": BOLD["sub-03"][:1]}, contrasts=CONTRASTS, visits=visits)
    lacking = problem_of(model).contrasts["effect"].isnull().any("voxel").values
    assert np.argwhere(lacking).tolist() == [[1, 3], [2, 3]]


def test_the_command_takes_visits_and_chosen_regions_from_one_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = [
        own.assign(id=name, visit=visit, motion=0.1)
        for name, runs in BOLD.items()
        for visit, own in zip(("pre", "post"), runs, strict=True)
    ]
    pd.concat(rows).to_csv("series.csv", index=False)
    EVENTS.to_csv("events.tsv", sep="\t", index=False)
    words = [
        "group",
        "series.csv",
        "--subject-column",
        "id",
        "--tr",
        "2",
        "--events",
        "events.tsv",
        "--out",
        "out",
        "--regions",
        "differs",
        "g*",
        "alike",
    ]
    words += [
        "--contrast",
        "task=a - b",
        "--contrast",
        "time=post:a - pre:a",
        *["--draws", "100", "--tune", "50", "--cores", "1", "--seed", "1"],
    ]
    assert main(words)
    assert "--visit-column" in capsys.readouterr().err
    assert main([*words, "--visit-column", "visit"]) == 0
    for name, region in (("task", "differs"), ("time", "grows")):
        table = pd.read_csv(f"out/population-{name}/summary.tsv", sep="\t")
        assert len(table) == 3
        assert table.loc[table["p_effect"] > 0.999].filter(regex="region|voxel").squeeze(axis=1).tolist() == [
            region
        ]


def test_subjects_who_respond_in_opposite_directions_are_not_pooled(run):
    shape = canonical_responses(EVENTS.assign(modulation=1.0), 128, 2.0)
    signs = np.column_stack([np.ones(12), np.resize([1, -1], 12), -np.ones(12)])
    bold = list(
        100 + 3 * shape / shape.max() * signs[:, None] + np.random.default_rng(0).normal(size=(12, 128, 3))
    )
    summary = sz.summarize(run(group(bold, condition=["a", "b"]), **SHORT))
    np.testing.assert_allclose(summary["share_active"], 1.0, atol=0.01)
    np.testing.assert_allclose(summary["population_share"], np.array([12.5, 6.5, 12.5]) / 13, atol=0.01)
