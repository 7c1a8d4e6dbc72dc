"""Gaussian regression coefficients. A ``design`` is coefficients by subjects."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.vectors import dot

#: Up to this many coefficients, plain loops beat the cost of calling LAPACK.
_FEW = 16


@kernel
def whiten(design: ndarray, y: ndarray, variances: ndarray, noise: float) -> tuple[ndarray, ndarray]:
    """The lower Cholesky factor of the coefficients' conditional precision, and their score solved against it."""
    factor, half = np.zeros((len(design), len(design))), np.empty(len(design))
    for row in range(len(design)):
        for column in range(row):
            entry = dot(design[row], design[column]) / noise - dot(factor[row], factor[column, :column])
            factor[row, column] = entry / factor[column, column]
        left = dot(design[row], design[row]) / noise - dot(factor[row], factor[row, :row])
        factor[row, row] = math.sqrt(max(left, 0.0) + 1 / variances[row])
        half[row] = (dot(design[row], y) / noise - dot(factor[row], half[:row])) / factor[row, row]
    return factor, half


@kernel
def draw_few(design: ndarray, y: ndarray, variances: ndarray, noise: float, rng: Generator) -> ndarray:
    factor, drawn = whiten(design, y, variances, noise)
    for row in range(drawn.size - 1, -1, -1):
        drawn[row] += rng.standard_normal()
        for later in range(row + 1, drawn.size):
            drawn[row] -= factor[later, row] * drawn[later]
        drawn[row] /= factor[row, row]
    return drawn


def draw_coefficients(
    design: ndarray, y: ndarray, variances: ndarray, noise: float, rng: Generator
) -> ndarray:
    """With more coefficients than subjects, the draw goes through the subjects' system (Bhattacharya et al. 2016)."""
    if len(design) <= _FEW:
        return draw_few(np.ascontiguousarray(design), y, variances, noise, rng)
    if len(design) <= y.size:
        factor = np.linalg.cholesky(design @ design.T / noise + np.diag(1 / variances))
        half = solve_triangular(factor, design @ y / noise, lower=True, check_finite=False)
        half += rng.standard_normal(half.size)
        return solve_triangular(factor, half, lower=True, trans="T", check_finite=False)
    prior = np.sqrt(variances) * rng.standard_normal(len(design))
    gap = y - prior @ design - math.sqrt(noise) * rng.standard_normal(y.size)
    inner = cho_factor((design.T * variances) @ design + noise * np.eye(y.size), check_finite=False)
    return prior + variances * (design @ cho_solve(inner, gap, check_finite=False))
