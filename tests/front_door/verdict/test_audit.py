"""The audit: its figures, the verdict that quotes them, and what each model plants."""

import shutil

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from problems import QUICK_FIT
from scipy import ndimage, stats

import spatialzoo as sz
from spatialzoo import cli, registry
from spatialzoo.models.core.builders import RECIPES
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.core.planting import Patches, RealFit, part_of, z_scores
from spatialzoo.models.core.smoothness import fwhm_of_residuals
from spatialzoo.models.fmri.planting import resampled
from spatialzoo.models.signals.planting import like_the_map
from spatialzoo.sampling import auditing
from spatialzoo.sampling.trials import Trial
from spatialzoo.stats.audit import Audit, interval, rates_of

QUIET = {"cores": 1, "progressbar": False}
SHORT = {"draws": 60, "tune": 60, "chains": 2}


def grid(*shape):
    return sz.Graph.from_mask(np.ones(shape))


def smooth(sd, seed=0, side=30):
    values = ndimage.gaussian_filter(
        np.random.default_rng(seed).standard_normal((side, side)), sd, mode="wrap"
    )
    return (values / values.std()).ravel()


# The figures


@pytest.mark.parametrize("false", [0, 2, 6])
def test_the_interval_of_zeros_and_ones_is_clopper_and_pearsons(false):
    exact = stats.binomtest(false, 6).proportion_ci()
    assert interval(1.0 * (np.arange(6) < false)) == (
        pytest.approx(exact.low, abs=0.015),
        pytest.approx(exact.high, abs=0.015),
    )


def test_the_interval_covers_a_skewed_mean():
    """Were it to cover 95%, fewer than 90% of 300 would in 0.02% of runs."""
    shares = np.random.default_rng(0).beta(0.1, 0.9, (300, 5))
    assert np.mean([low <= 0.1 <= high for low, high in map(interval, shares)]) >= 0.9


def test_the_fdp_is_each_rows():
    called, truth = np.array([[1, 1, 0, 0], [0, 0, 0, 0]], bool), np.array([[1, 0, 1, 1], [1, 0, 0, 0]], bool)
    assert rates_of(called, truth) == (0.25, 0.25)
    assert rates_of(called, truth & False) == (0.5, pytest.approx(np.nan, nan_ok=True))


def made_up(fdp=0.05, powers=(0.2, 0.6, 1.0), refits=(), replicates=6):
    effects = np.repeat([0.0, 1.0, 2.0, 3.0], replicates)
    trials = [
        {
            "fdp": fdp * (own > 0),
            "power": (np.nan, *powers)[int(own)],
            "usual_fdp": np.nan,
            "usual_power": np.nan,
        }
        for own in effects
    ]
    about = {"nominal": 0.1, "unit": "z", "usual": "", "share": 1.0, "rule": "", "method": "", "runs": ""}
    called, refits = xr.DataArray(np.arange(10) < 4, dims="site"), dict(refits)
    return Audit(auditing._record(called, list(refits), [*refits.values(), *trials], effects, about))


def test_the_smallest_effect_lies_between_those_planted():
    assert made_up().smallest_effect == 2.5
    assert np.isnan((weak := made_up(powers=(0, 0.1, 0.3))).smallest_effect) and "only 30%" in weak.on_power
    assert (
        strong := made_up(powers=(0.9, 1, 1))
    ).smallest_effect == 1 and "of 1 (z) is found 90%" in strong.on_power


def test_an_fdp_fails_if_it_is_clearly_and_materially_over():
    assert made_up(0.1) and made_up(0.14, replicates=200) and not made_up(0.2)
    doubtful = made_up(0.3, replicates=1)
    assert doubtful and "too small to be sure" in doubtful.cautions[0]


def test_the_prior_that_matters_most_is_named():
    audit = made_up(refits={"unchanged": [0, 1, 2, 3], "a=1": [0, 1, 2, 3, 4], "b=2": [0]})
    assert audit.survives.values.tolist() == [True] + [False] * 9
    assert audit.priors.values.tolist() == [["unchanged", 4, 0, 0], ["a=1", 5, 0, 1], ["b=2", 1, 3, 0]]
    assert "b=2 matters most" in audit.on_priors and "rest on the prior" in audit.cautions[0]
    assert "another seed" in made_up(refits={"unchanged": [0, 1, 2], "a=1": [0, 1, 2, 3, 4]}).on_priors


