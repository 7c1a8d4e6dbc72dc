"""Draws of one number, and the Metropolis-Hastings coin."""

import math
from collections.abc import Callable
from typing import Any

from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import helper, inline, kernel


@helper
def categorical(weights: ndarray, rng: Generator) -> int:
    """An index, with probability proportional to its weight."""
    total = 0.0
    for index in range(weights.size):
        total += weights[index]
    total *= rng.random()
    for index in range(weights.size - 1):
        total -= weights[index]
        if total < 0.0:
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
def slice_draw(
    log_density: Callable[..., float], x: float, width: float, given: Any, rng: Generator
) -> float:
    """One slice-sampling update of ``x`` under ``log_density(x, given)`` (Neal 2003, stepping out)."""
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
    drawn = x
    for _ in range(200):
        candidate = low + (high - low) * rng.random()
        if log_density(candidate, given) > level:
            drawn = candidate
            break
        if candidate < x:
            low = candidate
        else:
            high = candidate
    return drawn
