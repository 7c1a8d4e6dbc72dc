"""A voxel's fMRI likelihood, from per-level sufficient statistics.

The regressors are smooth in the delay, so their products with the data and with each other are held
as Chebyshev series in it. Nothing here depends on the number of scans.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import helper, hot
from spatialzoo.numerics.vectors import dot

LN2 = math.log(2.0)


class Voxels(NamedTuple):
    """One subject's sums. ``series`` axes run over levels, then Chebyshev terms."""

    yy: ndarray  # voxels x levels
    xy: ndarray  # voxels x conditions x series
    xx: ndarray  # conditions x conditions x series
    counts: ndarray  # coefficients on each level, less the share that nuisance regressors use up
    low: float
    high: float


class NoisePrior(NamedTuple):
    shape: float
    scale: float
    a: float
    b: float


class Work(NamedTuple):
    """Scratch space for one voxel at one delay. Products not yet needed are NaN."""

    basis: ndarray
    terms: ndarray
    gram: ndarray
    score: ndarray
    factor: ndarray
    solved: ndarray
    beta: ndarray
    weights: ndarray
    squares: ndarray
    chosen: ndarray
    on: ndarray


def work_for(voxels: Any) -> Work:
    """For ``Voxels``, or a stack of them."""
    (n, length), n_levels = voxels.xx.shape[-2:], voxels.counts.shape[-1]
    shapes = (length // n_levels, length, (n, n), n, (n, n), n, n, n_levels, n_levels)
    return Work._make([*map(np.zeros, shapes), *np.zeros((2, n), np.int64)])


@helper
def set_weights(weights: ndarray, psi: float, alpha: float) -> None:
    """Each level's noise precision, ``2^(alpha m) / psi``."""
    ratio, weight = math.exp(LN2 * alpha), 1.0 / psi
    for level in range(weights.size):
        weight *= ratio
        weights[level] = weight


@helper
def level_moment(counts: ndarray, power: int) -> float:
    """The sum of ``m ** power`` over a voxel's coefficients."""
    total = 0.0
    for level in range(counts.size):
        total += counts[level] * (1.0, level + 1.0, (level + 1.0) ** 2.0)[power]
    return total


@helper
def log_normaliser(counts: ndarray, psi: float, alpha: float) -> float:
    return (alpha * LN2 * level_moment(counts, 1) - math.log(2 * math.pi * psi) * level_moment(counts, 0)) / 2


@helper
def alpha_sd(counts: ndarray) -> float:
    """Roughly alpha's posterior SD from one voxel."""
    spread = level_moment(counts, 2) - level_moment(counts, 1) ** 2.0 / level_moment(counts, 0)
    return 1.0 / math.sqrt(LN2**2.0 * spread / 2 + 12.0)


@helper
def log_alpha_marginal(alpha: float, given: tuple[ndarray, float, ndarray, NoisePrior]) -> float:
    """alpha's conditional with psi integrated out, given the summed residual squares of a number of voxels."""
    squares, members, counts, prior = given
    if not 0.0 < alpha < 1.0:
        return -math.inf
    total = members * alpha * LN2 * level_moment(counts, 1) / 2
    total -= (prior.shape + members * level_moment(counts, 0) / 2) * math.log(
        psi_scale(squares, alpha, prior)
    )
    if prior.a != 1.0 or prior.b != 1.0:
        total += (prior.a - 1) * math.log(alpha) + (prior.b - 1) * math.log1p(-alpha)
    return total


@helper
def psi_scale(squares: ndarray, alpha: float, prior: NoisePrior) -> float:
    """The scale of psi's inverse-gamma conditional."""
    return prior.scale + _weighted(squares, alpha) / 2


@helper
def _weighted(squares: ndarray, alpha: float) -> float:
    ratio, total = math.exp(LN2 * alpha), 0.0
    for level in range(squares.size - 1, -1, -1):
        total = (total + squares[level]) * ratio
    return total


@helper
def _set_basis(basis: ndarray, voxels: Voxels, delay: float) -> None:
    x = (2 * delay - voxels.low - voxels.high) / (voxels.high - voxels.low)
    # Even and odd degrees have a recurrence each, so that neither waits for the other.
    even, odd, last_even, last_odd, factor = 1.0, x, 2 * x * x - 1, x, 4 * x * x - 2
    for degree in range(0, basis.size - 1, 2):
        basis[np.uint64(degree)], basis[np.uint64(degree + 1)] = even, odd
        even, odd, last_even, last_odd = factor * even - last_even, factor * odd - last_odd, even, odd
    if basis.size % 2:
        basis[basis.size - 1] = even


@helper
def aim(work: Work, voxels: Voxels, weights: ndarray, delay: float) -> None:
    """Set the noise and delay at which ``score`` and ``gram`` are evaluated."""
    _set_basis(work.basis, voxels, delay)
    basis, terms, length = work.basis, work.terms, np.uint64(work.basis.size)
    for level in range(np.uint64(weights.size)):  # unsigned indices skip a sign test
        weight, start = weights[level], level * length
        for degree in range(length):
            terms[start + degree] = weight * basis[degree]
    for first in range(work.score.size):
        work.score[first] = math.nan
        for second in range(first + 1):
            work.gram[first, second] = math.nan


@helper
def score(work: Work, voxels: Voxels, voxel: int, condition: int) -> float:
    """``x' Sigma^-1 y``."""
    if math.isnan(work.score[condition]):
        work.score[condition] = dot(voxels.xy[voxel, condition], work.terms)
    return work.score[condition]


@helper
def gram(work: Work, voxels: Voxels, first: int, second: int) -> float:
    """``x' Sigma^-1 x`` for two conditions."""
    first, second = max(first, second), min(first, second)
    if math.isnan(work.gram[first, second]):
        work.gram[first, second] = dot(voxels.xx[first, second], work.terms)
    return work.gram[first, second]


@helper
def log_bayes_factor_alone(
    work: Work, voxels: Voxels, voxel: int, condition: int, slab_variance: float
) -> float:
    """``log_bayes_factor`` for one condition."""
    spread = 1 + slab_variance * dot(voxels.xx[condition, condition], work.terms)
    return (
        slab_variance * dot(voxels.xy[voxel, condition], work.terms) ** 2.0 / spread - math.log(spread)
    ) / 2


@helper
def log_bayes_factor(work: Work, voxels: Voxels, voxel: int, on: ndarray, slab_variance: float) -> float:
    """For the conditions that are ``on``, against none, with their effects integrated out."""
    size, total, determinant = 0, 0.0, 1.0
    for condition in range(on.size):
        if on[condition]:
            work.chosen[size] = condition
            rest, pivot = (
                score(work, voxels, voxel, condition),
                gram(work, voxels, condition, condition) + 1 / slab_variance,
            )
            for column in range(size):  # one more row of the Cholesky factor
                entry = gram(work, voxels, condition, work.chosen[column])
                for earlier in range(column):
                    entry -= work.factor[size, earlier] * work.factor[column, earlier]
                work.factor[size, column] = entry = entry / work.factor[column, column]
                rest, pivot = rest - entry * work.solved[column], pivot - entry**2.0
            work.factor[size, size] = math.sqrt(pivot)
            work.solved[size] = rest / work.factor[size, size]
            total, determinant, size = (
                total + work.solved[size] ** 2.0,
                determinant * pivot * slab_variance,
                size + 1,
            )
    return (total - math.log(determinant)) / 2


@helper
def draw_effects(work: Work, voxels: Voxels, voxel: int, slab_variance: float, rng: Generator) -> None:
    """Into ``work.beta``: the effects of the conditions in ``work.on``, jointly, and zero for the others."""
    on, beta = work.on, work.beta
    log_bayes_factor(work, voxels, voxel, on, slab_variance)
    size = 0
    for condition in range(on.size):
        beta[condition], size = 0.0, size + on[condition]
    for row in range(size - 1, -1, -1):
        rest = work.solved[row] + rng.standard_normal()
        for later in range(row + 1, size):
            rest -= work.factor[later, row] * beta[work.chosen[later]]
        beta[work.chosen[row]] = rest / work.factor[row, row]


@helper
def fitted_gain(work: Work, voxels: Voxels, voxel: int, beta: ndarray) -> float:
    """The log likelihood of the effects ``beta``, less that of none."""
    total = 0.0
    for first in range(beta.size):
        if beta[first] != 0.0:
            total += beta[first] * score(work, voxels, voxel, first)
            for second in range(beta.size):
                if beta[second] != 0.0:
                    total -= beta[first] * beta[second] * gram(work, voxels, first, second) / 2
    return total


@helper
def residual_squares(
    squares: ndarray, work: Work, voxels: Voxels, voxel: int, beta: ndarray, delay: float
) -> None:
    """Each level's sum of squared residuals."""
    for level in range(squares.size):
        squares[level] = voxels.yy[voxel, level]
    ready, length = False, work.basis.size
    for first in range(beta.size):
        if beta[first] != 0.0:
            if not ready:
                _set_basis(work.basis, voxels, delay)
                ready = True
            for level in range(squares.size):
                change = -2 * dot(voxels.xy[voxel, first, level * length :], work.basis)
                for second in range(first + 1):
                    if beta[second] != 0.0:
                        change += (
                            (2 - (first == second))
                            * beta[second]
                            * dot(voxels.xx[first, second, level * length :], work.basis)
                        )
                squares[level] = squares[level] + beta[first] * change


@hot
def log_likelihood(
    work: Work, voxels: Voxels, beta: ndarray, delay: ndarray, psi: ndarray, alpha: ndarray
) -> float:
    """Of all voxels. ``beta`` is conditions by voxels."""
    total, number, levels = 0.0, level_moment(voxels.counts, 0), level_moment(voxels.counts, 1)
    for voxel in range(delay.size):
        residual_squares(work.squares, work, voxels, voxel, beta[:, voxel], delay[voxel])
        total += alpha[voxel] * LN2 * levels - _weighted(work.squares, alpha[voxel]) / psi[voxel]
    return (total - number * (psi.size * math.log(2 * math.pi) + simd.log_product(psi))) / 2