# What is planted


@pytest.mark.parametrize("size", [1, 7, 40])
def test_patches_have_their_total_and_their_size(size):
    chosen = Patches(grid(30, 30), 80, size).draw(np.random.default_rng(0))
    assert chosen.sum() == 80
    assert 0.4 * (80 / size) <= ndimage.label(chosen.reshape(30, 30))[1] <= np.ceil(80 / size) + 1


def test_a_part_keeps_its_grid():
    part, sites = part_of(whole := grid(12, 12, 12), 0.2, 100, np.random.default_rng(0))
    assert len(part) == 346 and part.components().max() == 0
    assert np.flatnonzero(part.grid.mask).tolist() == sites.tolist()
    assert (part.links != sz.Graph.from_mask(part.grid.mask).links).nnz == 0
    assert part_of(whole, 0.01, 1500, None)[0] is whole


def test_z_scores_are_those_of_the_t_test():
    maps = np.random.default_rng(0).normal(0.3, 1, (9, 50))
    np.testing.assert_allclose(
        stats.norm.sf(z_scores(maps)[0]), stats.ttest_1samp(maps, 0, alternative="greater")[1]
    )


@pytest.mark.parametrize("sd", [0.0, 1.0, 2.0])
def test_made_up_noise_is_as_smooth_as_the_map_despite_its_signal(sd):
    z, graph = smooth(sd, side=90), grid(90, 90)
    z[:400] += 6
    found = fwhm_of_residuals(like_the_map(z, graph, np.random.default_rng(1)), graph)
    np.testing.assert_allclose(found, 2.355 * sd, rtol=0.15)


def test_resampled_noise_keeps_its_pattern_over_space_and_time():
    rng = np.random.default_rng(0)
    noise = ndimage.gaussian_filter(rng.standard_normal((200, 300)), 1.0)
    again = resampled(noise, rng)
    np.testing.assert_allclose(again.T @ again, noise.T @ noise, atol=1e-10)
    assert np.sum(again[1:] * again[:-1]) > 0.9 * np.sum(noise[1:] * noise[:-1])
    assert abs(np.sum(again * noise)) < 0.3 * np.sum(noise**2)


def planter_of(model, run):
    result, problem = run(model, draws=40, tune=40, chains=1), problem_of(model)
    fit = lambda model: Trial({"draws": 40, "tune": 80}).fit(model, 1)  # noqa: E731
    real = RealFit(
        problem, RECIPES[problem], result, sz.discoveries(result).values, 1, np.random.default_rng(0), fit
    )
    return cloudpickle.loads(cloudpickle.dumps(registry.zoo_model(problem.name).planter(real)))


@pytest.mark.slow
def test_a_real_step_is_taken_out_of_the_map_and_the_planted_one_is_the_ratio(run):
    graph, expected = grid(8, 8), np.full(64, 5000.0)
    counts = np.random.default_rng(0).poisson(expected * np.where(np.arange(64) < 32, 1, 2))
    counts = pd.Series(counts, dtype=float).mask(np.arange(64) == 5)
    plant = planter_of(sz.models.areal_boundaries(counts, expected, graph, preset="recommended"), run)
    model, truth, usual = plant(1.6, np.random.default_rng(0))
    data = problem_of(model).data
    gaps = np.ptp(np.log(np.where(data.size, data.y, np.nan))[data.edges], axis=1)
    assert np.nanmedian(gaps[truth]) == pytest.approx(np.log(1.6), abs=0.03) and np.nanmax(gaps[~truth]) < 0.1
    assert data.size[5] == 0 and problem_of(usual).name == "bym2"
    assert not plant(1.0, np.random.default_rng(0)).truth.any()


