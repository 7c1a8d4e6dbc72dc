"""Moving the delays' centre and spread together with the active voxels' delays.

Thousands of delays pin their centre and spread far more tightly than the data do, so neither moves while the other is
held still. Here each delay instead keeps its quantile under a stand-in for its conditional, a truncated logistic
(partial non-centring; Papaspiliopoulos, Roberts and Sköld 2007). The stand-in affects only how well this mixes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.polynomial.chebyshev import chebvander
from numpy.random import Generator

from spatialzoo.custom_steps.activation import pooled_delays as pooled
from spatialzoo.custom_steps.activation.state import Given, State
from spatialzoo.models.fmri.priors import DelayPrior
from spatialzoo.models.fmri.voxels import Voxels
from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import helper, kernel, vectorised
from spatialzoo.numerics.draws import slice_draw
from spatialzoo.numerics.vectors import add_scaled

#: The middles of equal cells of the delay's range, mapped to (-1, 1).
_GRID = (np.arange(32) + 0.5) / 16 - 1
_BLOCK = 256


class Carried(NamedTuple):
    """For each active voxel: its log likelihood, a Gaussian factor that stands in for it, and its quantile's odds."""

    series: ndarray  # Chebyshev terms by voxels
    precision: ndarray
    score: ndarray
    odds: ndarray
    delay: ndarray  # as of the last ``log_density``


@kernel
def likelihood_series(voxels: Voxels, active: ndarray, beta: ndarray, weights: ndarray) -> ndarray:
    """Each active voxel's log likelihood as a series in its delay, given its effects and its levels' ``weights``."""
    length = voxels.xx.shape[2] // weights.shape[1]
    series, both = np.zeros((active.size, length)), np.empty(voxels.xx.shape[2])
    for place in range(active.size):
        voxel, both[:] = active[place], 0.0
        simd.prefetch(voxels.xy[active[min(place + 2, active.size - 1)]])
        for first in range(len(beta)):
            if beta[first, voxel]:
                add_scaled(both, beta[first, voxel], voxels.xy[voxel, first])
                for second in range(first + 1):
                    product = beta[first, voxel] * beta[second, voxel] / (1 + (first == second))
                    add_scaled(both, -product, voxels.xx[first, second])
        for level in range(weights.shape[1]):
            add_scaled(series[place], weights[place, level], both[level * length :])
    return series


def _stand_ins(series: ndarray, prior: DelayPrior, typical: float, spread: float) -> tuple[ndarray, ndarray]:
    """The Gaussian factors that change this prior's mean and variance as the likelihoods do."""
    delays = prior.centre + (prior.high - prior.low) / 2 * _GRID
    # The prior alone comes first.
    logs = chebvander(_GRID, len(series) - 1) @ np.pad(series, ((0, 0), (1, 0)))
    logs -= ((delays[:, None] - typical) / spread) ** 2 / 2
    logs -= logs.max(axis=0)
    weights = np.exp(np.maximum(logs, -50.0, dtype=np.float32))
    total, first, second = np.vander(delays - prior.centre, 3, True).T @ weights
    precision = 1 / (second / total - (first / total) ** 2 + (delays[1] - delays[0]) ** 2 / 12)
    score = precision * (prior.centre + first / total)
    return precision[1:] - precision[0], score[1:] - score[0]


@helper
def _logistic(
    precision: float, score: float, prior: DelayPrior, typical: float, spread: float
) -> tuple[float, float, float, float]:
    """A stand-in's centre and scale, and its odds at the two ends of the range."""
    variance = 1 / max(precision + 1 / spread**2.0, 0.25 / spread**2.0)
    scale = 0.6 * math.sqrt(variance)
    centre = min(
        max(variance * (score + typical / spread**2.0), prior.low - 5 * scale), prior.high + 5 * scale
    )
    return centre, scale, simd.exp((prior.low - centre) / scale), simd.exp((prior.high - centre) / scale)


@kernel
def set_quantiles(carried: Carried, prior: DelayPrior, typical: float, spread: float) -> None:
    _, precision, score, odds, delay = carried
    for voxel in range(delay.size):
        centre, scale, low, high = _logistic(precision[voxel], score[voxel], prior, typical, spread)
        own = simd.exp((delay[voxel] - centre) / scale)
        odds[voxel] = max(own - low, 1e-15 * own) / max(high - own, 1e-15 * own) * ((1 + high) / (1 + low))


