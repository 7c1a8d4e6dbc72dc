"""The simulators and scores behind the papers' rebuilt figures."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from spatialzoo.validation import published_parts as parts
from spatialzoo.validation.group import published_data as group
from spatialzoo.validation.scores import auc
from spatialzoo.validation.signals import published_data as signals
from spatialzoo.validation.signals import published_modes as modes


def test_a_mean_comes_with_its_standard_error():
    assert parts.with_error([1.0, 3.0], 1) == "2.0 ± 1.0"


def test_recovery_regresses_the_estimates_on_the_truth():
    assert parts.recovery(np.arange(5.0), 1 + np.arange(5.0) / 2) == pytest.approx((1.0, 0.5))


def test_shortfalls_are_measured_along_the_absolute_statistic():
    found = signals.shortfalls(np.array([3.0, -2.0, 0.5, 1.0]), np.array([0.9, 0.3, 0.1, 0.7]))
    assert found == pytest.approx([0.0, 0.4, 0.0, 0.0])


def test_the_roc_curve_encloses_the_auc_despite_ties():
    score, truth = np.array([0.9, 0.5, 0.5, 0.1]), np.array([True, True, False, False])
    false, true = signals.roc_curve(score, truth)
    assert (false.tolist(), true.tolist()) == ([0, 0, 0.5, 1], [0, 0.5, 1, 1])
    assert integrate.trapezoid(true, false) == auc(score, truth) == 0.875


def test_the_half_t_density_of_a_variance():
    assert signals.half_t_density(np.array(2.0)) == pytest.approx(1 / (8 * np.sqrt(2)))
    assert integrate.quad(signals.half_t_density, 0, np.inf)[0] == pytest.approx(1)


def test_the_ising_image_is_clustered_and_has_the_papers_mean():
    image = signals.ising_image(1)
    assert np.corrcoef(image.active[1:].ravel(), image.active[:-1].ravel())[0, 1] > 0.15
    assert image.statistic[image.active].mean() == pytest.approx(3.5, abs=0.4)


@pytest.mark.parametrize("correlation", [0.0, 0.3])
def test_the_microarrays_noise(correlation):
    data = signals.microarray(0, correlation)
    noise = data.statistic - 3.5 * data.active
    assert data.active.sum() == 100
    assert (noise.std(), np.corrcoef(noise[1:], noise[:-1])[0, 1]) == pytest.approx((1, correlation), abs=0.1)


def test_misplacing_half_the_genes_keeps_a_quarter_of_the_links():
    right, wrong = (np.diff(signals.adjacency(share).edges) == 1 for share in (0.0, 0.5))
    assert right.sum() == wrong.size == 999
    assert wrong.mean() == pytest.approx(0.25, abs=0.05)


def test_pathways_are_cliques_among_isolated_genes():
    data = signals.pathways(0)
    assert np.array_equal(data.graph.degree, 29 * (data.pathway != ""))
    assert (data.active.sum(), set(data.pathway[data.active])) == (60, {"P2", "P5"})


def test_the_mass_of_no_signal_is_its_integral():
    statistic = np.array([0.5, -1.0, 2.0])
    fit = integrate.quad(lambda v: stats.norm.pdf(statistic, scale=v**0.5).prod() / v, 0, np.inf)[0]
    expected = fit * stats.beta(4, 1).moment(3)
    assert modes.log_mass_of_no_signal(statistic, 4.0) == pytest.approx(np.log(expected))


def test_the_odds_of_signal_match_draws_from_the_prior():
    rng, size, draws = np.random.default_rng(0), 12, 200_000
    statistic = 1.5 + rng.standard_normal(size)
    sigma2, eta = np.exp(rng.uniform(np.log(0.4), np.log(2), draws)), np.exp(rng.logistic(size=draws))
    rho, p = rng.uniform(size=draws), rng.beta(5, 1, draws)
    values, vectors = np.linalg.eigh(1 - np.eye(size))
    spread = np.sqrt((eta * sigma2)[:, None] / (size - 1 - np.outer(rho, values)))
    mu, sd = spread * rng.standard_normal((draws, size)) @ vectors.T, np.sqrt(sigma2)[:, None]
    each = p[:, None] * stats.norm.pdf(statistic, 0, sd) + (1 - p[:, None]) * stats.norm.pdf(
        statistic, mu, sd
    )
    on_grid = (rho > 0.5) & (p > 0.5) & (p < 0.98)
    mass = special.logsumexp(np.log(each[on_grid]).sum(axis=1)) + np.log(np.log(5) / size / draws)
    expected = mass - modes.log_mass_of_no_signal(statistic, 5.0)
    assert modes.log_odds_of_signal(statistic[None], 5.0) == pytest.approx(expected, abs=0.25)


def test_table_one_fits_the_patterns_sizes():
    active = np.array([116, 135, 78, 145])
    errors = active * group.TABLE_I["FNR (%)"] + (900 - active) * group.TABLE_I["FPR (%)"]
    assert 100 - errors / 900 == pytest.approx(group.TABLE_I["accuracy (%)"], abs=0.01)


def test_moving_the_patches_takes_them_off_the_edge_with_their_series():
    data = group.simulate(4, 0, scans=32)
    inside = group.moved_inside(data)
    assert data.active.sum(axis=1).tolist() == [116, 135, 78, 145]
    assert inside.active.reshape(4, 30, 30)[:, 1:-1, 1:-1].sum() == data.active.sum()
    before, after = (np.sort(each.bold[:, 5] * each.truth["beta"]) for each in (data, inside))
    assert np.array_equal(before, after)


def test_detection_gives_table_ones_measures():
    found = group.detection(np.array([0.9, 0.7, 0.85, 0.1, 0.2]), np.array([True, True, False, False, False]))
    assert list(found) == list(group.TABLE_I)
    assert list(found.values()) == pytest.approx([60, 50, 100 / 3, 1 / 6, 5 / 6])
