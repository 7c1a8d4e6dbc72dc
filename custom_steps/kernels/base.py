"""The kernel decorators, and small pieces that every kernel may use."""

import math
from collections.abc import Callable
from typing import Any

import numba
from numpy import ndarray
from numpy.random import Generator

# Infinities and NaN keep their meaning under these flags.
_FLAGS = {"contract", "arcp", "nsz"}
_OPTIONS = {"error_model": "numpy", "fastmath": _FLAGS, "_nrt": True}


def _compiled(function: Any, **options: Any) -> Any:
    try:
        return numba.njit(cache=True, **_OPTIONS | options)(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(**_OPTIONS | options)(function)


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile on first use, and cache on disk."""
    return _compiled(function)


def vectorised[F: Callable[..., Any]](function: F) -> F:
    """A kernel whose sums may be reordered for SIMD. That pays on long loops, and costs on a few neighbours."""
    return _compiled(function, fastmath=_FLAGS | {"reassoc"})


def threaded[F: Callable[..., Any]](function: F) -> F:
    """A kernel that lets other threads run meanwhile."""
    return _compiled(function, nogil=True)


def hot[F: Callable[..., Any]](function: F) -> F:
    """A kernel that counts no references, which would cost more than its arithmetic. It may not make arrays."""
    return _compiled(function, _nrt=False)


def helper[F: Callable[..., Any]](function: F) -> F:
    """For the inside of hot loops: inlined, and with no reference counting, so it may not make arrays.

    Only ``hot`` kernels and other helpers may call one that returns a view: any other caller would free it.
    """
    return numba.njit(forceinline=True, **_OPTIONS | {"_nrt": False})(function)


def summing[F: Callable[..., Any]](function: F) -> F:
    """A ``helper`` whose sums may be reordered for SIMD."""
    return numba.njit(forceinline=True, **_OPTIONS | {"_nrt": False, "fastmath": _FLAGS | {"reassoc"}})(
        function
    )


def inline[F: Callable[..., Any]](function: F) -> F:
    """Paste into the calling kernel. Callers of a function that takes a function are cacheable only so."""
    return numba.njit(inline="always", **_OPTIONS)(function)


@helper
def expit(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))


@helper
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@helper
def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@helper
def normal_quantile(p: float) -> float:
    """Abramowitz and Stegun's 26.2.23 and one Halley step, good to 1e-9."""
    tail = max(min(p, 1.0 - p), 1e-300)
    t = math.sqrt(-2.0 * math.log(tail))
    x = (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    ) - t
    step = (normal_cdf(x) - tail) * math.sqrt(2.0 * math.pi) * math.exp(x * x / 2)
    x -= step / (1.0 + x * step / 2)
    return x if p < 0.5 else -x


@summing
def dot(first: ndarray, second: ndarray) -> float:
    """Over the length of the second."""
    total = 0.0
    for index in range(second.size):
        total += first[index] * second[index]
    return total


@helper
def add_scaled(total: ndarray, factor: float, row: ndarray) -> None:
    for index in range(total.size):
        total[index] += factor * row[index]


@helper
def copy_into(target: ndarray, source: ndarray) -> None:
    """``target[:] = source``, which as written takes Numba seconds to compile."""
    for index in range(source.size):
        target[index] = source[index]


@helper
def reverse(values: ndarray, start: int, stop: int) -> None:
    for step in range((stop - start) // 2):
        values[start + step], values[stop - 1 - step] = values[stop - 1 - step], values[start + step]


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
