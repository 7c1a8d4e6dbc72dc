"""A Metropolis-within-Gibbs sweep of a generalized CAR field and its indicators, over a Gaussian surrogate.

Each site's offer depends on whether earlier ones were accepted, and the true terms can be evaluated only for all sites
at once. So the sweep is made on a guess of the verdicts, and again with the same random numbers until the guess is
right. That is the same as making it site by site. If the terms are Gaussian, the first guess is right.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.neighbours import Neighbours, add_to_sets, neighbour_sum, set_sum, set_totals

HEIGHT, SLOPE, PRECISION = range(3)


class Prior(NamedTuple):
    """The field's, and the indicators' if it is an Ising prior."""

    graph: Neighbours
    diagonal: ndarray
    rho: float
    variance: float
    links: Neighbours
    ising: tuple[float, float]


class Sweep(NamedTuple):
    """A sweep's random numbers, guessed verdicts and offers. ``gain`` is the surrogate's, for each offer."""

    reflection: float
    uniform: ndarray
    normal: ndarray
    slack: ndarray
    accepted: ndarray
    on: ndarray
    field: ndarray
    gain: ndarray


def new_sweep(n_sites: int, reflection: float, rng: Generator) -> Sweep:
    uniform = rng.random(n_sites)
    normal = rng.standard_normal(n_sites)
    slack = rng.standard_exponential(n_sites)
    accepted, on = np.ones(n_sites, np.bool_), np.empty(n_sites, np.int64)
    return Sweep(reflection, uniform, normal, slack, accepted, on, np.empty(n_sites), np.empty(n_sites))


@kernel
def parabolas(heights: ndarray, about: ndarray, spacing: ndarray) -> ndarray:
    """By site and state: ``height + slope x - precision x^2 / 2``, from three heights of each, if that is concave."""
    fitted = np.zeros((about.size, len(heights) // 3, 3))
    for site in range(about.size):
        for state in range(fitted.shape[1]):
            low = heights[3 * state, site]
            middle = heights[3 * state + 1, site]
            high = heights[3 * state + 2, site]
            if math.isfinite(low + middle + high):
                precision = max(2 * middle - low - high, 0.0) / spacing[site] ** 2.0
                slope = (high - low) / (2 * spacing[site]) + precision * about[site]
                fitted[site, state, SLOPE], fitted[site, state, PRECISION] = slope, precision
                fitted[site, state, HEIGHT] = middle - about[site] * (slope - precision * about[site] / 2)
    return fitted


@helper
def _height(fitted: ndarray, site: int, on: int, x: float) -> float:
    return fitted[site, on, HEIGHT] + x * (fitted[site, on, SLOPE] - x * fitted[site, on, PRECISION] / 2)


@kernel
def make_offers(
    sweep: Sweep, on: ndarray, field: ndarray, fitted: ndarray, prior: Prior, order: ndarray
) -> None:
    """The indicator with the field integrated out; then the field, whose standardised residual is over-relaxed."""
    on, field, graph, last = on.copy(), field.copy(), prior.graph, fitted.shape[1] - 1
    totals, refresh = set_totals(graph, field), math.sqrt(1 - sweep.reflection**2.0)
    for site in order:
        old, beside = field[site], neighbour_sum(graph, field, site)
        if graph.n_sets:
            beside += set_sum(graph, totals, old, site)
        pull, stiffness = prior.rho * beside / prior.variance, prior.diagonal[site] / prior.variance
        pull_off, pull_on = pull + fitted[site, 0, SLOPE], pull + fitted[site, last, SLOPE]
        sd_off = 1 / math.sqrt(stiffness + fitted[site, 0, PRECISION])
        sd_on = 1 / math.sqrt(stiffness + fitted[site, last, PRECISION])
        mean_off, mean_on, offered = pull_off * sd_off**2.0, pull_on * sd_on**2.0, 0
        if last:
            log_odds = fitted[site, 1, HEIGHT] - fitted[site, 0, HEIGHT]
            log_odds += (pull_on * mean_on - pull_off * mean_off) / 2
            log_odds += log_prior_odds(prior.links, on, site, prior.ising)
            offered = sweep.uniform[site] * (sd_on + sd_off * math.exp(min(-log_odds, 700.0))) < sd_on
        residual = (old - mean_on) / sd_on if on[site] else (old - mean_off) / sd_off
        residual = refresh * sweep.normal[site] - sweep.reflection * residual
        new = mean_on + sd_on * residual if offered else mean_off + sd_off * residual
        sweep.on[site], sweep.field[site] = offered, new
        sweep.gain[site] = _height(fitted, site, offered, new) - _height(fitted, site, on[site], old)
        if sweep.accepted[site]:
            on[site], field[site] = offered, new
            if graph.n_sets:
                add_to_sets(graph, totals, site, new - old)


@kernel
def settle(sweep: Sweep, on: ndarray, field: ndarray, here: ndarray, there: ndarray) -> bool:
    """Judge the offers by the true terms. If the guess was right, make the moves and return true."""
    right = True
    for site in range(field.size):
        verdict = there[site] - here[site] - sweep.gain[site] + sweep.slack[site] > 0
        right, sweep.accepted[site] = right and verdict == sweep.accepted[site], verdict
    if right:
        for site in range(field.size):
            if sweep.accepted[site]:
                on[site], field[site] = sweep.on[site], sweep.field[site]
    return right
