"""The simulators and scores behind the papers' rebuilt figures."""

import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

from spatialzoo.validation.group import published_data as group
from spatialzoo.validation.harness import published_parts as parts
from spatialzoo.validation.harness.scores import auc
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


def test_the_odds_of_signal_match_a_sum_over_every_set_of_genes():
    """The effects are integrated out exactly, and the rest is drawn. 4 standard errors: a false alarm in 15,000."""
    rng, size, draws = np.random.default_rng(0), 8, 40_000
    statistic = 1.5 + rng.standard_normal(size)
    sigma2, eta = np.exp(rng.uniform(np.log(0.4), np.log(2), draws)), np.exp(rng.logistic(size=draws))
    rho, p = special.expit(rng.uniform(0, 14, draws)), rng.uniform(0.5, 0.98, draws)
    prior = np.log(5) * 14 * rho * (1 - rho) / size * 0.48 * stats.beta.pdf(p, 5, 1)
    precision = (size - 1) * np.eye(size) - rho[:, None, None] * (1 - np.eye(size))
    variance, shared = eta * sigma2 * np.linalg.inv(precision)[:, 0, :2].T
    own, fit = sigma2 + variance - shared, np.zeros(draws)
    for on in map(np.array, itertools.product([False, True], repeat=size)):
        count, total = on.sum(), statistic[on].sum()
        squares = (np.sum(statistic[on] ** 2) - shared * total**2 / (own + count * shared)) / own
        squares += np.sum(statistic[~on] ** 2) / sigma2
        volume = own ** (count - 1.0) * (own + count * shared) * sigma2 ** (size - count)
        fit += (1 - p) ** count * p ** (size - count) * np.exp(-squares / 2) / np.sqrt(volume)
    odds = prior * fit / (2 * np.pi) ** (size / 2) / np.exp(modes.log_mass_of_no_signal(statistic, 5.0))
    assert (error := stats.sem(odds)) < 0.025 * odds.mean()
    found = np.exp(modes.log_odds_of_signal(statistic[None], 5.0))
    assert found == pytest.approx(odds.mean(), abs=4 * error)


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