@pytest.mark.slow
def test_the_real_response_is_taken_out_and_the_planted_one_is_in_percent(run):
    data = sz.models.simulate_activation(random_seed=0)
    bold = data.bold - data.bold.mean(axis=0) + 400
    plant = planter_of(
        sz.models.fmri_activation(bold, data.events, data.graph, data.tr, preset="recommended"), run
    )
    z = plant(0.0, np.random.default_rng(0)).usual[0]
    assert abs(z[data.active].mean()) < 1 and np.abs(z).max() < 6
    model, truth, _ = plant(1.0, np.random.default_rng(0))
    summary = sz.summarize(run(model, draws=40, tune=40, chains=1))
    assert np.median(summary["percent_mean"][truth[0]]) == pytest.approx(1.0, abs=0.1)


# The whole


@pytest.fixture(scope="module")
def empty(run):
    model = sz.models.generalized_car(smooth(1.5), grid(30, 30), preset="recommended")
    return model, run(model, draws="auto")


@pytest.mark.slow
def test_no_calls_say_that_their_power_is_unknown_until_it_is_measured(empty, tmp_path):
    model, result = empty[0], empty[1].copy()
    assert not sz.discoveries(result).any() and "power is unknown" in repr(sz.diagnose(result))
    assert "power is unknown" in sz.report(result, tmp_path / "before.html").read_text()
    audit = sz.audit(model, result, [1, 8], replicates=3, **QUIET)
    assert audit.table["effect"].tolist() == [0, 1, 8] and 1 < audit.smallest_effect < 8
    sz.save(result, tmp_path / "result.nc")
    result = sz.load(tmp_path / "result.nc")
    page, said = sz.report(result, tmp_path / "after.html").read_text(), repr(sz.diagnose(result))
    assert audit.on_power in said and audit.on_power in page and "were audited on 9 data sets" in page
    assert "power is unknown" not in said + page
    pd.testing.assert_frame_equal(sz.tables(result)["audit"], audit.table)


@pytest.mark.slow
def test_the_papers_model_fails_on_smooth_noise_and_the_advice_mends_it(run):
    """The recommended model's FDP is about 0.1 here, so the audit's limits give it a false alarm in under 5%."""
    z = smooth(1.5) + 4.0 * (np.arange(900) < 60)
    for preset in ("paper", "recommended"):
        model = sz.models.generalized_car(z, grid(30, 30), preset=preset)
        result = run(model, **SHORT)
        audit = sz.audit(model, result, [4], replicates=10, priors={}, **QUIET)
        assert bool(audit) == (preset == "recommended"), audit
        assert ("the audit found too many false calls" in sz.diagnose(result).calls.verdict) == (not audit)


@pytest.mark.slow
def test_an_audit_resumes_and_does_not_depend_on_its_cores(empty, tmp_path, monkeypatch):
    model, result = empty[0], empty[1].copy()
    whole = sz.audit(model, result, [4], replicates=2, checkpoint=tmp_path, cores=2, progressbar=False)
    files = sorted(tmp_path.iterdir())
    assert len(files) == 8
    for path in files[::2]:
        path.unlink()
    fits, fit = [], Trial.fit
    monkeypatch.setattr(Trial, "fit", lambda *given: fits.append(1) or fit(*given))
    xr.testing.assert_identical(
        whole.record, sz.audit(model, result, [4], replicates=2, checkpoint=tmp_path, **QUIET).record
    )
    assert len(fits) == 4
    sz.audit(model, result, [4], fdr=0.05, replicates=1, priors={}, checkpoint=tmp_path, **QUIET)
    assert len(fits) == 6


