"""Draws of one number, and the Metropolis-Hastings coin."""

import math
from collections.abc import Callable

from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import helper, inline, kernel


@helper
def categorical(weights: ndarray, rng: Generator) -> int:
    """An index, with probability proportional to its weight."""
    total = 0.0
    for index in range(weights.size):
        total += weights[index]
    return index_at(weights, total * rng.random())


@helper
def categorical_from_logs(weights: ndarray, rng: Generator) -> int:
    """The logs are overwritten."""
    best = -math.inf
    for weight in weights:
        best = max(best, weight)
    for index in range(weights.size):
        weights[index] = math.exp(weights[index] - best) if weights[index] > best - 30.0 else 0.0
    return categorical(weights, rng)


@helper
def index_at(weights: ndarray, height: float) -> int:
    """The first index at which the weights add up to more than this, or else the last."""
    for index in range(weights.size - 1):
        height -= weights[index]
        if height < 0.0:
            return index
    return weights.size - 1


@kernel
def beta_draw(a: float, b: float, rng: Generator) -> float:
    """As ``rng.beta``, but quick for the stick of an empty atom, whose ``a`` is 1."""
    return -math.expm1(-rng.standard_exponential() / b) if a == 1.0 else rng.beta(a, b)


@helper
def accepts(log_ratio: float, rng: Generator) -> bool:
    """The Metropolis-Hastings coin. NaN is a rejection."""
    return log_ratio > -rng.standard_exponential()


@inline
def shrink[G](
    log_density: Callable[[float, G], float],
    x: float,
    level: float,
    ends: tuple[float, float],
    given: G,
    rng: Generator,
) -> tuple[float, float, int]:
    """A point between the ``ends`` that is above ``level`` (Neal 2003), its log density, and the tries that it took.

    Should none be found, the point is ``x`` and the tries are zero.
    """
    (low, high), drawn = ends, (x, level, 0)
    for tries in range(1, 201):
        candidate = low + (high - low) * rng.random()
        found = log_density(candidate, given)
        if level < found < math.inf:
            drawn = candidate, found, tries
            break
        low, high = (candidate, high) if candidate < x else (low, candidate)
    return drawn


@inline
def slice_draw[G](
    log_density: Callable[[float, G], float], x: float, width: float, given: G, rng: Generator
) -> float:
    """One slice-sampling update of ``x`` under ``log_density(x, given)``, with stepping out."""
    level = log_density(x, given) - rng.standard_exponential()
    low = x - width * rng.random()
    high = low + width
    left = int(32 * rng.random())
    for _ in range(left):
        if not log_density(low, given) > level:
            break
        low -= width
    for _ in range(31 - left):
        if not log_density(high, given) > level:
            break
        high += width
    return shrink(log_density, x, level, (low, high), given, rng)[0]
