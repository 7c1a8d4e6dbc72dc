"""The delays' common normal prior, and the conditionals of its centre and spread.

The delays of inactive voxels are integrated out. A uniform prior is one of infinite spread.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.models.fmri.priors import DelayPrior
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.draws import slice_draw

#: Places in the vector that describes the prior. The last makes its density relative to a uniform one's.
TYPICAL, PRECISION, CONSTANT = range(3)


class Moments(NamedTuple):
    """Of the active voxels' delays."""

    number: float
    total: float
    squares: float


@helper
def log_delay_prior(pool: ndarray, delay: float) -> float:
    return pool[CONSTANT] - pool[PRECISION] * (delay - pool[TYPICAL]) ** 2.0 / 2


@helper
def log_constant(prior: DelayPrior, typical: float, spread: float) -> float:
    reach = math.sqrt(2.0) * spread
    inside = (math.erf((prior.high - typical) / reach) - math.erf((prior.low - typical) / reach)) / 2
    return math.log((prior.high - prior.low) / (math.sqrt(math.pi) * reach * inside))


@kernel
def set_pool(pool: ndarray, prior: DelayPrior, typical: float, spread: float) -> None:
    pool[TYPICAL], pool[PRECISION], pool[CONSTANT] = (
        typical,
        1 / spread**2.0,
        log_constant(prior, typical, spread),
    )


@helper
def log_pool_density(prior: DelayPrior, typical: float, spread: float, seen: Moments) -> float:
    if not (prior.low < typical < prior.high and prior.narrowest < spread < prior.widest):
        return -math.inf
    squares = seen.squares - 2 * typical * seen.total + seen.number * typical**2.0
    own = ((typical - prior.centre) / prior.centre_sd) ** 2.0
    return seen.number * log_constant(prior, typical, spread) - (squares / spread**2.0 + own) / 2


@helper
def _of_typical(typical: float, given: tuple[DelayPrior, float, Moments]) -> float:
    return log_pool_density(given[0], typical, given[1], given[2])


@helper
def _of_spread(spread: float, given: tuple[DelayPrior, float, Moments]) -> float:
    return log_pool_density(given[0], given[1], spread, given[2])


@kernel
def draw_pool(pool: ndarray, prior: DelayPrior, delays: ndarray, rng: Generator) -> None:
    """Given the active voxels' ``delays``."""
    seen, spread = Moments(float(delays.size), delays.sum(), (delays**2.0).sum()), pool[PRECISION] ** -0.5
    width = prior.widest / math.sqrt(delays.size + 1)
    typical = slice_draw(_of_typical, pool[TYPICAL], width, (prior, spread, seen), rng)
    set_pool(pool, prior, typical, slice_draw(_of_spread, spread, width, (prior, typical, seen), rng))


def prior_delays(pool: ndarray, low: float, high: float, size: int, rng: Generator) -> ndarray:
    if not pool[PRECISION]:
        return rng.uniform(low, high, size)
    delays, due = np.empty(size), np.arange(size)
    while due.size:  # the centre is inside the range, so half of each round or more is too
        delays[due] = drawn = rng.normal(pool[TYPICAL], pool[PRECISION] ** -0.5, due.size)
        due = due[(drawn <= low) | (drawn >= high)]
    return delays