@pytest.mark.slow
def test_a_model_by_hand_is_audited_through_its_own_planting(run):
    def model_of(z, share=0.1):
        with pm.Model() as model:
            gamma = pm.Bernoulli("gamma", share, shape=60)
            pm.Normal("z", 3.0 * gamma, 1.0, observed=z)
        return model

    def plant(effect, rng):
        truth = (np.arange(60) < 6) & (effect > 0)
        z = effect * truth + 2 * rng.standard_normal(60)  # twice the noise that the model expects
        return model_of(z), truth, z

    z = plant(3, np.random.default_rng(0))[2]
    result = run(model := model_of(z), draws=100, tune=20)
    assert sz.diagnose(result).calls.ok is None
    with pytest.raises(sz.InputError, match="Pass plant="):
        sz.audit(model, result)
    with pytest.raises(sz.InputError, match="give the effects"):
        sz.audit(model, result, plant=plant)
    with pytest.raises(sz.InputError, match=r"truth has shape \(2,\)"):
        sz.audit(model, result, [3], plant=lambda *_: (model, [True, False]), tune=5, draws=5, **QUIET)
    priors = {"rare": model_of(z, 1e-4)}
    audit = sz.audit(model, result, [3], plant=plant, priors=priors, replicates=5, tune=20, draws=60, **QUIET)
    assert not audit and audit.table["usual_fdp"].min() > 0.3 and "rare matters most" in audit.on_priors
    assert "too many false calls" in sz.diagnose(result).calls.verdict


@pytest.mark.slow
def test_a_result_of_pm_sample_is_audited_too(empty):
    with (model := empty[0]):
        idata = pm.sample(
            30, tune=20, chains=2, step=sz.steps(model), compute_convergence_checks=False, **QUIET
        )
    audit = sz.audit(model, idata, [8], replicates=1, priors={}, **QUIET)
    assert audit.on_power in repr(sz.diagnose(idata).calls)


@pytest.mark.slow
def test_bad_arguments_are_named(empty):
    model, result = empty
    other = sz.models.generalized_car(smooth(1.5), grid(30, 30), preset="recommended", d=3)
    for own, given, cause in (
        (model, {"effects": [-1]}, "at least 0"),
        (model, {"effects": [np.nan]}, "at least 0"),
        (model, {"replicates": 0}, "replicates"),
        (other, {}, "not the result of this model"),
        (cloudpickle.loads(cloudpickle.dumps(model)), {}, "Build it again"),
    ):
        with pytest.raises(sz.InputError, match=cause):
            sz.audit(own, result, **given, **QUIET)
    assert "audit" not in result.children


AREAS = "boundaries areas.csv --id fips --counts observed --expected expected --graph queen.gal"
LINES = {
    "signals zmap.nii.gz --audit 6": ["."],
    f"{AREAS} --audit 10": ["."],
    "activation run-1_bold.nii.gz --events run-1.tsv --audit": ["."],
    "group cohort.csv --subject-column participant_id --tr 2 --events events.tsv --audit": [
        ".",
        "population",
    ],
    f"region {' '.join(f'sub-0{n}_con.nii.gz' for n in range(8))} --audit": ["."],
}


@pytest.mark.slow
@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_each_command_audits_its_calls(files, line, monkeypatch, capsys):
    monkeypatch.setattr(auditing, "_FEWEST", 2)
    monkeypatch.setattr(auditing, "_MOST", 2)
    assert cli.main([*line.split(), *QUICK_FIT, "--tune", "40"]) == 0
    assert "share of false calls was" in capsys.readouterr().out
    for folder in (files / "out" / name for name in LINES[line]):
        table = pd.read_csv(folder / "audit.tsv", sep="\t")
        assert (
            np.isnan(table["power"][0]) and table["power"].iloc[-1] > 0.3 and table["fdp"].between(0, 1).all()
        )
        assert (folder / "audit_priors.tsv").exists() and "were audited on" in (
            folder / "report.html"
        ).read_text()
    if line.startswith("signals"):
        shutil.copy(files / "out" / "posterior.nc", "alone.nc")
        assert cli.main(["report", "alone.nc", "--out", "again"]) == 0
        assert (files / "again" / "audit.tsv").read_text() == (files / "out" / "audit.tsv").read_text()
        assert cli.main([*line.split()[:2], *QUICK_FIT, "--force"]) == 0
        assert not list((files / "out").rglob("audit*"))


def test_a_bad_effect_is_refused_before_any_sampling(files, capsys):
    assert cli.main([*AREAS.split(), "--audit", "0.5", *QUICK_FIT])
    assert "at least 1" in capsys.readouterr().err and not (files / "out").exists()
