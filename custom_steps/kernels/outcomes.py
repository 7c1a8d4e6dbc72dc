"""Areas' likelihoods under an atom, and the updates of atoms and regression terms that all priors share.

An atom's ``level`` is the intercept plus its theta. As a function of it, an area's log likelihood is
``slope * level - weight * curve(level)``, where the curve is an exponential (Poisson), half a square
(Gaussian) or a softplus (binomial). For any other likelihood it is looked up in a table.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels.base import (
    accepts,
    copy_into,
    expit,
    helper,
    kernel,
    softplus,
    vectorised,
)

POISSON, BINOMIAL, GAUSSIAN, TABLE = range(4)
#: Places in the vector of scalars.
ATOM_PRECISION, SIGMA2, FIELD_PRECISION = range(3)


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


class Fit(NamedTuple):
    """One state of the atoms and regression, with the terms of the likelihood that follow from it."""

    family: int
    level: ndarray
    beta: ndarray
    scalars: ndarray
    offset: ndarray
    slope: ndarray
    weight: ndarray
    curve: ndarray
    table: ndarray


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


def table_fit(table: ndarray) -> Fit:
    """A ``Fit`` that only looks up an areas-by-atoms table of log likelihoods."""
    none = np.empty(0)
    return Fit(TABLE, none, none, none, none, none, none, none, np.ascontiguousarray(table))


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
def curve_at(family: int, level: float) -> float:
    if family == GAUSSIAN:
        return level * level / 2
    return math.exp(min(level, 600.0)) if family == POISSON else softplus(level)


@helper
def refresh_curves(fit: Fit) -> None:
    for atom in range(fit.level.size):
        fit.curve[atom] = curve_at(fit.family, fit.level[atom])


@helper
def area_log_likelihood(fit: Fit, area: int, atom: int) -> float:
    """Up to a term that is the same for all atoms."""
    if fit.family == TABLE:
        return fit.table[area, atom]
    shifted = fit.family == BINOMIAL and fit.offset[area] != 0.0
    curve = softplus(fit.level[atom] + fit.offset[area]) if shifted else fit.curve[atom]
    return fit.slope[area] * fit.level[atom] - fit.weight[area] * curve


@helper
def atom_log_likelihoods(into: ndarray, fit: Fit, atom: int) -> None:
    """``area_log_likelihood`` for every area."""
    if fit.family in (POISSON, GAUSSIAN):
        level, curve = fit.level[atom], fit.curve[atom]
        for area in range(into.size):
            into[area] = fit.slope[area] * level - fit.weight[area] * curve
    else:
        for area in range(into.size):
            into[area] = area_log_likelihood(fit, area, atom)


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


@vectorised
def _group_sums(
    slope: ndarray, weight: ndarray, offset: ndarray, key: ndarray, low: float, high: float
) -> tuple[float, float, float]:
    slopes = weights = offsets = 0.0
    for area in range(key.size):
        inside = 1.0 if (key[area] > low) & (key[area] <= high) else 0.0
        slopes += inside * slope[area]
        weights += inside * weight[area]
        offsets += inside * weight[area] * offset[area]
    return slopes, weights, offsets


@helper
def _laplace(
    family: int, slope: float, weight: float, shift: float, centre: float, precision: float
) -> tuple[float, float]:
    """Roughly the mode and SD of a level's conditional. Only proposals use it, so it need not be exact."""
    if family == GAUSSIAN or weight == 0.0:
        return (slope + precision * centre) / (weight + precision), 1 / math.sqrt(weight + precision)
    if family == POISSON:
        information, mode = slope + 0.5, math.log((slope + 0.5) / weight)
    else:
        information = (slope + 0.5) * (weight - slope + 0.5) / (weight + 1)
        mode = math.log((slope + 0.5) / (weight - slope + 0.5)) - shift
    mode = (information * mode + precision * centre) / (information + precision)
    for _ in range(2):
        mean = math.exp(min(mode, 600.0)) if family == POISSON else expit(mode + shift)
        information = precision + weight * (mean if family == POISSON else mean * (1 - mean))
        mode += min(max((slope - weight * mean - precision * (mode - centre)) / information, -2.0), 2.0)
    return mode, 1 / math.sqrt(information)


@kernel
def weigh_group(
    fit: Fit, key: ndarray, low: float, high: float, level: float, rng: Generator
) -> tuple[float, float]:
    """A level for the areas with ``low < key <= high``, and its log of likelihood times prior over proposal.

    The level is the one given, or if that is NaN a draw from the proposal: a logistic distribution matched
    to its conditional. The weight then nearly equals the group's marginal likelihood, so moves that
    regroup areas behave as if the levels were integrated out.
    """
    slope, weight, offsets = _group_sums(fit.slope, fit.weight, fit.offset, key, low, high)
    centre, precision = fit.beta[0], fit.scalars[ATOM_PRECISION]
    mode, sd = _laplace(fit.family, slope, weight, offsets / max(weight, 1e-300), centre, precision)
    if math.isnan(level):
        level = mode + 0.6 * sd * rng.logistic()
    if fit.family == BINOMIAL and fit.beta.size > 1:
        cost = 0.0
        for area in range(key.size):
            if low < key[area] <= high:
                cost += fit.weight[area] * softplus(level + fit.offset[area])
    else:
        cost = weight * curve_at(fit.family, level)
    x = (level - mode) / (0.6 * sd)
    prior_over_proposal = math.log(0.6 * sd * math.sqrt(precision / (2 * math.pi))) - x + 2 * softplus(x)
    return level, slope * level - cost - precision * (level - centre) ** 2 / 2 + prior_over_proposal


@kernel
def draw_level(fit: Fit, key: ndarray, low: float, high: float, atom: int, rng: Generator) -> None:
    """An independence Metropolis update of one atom."""
    level, weight = weigh_group(fit, key, low, high, math.nan, rng)
    if accepts(weight - weigh_group(fit, key, low, high, fit.level[atom], rng)[1], rng):
        fit.level[atom] = level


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


@helper
def count_boundaries(labels: ndarray, edges: ndarray, tally: ndarray) -> None:
    for edge in range(tally.size):
        tally[edge] += labels[edges[edge, 0]] != labels[edges[edge, 1]]
