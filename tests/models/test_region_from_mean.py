"""The level-set model with subjects as the independent units."""

import numpy as np
import pytest
from scipy import ndimage, optimize

import spatialzoo as sz
from spatialzoo.models.core.identity import problem_of

SHORT = {"draws": 100, "tune": 100, "chains": 2}


def smooth_noise(n_subjects, seed):
    noise = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=(n_subjects, 30, 30)), (0, 3, 3), mode="wrap"
    )
    return noise / noise.std()


@pytest.mark.slow
def test_smooth_noise_seldom_has_a_region():
    """More than 8 of 50 pass a test of level 0.05 with a probability of 0.001."""
    found = [
        problem_of(sz.models.level_set(smooth_noise(12, seed), from_mean=True, degree=6)).has_region
        for seed in range(50)
    ]
    assert sum(found) <= 8


def test_with_no_region_nothing_is_called_and_the_report_says_so(run, tmp_path):
    half = smooth_noise(8, 0)
    images = np.vstack([half, 0.05 * smooth_noise(8, 1) - half])
    genotypes = np.random.default_rng(0).integers(3, size=(16, 5))
    result = run(sz.models.level_set(images, genotypes, from_mean=True), **SHORT)
    summary = sz.summarize(result)
    assert not any(
        field.any() for field in (sz.discoveries(result), summary["inner"], summary["credible_set"])
    )
    assert "no evidence of a region" in sz.report(result, tmp_path / "r.html").read_text()
    assert sz.discoveries(run(sz.models.level_set(images), **SHORT)).any()


@pytest.mark.parametrize("from_mean", [False, True])
def test_an_fdr_is_not_filled_with_voxels_that_are_surely_outside(run, from_mean):
    data = sz.models.simulate_region((30, 30), random_seed=0)
    result = run(sz.models.level_set(data.images, from_mean=from_mean), **SHORT)
    called = sz.summarize(result)["p_region"].values[sz.discoveries(result, fdr=0.3).values]
    assert called.min() >= (0.5 if from_mean else 1e-9)


@pytest.mark.slow
def test_contours_widen_with_the_differences_between_subjects(run):
    truth, widths = sz.models.simulate_region((30, 30), random_seed=0).region, []
    for spread in (0.2, 1.3):
        summary = sz.summarize(
            run(sz.models.level_set(truth + spread * smooth_noise(30, 0), from_mean=True), **SHORT)
        )
        inner, outer = (summary[name].values for name in ("inner", "outer"))
        assert truth.ravel()[inner].all() and outer[truth.ravel()].all()
        widths.append(outer.sum() - inner.sum())
    assert 1.5 * widths[0] < widths[1]


def test_the_modes_energy_has_its_gradient():
    problem = problem_of(
        sz.models.level_set(sz.models.simulate_region((8, 8), 8, random_seed=0).images, from_mean=True)
    )
    beta = problem.start(np.random.default_rng(0))["beta"]
    numeric = optimize.approx_fprime(beta, lambda at: problem.mode._energy(at, problem.mean_image)[0], 1e-7)
    np.testing.assert_allclose(
        problem.mode._energy(beta, problem.mean_image)[1], numeric, rtol=1e-3, atol=1e-3
    )


def test_credible_sets_have_their_lead_and_purity(run):
    data = sz.models.simulate_region((16, 16), 300, genotypes=60, n_causal=1, random_seed=0)
    result = run(sz.models.level_set(data.images, data.genotypes, from_mean=True), **SHORT)
    (found,), causal = sz.tables(result)["credible_sets"].itertuples(), np.flatnonzero(data.eta)[0]
    members = [int(name) for name in found.members.split()]
    assert int(found.lead) == causal
    assert found.purity == pytest.approx(np.abs(np.corrcoef(data.genotypes[:, members].T)).min())
    assert found.coverage >= 0.95
    summary = sz.summarize(result)
    assert float(summary["eta_mean"][causal]) == pytest.approx(data.eta[causal], rel=0.2)
    assert np.corrcoef(summary["mu_mean"], data.mu)[0, 1] > 0.95


def test_too_few_images():
    with pytest.raises(sz.InputError, match="6 images or more"):
        sz.models.level_set(smooth_noise(5, 0), from_mean=True)


@pytest.mark.slow
def test_fast_agrees_with_stock_steps():
    from spatialzoo.validation.region.error_rates import small_model

    found = sz.validation.compare(
        small_model("spike_slab"),
        ("fast", "generic"),
        draws=2500,
        tune=500,
        random_seed=1,
        false_alarm=0.001,
        cores=1,
        progressbar=False,
    )
    assert found.verdict == "agree", found
