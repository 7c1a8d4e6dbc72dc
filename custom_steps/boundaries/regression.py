"""The areas' outcomes, and the updates of the regression terms that all priors and samplers share."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import (
    ATOM_PRECISION,
    GAUSSIAN,
    POISSON,
    SIGMA2,
    Fit,
    curve_at,
    refresh_curves,
)
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.draws import accepts
from spatialzoo.numerics.vectors import copy_into


class Outcome(NamedTuple):
    """The data and priors. ``size`` is the expected count, trials or precision, and zero if there are no data."""

    family: int
    y: ndarray
    size: ndarray
    covariates: ndarray  # areas x covariates, without the intercept
    stride: ndarray  # turns white noise into a random-walk step of (intercept, slopes)
    beta_precision: float
    precision_shape: float
    precision_rate: float
    noise_shape: float  # of sigma2's full conditional; zero if there is no unknown variance
    noise_scale: float


@kernel
def new_fit(outcome: Outcome, level: ndarray, beta: ndarray, scalars: ndarray) -> Fit:
    """A ``Fit`` that shares the given arrays."""
    terms = np.empty((3, outcome.y.size))
    fit = Fit(
        outcome.family,
        level,
        beta,
        scalars,
        terms[0],
        terms[1],
        terms[2],
        np.empty(level.size),
        np.empty((0, 0)),
    )
    refresh_areas(outcome, fit)
    refresh_curves(fit)
    return fit


@helper
def refresh_areas(outcome: Outcome, fit: Fit) -> None:
    for area in range(outcome.y.size):
        offset = 0.0
        for column in range(outcome.covariates.shape[1]):
            offset += outcome.covariates[area, column] * fit.beta[column + 1]
        slope, weight = outcome.y[area], outcome.size[area]
        if fit.family == POISSON:
            weight *= math.exp(offset)
        elif fit.family == GAUSSIAN:
            weight /= fit.scalars[SIGMA2]
            slope = weight * (slope - offset)
        fit.offset[area], fit.slope[area], fit.weight[area] = offset, slope, weight


@helper
def log_likelihood(outcome: Outcome, labels: ndarray, level: ndarray, beta: ndarray, sigma2: float) -> float:
    """Of all areas, up to a term that depends on neither the levels nor the slopes."""
    total = 0.0
    for area in range(labels.size):
        predictor = level[labels[area]]
        for column in range(outcome.covariates.shape[1]):
            predictor += outcome.covariates[area, column] * beta[column + 1]
        if outcome.family == GAUSSIAN:
            total -= outcome.size[area] * (outcome.y[area] - predictor) ** 2 / (2 * sigma2)
        else:
            total += outcome.y[area] * predictor - outcome.size[area] * curve_at(outcome.family, predictor)
    return total


@kernel
def draw_regression(outcome: Outcome, fit: Fit, labels: ndarray, rng: Generator) -> None:
    """The intercept and atom precision with the empty atoms integrated out, those atoms, the slopes and sigma2."""
    level, beta, scalars = fit.level, fit.beta, fit.scalars
    occupied = np.zeros(level.size)
    for label in labels:
        occupied[label] = 1.0
    number = total = squares = 0.0
    for atom in range(level.size):
        number += occupied[atom]
        total += occupied[atom] * level[atom]
    precision = number * scalars[ATOM_PRECISION] + outcome.beta_precision
    beta[0] = scalars[ATOM_PRECISION] * total / precision + rng.standard_normal() / math.sqrt(precision)
    for atom in range(level.size):
        squares += occupied[atom] * (level[atom] - beta[0]) ** 2
    scalars[ATOM_PRECISION] = rng.standard_gamma(outcome.precision_shape + number / 2) / (
        outcome.precision_rate + squares / 2
    )
    for atom in range(level.size):
        if not occupied[atom]:
            level[atom] = beta[0] + rng.standard_normal() / math.sqrt(scalars[ATOM_PRECISION])
    if beta.size > 1:
        step, size = np.zeros(beta.size), math.sqrt(scalars[SIGMA2]) * math.exp(1.4 * rng.random() - 0.7)
        for column in range(beta.size - 1):
            noise = size * rng.standard_normal()
            for row in range(beta.size):
                step[row] += outcome.stride[row, column] * noise
        walk_beta(outcome, fit, labels, step, rng)
    draw_noise(outcome, fit, labels, rng)
    if beta.size > 1 or outcome.noise_shape:
        refresh_areas(outcome, fit)
    refresh_curves(fit)


@kernel
def walk_beta(outcome: Outcome, fit: Fit, labels: ndarray, step: ndarray, rng: Generator) -> bool:
    """A Metropolis step on (intercept, slopes), with each theta held still."""
    beta, level, sigma2, gain = np.empty(step.size), np.empty(fit.level.size), fit.scalars[SIGMA2], 0.0
    for column in range(beta.size):
        beta[column] = fit.beta[column] + step[column]
        gain -= outcome.beta_precision * (beta[column] ** 2 - fit.beta[column] ** 2) / 2
    for atom in range(level.size):
        level[atom] = fit.level[atom] + step[0]
    gain += log_likelihood(outcome, labels, level, beta, sigma2) - log_likelihood(
        outcome, labels, fit.level, fit.beta, sigma2
    )
    accepted = accepts(gain, rng)
    if accepted:
        copy_into(fit.beta, beta)
        copy_into(fit.level, level)
    return accepted


@kernel
def draw_noise(outcome: Outcome, fit: Fit, labels: ndarray, rng: Generator) -> None:
    if outcome.noise_shape:
        half_squares = -log_likelihood(outcome, labels, fit.level, fit.beta, 1.0)
        fit.scalars[SIGMA2] = (outcome.noise_scale + half_squares) / rng.standard_gamma(outcome.noise_shape)
