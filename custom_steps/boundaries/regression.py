"""The areas' outcomes, and the updates of the regression terms that all priors and samplers share."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.truncated_stick_breaking import likelihood
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import (
    ATOM_PRECISION,
    GAUSSIAN,
    POISSON,
    SIGMA2,
    Fit,
)
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.draws import accepts
from spatialzoo.numerics.vectors import copy_into, dot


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
    terms, curve = np.empty((3, outcome.y.size)), np.empty(level.size)
    fit = Fit(outcome.family, level, beta, scalars, terms[0], terms[1], terms[2], curve, np.empty((0, 0)))
    refresh_areas(outcome, fit)
    likelihood.refresh_curves(fit)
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
def log_likelihood_at(outcome: Outcome, area: int, predictor: float, sigma2: float) -> float:
    if outcome.family == GAUSSIAN:
        return -outcome.size[area] * (outcome.y[area] - predictor) ** 2.0 / (2 * sigma2)
    return outcome.y[area] * predictor - outcome.size[area] * likelihood.curve_at(outcome.family, predictor)


@helper
def log_likelihood(outcome: Outcome, labels: ndarray, level: ndarray, beta: ndarray, sigma2: float) -> float:
    """Of all areas, up to a term that depends on neither the levels nor the slopes."""
    total = 0.0
    for area in range(labels.size):
        predictor = level[labels[area]]
        for column in range(outcome.covariates.shape[1]):
            predictor += outcome.covariates[area, column] * beta[column + 1]
        total += log_likelihood_at(outcome, area, predictor, sigma2)
    return total


@kernel
def draw_base_measure(
    outcome: Outcome, labels: ndarray, level: ndarray, beta: ndarray, scalars: ndarray, rng: Generator
) -> None:
    """The intercept and the atoms' precision with the empty atoms integrated out, and then those atoms."""
    occupied = likelihood.occupancy(labels, level.size)
    number, squares = dot(occupied, occupied), 0.0
    precision = number * scalars[ATOM_PRECISION] + outcome.beta_precision
    mean = scalars[ATOM_PRECISION] * dot(occupied, level) / precision
    beta[0] = mean + rng.standard_normal() / math.sqrt(precision)
    for atom in range(level.size):
        squares += occupied[atom] * (level[atom] - beta[0]) ** 2.0
    rate = outcome.precision_rate + squares / 2
    scalars[ATOM_PRECISION] = rng.standard_gamma(outcome.precision_shape + number / 2) / rate
    likelihood.draw_empty_levels(level, labels, beta[0], scalars[ATOM_PRECISION], rng)


@kernel
def draw_regression(outcome: Outcome, fit: Fit, labels: ndarray, rng: Generator) -> None:
    """The base measure and the empty atoms, the slopes, and sigma2."""
    beta, scalars = fit.beta, fit.scalars
    draw_base_measure(outcome, labels, fit.level, beta, scalars, rng)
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
    likelihood.refresh_curves(fit)


@kernel
def walk_beta(outcome: Outcome, fit: Fit, labels: ndarray, step: ndarray, rng: Generator) -> bool:
    """A Metropolis step on (intercept, slopes), with each theta held still."""
    beta, level, sigma2, gain = np.empty(step.size), np.empty(fit.level.size), fit.scalars[SIGMA2], 0.0
    for column in range(beta.size):
        beta[column] = fit.beta[column] + step[column]
        gain -= outcome.beta_precision * (beta[column] ** 2.0 - fit.beta[column] ** 2.0) / 2
    for atom in range(level.size):
        level[atom] = fit.level[atom] + step[0]
    gain += log_likelihood(outcome, labels, level, beta, sigma2)
    gain -= log_likelihood(outcome, labels, fit.level, fit.beta, sigma2)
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
