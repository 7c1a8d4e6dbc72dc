"""What users have from a release keeps working. Never rewrite the files in `saved/`; `released.py` records them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import released
import xarray as xr

import spatialzoo as sz

SAVED = Path(__file__).parent / "saved"
RELEASE, LATER = SAVED / "release-9cc4b01", SAVED / "release-13d34f7"
BUILDS = released.BUILDS | released.LATER_BUILDS
RUNS = [(folder, "fast") for folder in sorted(SAVED.glob("format-*/*"))]
RUNS += [
    (folder, name) for name in ("fast", "paper", "generic") for folder in sorted(RELEASE.glob(f"{name}/*"))
]


def recorded(name, releases=(RELEASE, LATER)):
    return {k: v for folder in releases for k, v in json.loads((folder / f"{name}.json").read_text()).items()}


def assert_opens(folder, tmp_path):
    result = sz.load(folder / "posterior.nc")
    summary, expected = sz.summarize(result), json.loads((folder / "summary.json").read_text())
    assert set(summary) == set(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(summary[name], values, rtol=1e-5, atol=1e-7, err_msg=name)
    assert sz.diagnose(result).verdict in sz.report(result, tmp_path / "report.html").read_text()


def assert_goes_on(folder, tmp_path, model, sampler, **options):
    result, options = sz.load(folder / "posterior.nc"), released.RUN | options | {"draws": 25}
    shutil.copytree(folder / "checkpoint", tmp_path / "checkpoint")
    longer = sz.sample(model, sampler, **options, checkpoint=tmp_path / "checkpoint", resume=True)
    assert longer.attrs["sweeps"] == result.attrs["sweeps"]
    for group in ("posterior", "sample_stats"):
        assert longer[group].sizes["draw"] == 25
        xr.testing.assert_equal(longer[group].to_dataset().isel(draw=slice(20)), result[group].to_dataset())
    assert any(np.ptp(draws.values[:, 19:], axis=1).any() for draws in longer["posterior"].values())


def test_every_case_has_a_stored_run_of_both_samplers():
    for sampler in ("fast", "paper"):
        assert {folder.name for folder, name in RUNS if name == sampler} == set(released.CASES)


@pytest.mark.parametrize(
    ("folder", "sampler"),
    [
        pytest.param(*run, id=f"{run[0].name}-{run[1]}", marks=[pytest.mark.slow] * (run[1] != "fast"))
        for run in RUNS
    ],
)
def test_results_open_and_their_checkpoints_go_on(folder, sampler, tmp_path):
    assert_opens(folder, tmp_path)
    assert_goes_on(folder, tmp_path, released.CASES[folder.name](), sampler)


@pytest.mark.parametrize("name", released.RECOMMENDED)
def test_runs_of_the_recommended_models_open_and_go_on(name, tmp_path):
    assert_opens(LATER / "fast" / name, tmp_path)
    assert_goes_on(LATER / "fast" / name, tmp_path, released.RECOMMENDED[name](), "fast")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["assigned", "edited", "by_hand", "without_a_metric"])
def test_runs_of_own_and_edited_models_open_and_go_on(name, tmp_path):
    made = getattr(released, name)()
    assert_opens(LATER / name, tmp_path)
    assert sz.diagnose(sz.load(LATER / name / "posterior.nc")).fit.ok is None
    assert_goes_on(LATER / name, tmp_path, *(made if isinstance(made, tuple) else (made, "fast")))


def test_a_run_whose_fields_were_summarised(tmp_path):
    assert_opens(RELEASE / "large", tmp_path)
    assert_goes_on(RELEASE / "large", tmp_path, released.large(), "fast", keep_fields=False)


@pytest.mark.slow
def test_a_run_of_the_public_steps(tmp_path):
    assert_goes_on(RELEASE / "by_hand", tmp_path, *released.by_hand())


@pytest.mark.slow
def test_a_run_of_the_papers_steps_given_as_a_list(tmp_path):
    model = released.CASES["level_set"]()
    assert_goes_on(RELEASE / "listed", tmp_path, model, sz.steps(model, "paper"))


@pytest.mark.parametrize("name", BUILDS)
def test_builders_give_the_same_density(name):
    found = released.log_densities(BUILDS[name]())
    for now, then in zip(found, recorded("log_densities")[name], strict=True):
        assert now == pytest.approx(then, rel=1e-9)


@pytest.mark.parametrize("name", [n for n in BUILDS if n not in ("fmri_activation", "two conditions")])
def test_fast_gives_the_same_draws(name):
    """Where its moves are still the release's; one subject's are not.

    The tolerance is for other processors' rounding, which a few Hamiltonian trajectories amplify.
    """
    now, then = released.last_draw(BUILDS[name]()), recorded("fast_draws")[name]
    assert list(now) == list(then)
    for variable, values in then.items():
        np.testing.assert_allclose(now[variable], values, rtol=1e-4, atol=1e-6, err_msg=variable)


@pytest.mark.parametrize("release", [RELEASE, LATER], ids=lambda folder: folder.name)
def test_every_name_argument_and_flag_is_still_there(release):
    now = released.interface()
    for name, then in recorded("interface", [release]).items():
        required = [item[0] for item in then if isinstance(item, list) and item[2] is None]
        same = [
            [*item[:2], None] if item[0] in required else item for item in now[name]
        ]  # which may gain a default
        assert [item for item in then if item not in same] == [], name
        by_position = [item for item in then if item[1] == "POSITIONAL_OR_KEYWORD"]
        assert same[: len(by_position)] == by_position, name
