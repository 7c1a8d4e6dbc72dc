"""The second and third parts of the verdict pass data that suit a model, and name what is wrong with others."""

import numpy as np
import pymc as pm
import pytest
from scipy import ndimage

import spatialzoo as sz
from spatialzoo.stats.fit_and_calls import judge

SHORT = {"draws": 80, "tune": 120, "chains": 2}


@pytest.fixture
def failures(run):
    """The names of the checks that fail, of the fit and of the calls."""

    def failed(model, **options):
        result = run(model, **SHORT | options)
        fit, calls = judge(result, sz.summarize(result), has_converged=True)
        assert fit.checks
        names = {check.name for check in fit.checks + calls.checks if not check.passed}
        assert calls.ok is (not names if calls.checks else None)
        return names - {"the model does not fit"}

    return failed


@pytest.mark.parametrize(
    ("smoothing", "shift", "scale", "options", "expected"),
    [
        (0, 0, 1, {}, None),
        (1.6, 0, 1, {}, "linked sites share their noise"),
        (1.6, 0, 1, {"fwhm": "estimate"}, None),
        (0, 0.8, 1, {}, "the null is off centre"),
        (0, 0.8, 1, {"null_mean": None}, None),
        (0, 0, 0.5, {}, "dispersion"),
        (0, 0, 1.6, {}, "the null is too narrow"),
    ],
)
def test_signals(failures, smoothing, shift, scale, options, expected):
    data = sz.models.simulate_signals((50, 50), height=4, smoothing=smoothing, random_seed=0)
    found = failures(sz.models.generalized_car(shift + scale * data.statistic, data.graph, **options))
    assert expected in found if expected else not found, found


def test_boundaries(failures):
    rng, graph = np.random.default_rng(0), sz.Graph.from_mask(np.ones((14, 14)))
    data, options = sz.models.simulate_boundaries(graph, 60.0, random_seed=0), {"sweeps": 4}
    build = lambda counts, **more: sz.models.areal_boundaries(counts, data.expected, graph, **more)  # noqa: E731
    assert not failures(build(data.counts, prior="potts"), **options)
    assert "the share of boundaries is fixed in advance" in failures(build(data.counts), **options)
    scattered = rng.poisson(data.expected * rng.lognormal(0, 0.5, len(graph)))
    assert "scatter is as large as a step" in failures(build(scattered, prior="potts"), **options)
    rigid = {"prior": "potts", "levels": 2, "residual_scale": 0}
    assert {"dispersion", "outliers"} <= failures(build(scattered, **rigid), **options)
    assert "residual correlation" in failures(
        build(rng.poisson(np.geomspace(20, 180, 196)), **rigid), **options
    )
    assert "dispersion" in failures(sz.models.bym2(np.full(196, 60), data.expected, graph))


def spoiled(bold, fault):
    """Scans by the voxels of a 10 by 10 grid."""
    if fault == "residual correlation":
        return ndimage.gaussian_filter(bold.reshape(-1, 10, 10), (0, 1, 1)).reshape(bold.shape)
    if fault == "noise spectrum":
        return ndimage.gaussian_filter1d(bold, 1.5, axis=0)
    return bold + (fault == "spikes") * 25 * bold.std() * (
        np.random.default_rng(0).random(bold.shape) < 0.004
    )


@pytest.mark.parametrize("fault", [None, "residual correlation", "noise spectrum", "spikes"])
def test_activation(failures, fault):
    data = sz.models.simulate_activation((10, 10), 256, random_seed=0)
    found = failures(sz.models.fmri_activation(spoiled(data.bold, fault), data.events, data.graph, data.tr))
    assert fault in found if fault else not found, found


@pytest.mark.parametrize("fault", [None, "residual correlation"])
def test_group(failures, fault):
    data = sz.models.simulate_group(3, (10, 10), random_seed=0)
    bold = [spoiled(each, fault) for each in data.bold]
    found = failures(sz.models.group_activation(bold, data.events, data.graph, data.tr))
    assert fault in found if fault else not found, found


def test_region(failures):
    data = sz.models.simulate_region((20, 20), 20, random_seed=0)
    assert not failures(sz.models.level_set(data.images))
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(data.images.shape), (0, 2, 2))
    assert "residual correlation" in failures(sz.models.level_set(noise))


def test_the_truth_of_a_diagnosis_is_about_the_chains_alone(run, tmp_path):
    data = sz.models.simulate_signals((20, 20), n_signals=40, height=8, random_seed=0)
    result = run(sz.models.generalized_car(0.5 * data.statistic, data.graph))
    diagnosis = sz.diagnose(result)
    assert (bool(diagnosis), diagnosis.fit.ok, diagnosis.calls.ok) == (True, False, False)
    page = sz.report(result, tmp_path / "report.html").read_text()
    assert all(
        part.verdict in page and part.verdict in repr(diagnosis) for part in (diagnosis.fit, diagnosis.calls)
    )
    short = sz.diagnose(run(sz.models.generalized_car(data.statistic, data.graph), draws=10, tune=100))
    assert short.fit
    assert "have not converged" in short.calls.verdict


def test_what_cannot_be_checked_is_not_passed(run, tmp_path):
    with sz.models.generalized_car([0.1, 4.0, -1.0]) as edited:
        pm.Potential("tilt", 0.1 * edited["p"])
    four_sites = sz.models.generalized_car([0.1, 4.0, 3.5, -0.2], sz.Graph.from_positions(range(4)))
    for model in (edited, four_sites):
        diagnosis = sz.diagnose(result := run(model))
        assert (diagnosis.ok, diagnosis.fit.ok, diagnosis.calls.ok, bool(diagnosis.calls)) == (
            True,
            True,
            None,
            False,
        )
        page = sz.report(result, tmp_path / "report.html").read_text()
        assert "error rate was not checked" in page and "no cause of false calls" not in page


def test_a_pass_names_the_few_places_where_the_chains_differ(run):
    data = sz.models.simulate_signals((60, 60), random_seed=0)
    result = run(sz.models.generalized_car(data.statistic, data.graph), draws="auto")
    assert not any("differ by" in concern for concern in sz.diagnose(result).concerns)
    means = result["running"]["p_active"].values
    means[:, :, 77], means[0, :, 77] = 0.1, 0.8
    diagnosis = sz.diagnose(result)
    assert diagnosis.ok and "99% of probabilities within 0.10" in diagnosis.verdict
    assert "at 1 place of 3,600, and by 0.70 at worst: p_active[77]." in diagnosis.concerns[0]
    means[:, :, :5], means[0, :, :5] = 0.1, 0.8
    assert not sz.diagnose(result).ok