@vectorised
def _sum_of_series(series: ndarray, prior: DelayPrior, delay: ndarray) -> float:
    """By the polynomials' recurrence, a block of voxels at a time."""
    total, (twice, previous, current) = 0.0, (np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK))
    for start in range(0, delay.size, _BLOCK):
        part = delay[start : start + _BLOCK]
        for voxel in range(part.size):
            twice[voxel] = 4 * (part[voxel] - prior.centre) / (prior.high - prior.low)
            previous[voxel], current[voxel] = 1.0, twice[voxel] / 2
        for degree in range(1, len(series)):
            terms = series[degree, start:]
            for voxel in range(part.size):
                total += terms[voxel] * current[voxel]
                following = twice[voxel] * current[voxel] - previous[voxel]
                previous[voxel], current[voxel] = current[voxel], following
    return total


@kernel
def log_density(carried: Carried, prior: DelayPrior, typical: float, spread: float) -> float:
    """Of the centre and spread, given the quantiles."""
    if not (prior.low < typical < prior.high and prior.narrowest < spread < prior.widest):
        return -math.inf
    series, precision, score, odds, delay = carried
    slopes, total, squares = np.empty(delay.size), 0.0, 0.0  # of each delay in its quantile
    for voxel in range(delay.size):
        centre, scale, low, high = _logistic(precision[voxel], score[voxel], prior, typical, spread)
        share = odds[voxel] * ((1 + low) / (1 + high))
        own = (low + share * high) / (1 + share)
        delay[voxel] = centre + scale * simd.log(own)
        slopes[voxel] = scale * (own + 2 + 1 / own) * ((high - low) / ((1 + low) * (1 + high)))
    for value in delay:
        total, squares = total + value, squares + value**2.0
    seen = pooled.Moments(float(delay.size), total, squares)
    own_prior = pooled.log_pool_density(prior, typical, spread, seen)
    return own_prior + _sum_of_series(series, prior, delay) + simd.log_product(slopes)


@kernel
def _along(step: float, given: tuple[Carried, DelayPrior, ndarray, ndarray, ndarray, int]) -> float:
    """A place is the centre and the log of the spread, and the ``reference`` is normal about it."""
    carried, prior, place, reference, jitter, axis = given
    typical, log_spread = place[0] + step * (axis == 0), place[1] + step * (axis == 1)
    held = ((place[axis] + step - reference[axis]) / jitter[axis]) ** 2.0 / 2
    return log_density(carried, prior, typical, math.exp(log_spread)) + log_spread - held


@kernel
def _slide(
    carried: Carried, prior: DelayPrior, place: ndarray, reference: ndarray, jitter: ndarray, rng: Generator
) -> None:
    for axis in range(2):
        width = (prior.centre_sd, 1.5)[axis] * min(10 / math.sqrt(carried.delay.size + 1), 2.0)
        place[axis] += slice_draw(_along, 0.0, width, (carried, prior, place, reference, jitter, axis), rng)
    log_density(carried, prior, place[0], math.exp(place[1]))


def move_pool(state: State, given: Given, rng: Generator) -> None:
    """The stand-ins may not depend on what is moved, so they are made at a random reference, which is held still."""
    prior, active = given.delay_prior, np.flatnonzero(state.gamma.any(axis=0))
    place = np.array([state.pool[pooled.TYPICAL], -np.log(state.pool[pooled.PRECISION]) / 2])
    jitter = max(0.2, 6 / math.sqrt(active.size + 1)) * np.array([prior.centre_sd, 1.0])
    reference = place + jitter * rng.standard_normal(2)
    weights = state.atoms.weights[state.seating.labels[active]]
    series = likelihood_series(given.voxels, active, state.beta, weights).T.copy()
    typical = min(max(reference[0], prior.low), prior.high)
    spread = min(max(math.exp(reference[1]), prior.narrowest), prior.widest)
    precision, score = _stand_ins(series, prior, typical, spread)
    carried = Carried(series, precision, score, np.empty(active.size), state.delay[active])
    set_quantiles(carried, prior, place[0], math.exp(place[1]))
    _slide(carried, prior, place, reference, jitter, rng)
    state.delay[active] = np.clip(carried.delay, *np.nextafter([prior.low, prior.high], prior.centre))
    pooled.set_pool(state.pool, prior, place[0], math.exp(place[1]))
