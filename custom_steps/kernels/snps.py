"""Regression of intensities on SNPs. ``snps`` is SNPs by subjects throughout."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from spatialzoo.custom_steps.kernels.base import categorical, expit, kernel, slice_draw, vectorised


def draw_coefficients(
    design: ndarray,
    y: ndarray,
    variances: ndarray,
    noise: float,
    rng: Generator,
    inner: ndarray | None = None,
) -> ndarray:
    """Gaussian regression coefficients; ``design`` is coefficients by subjects.

    With more coefficients than subjects, the draw goes through the subjects' system (Bhattacharya et al.
    2016), whose ``inner`` matrix, ``design' diag(variances) design``, may be supplied.
    """
    if len(design) <= y.size:
        factor = np.linalg.cholesky(design @ design.T / noise + np.diag(1 / variances))
        half = solve_triangular(factor, design @ y / noise, lower=True, check_finite=False)
        return solve_triangular(
            factor, half + rng.standard_normal(half.size), lower=True, trans="T", check_finite=False
        )
    prior = np.sqrt(variances) * rng.standard_normal(variances.size)
    inner = (design.T * variances) @ design if inner is None else inner
    gap = y - prior @ design - math.sqrt(noise) * rng.standard_normal(y.size)
    return prior + variances * (
        design
        @ cho_solve(cho_factor(inner + noise * np.eye(y.size), check_finite=False), gap, check_finite=False)
    )


@vectorised
def draw_each_snp(
    snps: ndarray,
    norms: ndarray,
    residual: ndarray,
    eta: ndarray,
    gamma: ndarray,
    tau2: ndarray,
    spike: float,
    log_odds: float,
    noise: float,
    rng: Generator,
) -> None:
    """Each gamma with its own eta integrated out, then that eta. ``residual`` is kept up to date."""
    for snp in range(eta.size):
        genotype, score = snps[snp], norms[snp] * eta[snp]
        for subject in range(residual.size):
            score += genotype[subject] * residual[subject]
        score, gram = score / noise, norms[snp] / noise
        wide, narrow = 1 / (gram + 1 / tau2[snp]), 1 / (gram + 1 / (spike * tau2[snp]))
        gamma[snp] = rng.random() < expit(
            log_odds + (score**2 * (wide - narrow) + math.log(wide * spike / narrow)) / 2
        )
        variance = wide if gamma[snp] else narrow
        change = variance * score + math.sqrt(variance) * rng.standard_normal() - eta[snp]
        eta[snp] += change
        for subject in range(residual.size):
            residual[subject] -= change * genotype[subject]


@kernel
def choose_snp(score: ndarray, gram: ndarray, slab: ndarray, kept: ndarray, rng: Generator) -> int:
    """Fill a vacancy beside the ``kept`` SNPs with any other, or with none (-1). w is integrated out.

    ``score`` and ``gram`` are adjusted for the kept SNPs. The vacancy was picked from among the selected
    SNPs and one empty place, so each outcome is weighted by the chance of picking that vacancy again.
    """
    weights, size = np.empty(score.size + 1), kept.size
    log_prior = math.log((size + 1) / (score.size - size) * (size + 1) / (size + 2))
    for snp in range(score.size):
        weights[snp + 1] = (
            log_prior
            + (score[snp] ** 2 / (gram[snp] + 1 / slab[snp]) - math.log1p(slab[snp] * gram[snp])) / 2
        )
    weights[0], best = 0.0, 0.0
    for snp in kept:
        weights[snp + 1] = -math.inf
    for weight in weights:
        best = max(best, weight)
    for outcome in range(weights.size):
        weights[outcome] = math.exp(weights[outcome] - best)
    return categorical(weights, rng) - 1


@kernel
def _log_variance(log_value: float, given: tuple[ndarray, ndarray, ndarray, float, float]) -> float:
    squares, base, loading, shape, scale = given
    value = math.exp(log_value)
    total = -shape * log_value - scale / value
    for index in range(squares.size):
        variance = base[index] + value * loading[index]
        total -= (math.log(variance) + squares[index] / variance) / 2
    return total


@kernel
def draw_variance(
    value: float,
    squares: ndarray,
    base: ndarray,
    loading: ndarray,
    prior: tuple[float, float],
    rng: Generator,
) -> float:
    """An inverse-gamma variance, given independent normals whose variances are ``base + value * loading``."""
    return math.exp(
        slice_draw(_log_variance, math.log(value), 1.0, (squares, base, loading, prior[0], prior[1]), rng)
    )
