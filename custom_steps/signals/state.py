"""The generalized CAR model as its kernels see it.

rho is handled as ``position``, the logit of its place between its limits, because on smooth maps
its posterior lies within 1e-5 of the upper one.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy.special import logit

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.base import stats_with
from spatialzoo.models.distributions.log_determinant import KNOTS
from spatialzoo.models.signals.problem import Signals
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.neighbours import Neighbours, multiply
from spatialzoo.numerics.special import expit
from spatialzoo.numerics.vectors import dot

#: Places in the vector of scalars.
NULL_SHARE, ETA, POSITION, SIGMA2, NULL_MEAN = range(5)


class Dependence(NamedTuple):
    """rho's limits, and ``log |I - rho M|`` as cubic pieces, highest power first, over ``position``."""

    lower: float
    upper: float
    first_knot: float
    spacing: float
    pieces: ndarray


class Priors(NamedTuple):
    """A ``noise_shape`` and ``noise_scale`` of zero give the density 1/sigma2."""

    null_alpha: float
    fixed_noise: float  # zero if sigma2 is free
    noise_shape: float
    noise_scale: float
    fixed_mean: float
    mean_precision: float  # zero if the null mean is fixed


@helper
def rho_at(position: float, dependence: Dependence) -> float:
    return dependence.lower + (dependence.upper - dependence.lower) * expit(position)


class Given(NamedTuple):
    statistic: ndarray
    graph: Neighbours
    diagonal: ndarray
    scale: ndarray
    dependence: Dependence
    priors: Priors
    degree: ndarray


class State(NamedTuple):
    """``cross[0]`` is ``mu' W mu``, and ``y`` the statistics less the null mean. Moves keep both up to date."""

    gamma: ndarray
    mu: ndarray
    scalars: ndarray
    cross: ndarray
    y: ndarray


@kernel
def cross_product(graph: Neighbours, mu: ndarray) -> float:
    """``mu' W mu``."""
    return dot(mu, multiply(graph, mu))


def given_of(problem: Signals) -> Given:
    precision, table = problem.precision, problem.precision.table
    dependence = Dependence(table.lower, table.upper, KNOTS[0], KNOTS[1] - KNOTS[0], table.pieces)
    mean = (0.0, problem.mean_sd**-2) if problem.null_mean is None else (problem.null_mean, 0.0)
    noise = problem.noise_variance or 0.0, *(problem.noise_prior or (0.0, 0.0))
    priors = Priors(problem.null_alpha, *noise, *mean)
    field = precision.neighbours, precision.diagonal, precision.scale, dependence
    return Given(problem.statistic, *field, priors, precision.graph.degree)


def state_of(values: Values, given: Given) -> State:
    """It shares the values' fields."""
    lower, upper = given.dependence.lower, given.dependence.upper
    position = logit((values["rho"] - lower) / (upper - lower)) if "rho" in values else 0.0
    null = values.get("sigma2", given.priors.fixed_noise), values.get("null_mean", given.priors.fixed_mean)
    scalars = np.array([values["p"], values["eta"], position, *null], float)
    cross = np.array([cross_product(given.graph, values["mu"])])
    return State(values["gamma"], values["mu"], scalars, cross, given.statistic - scalars[NULL_MEAN])


def store(state: State, given: Given, values: Values) -> None:
    scalars, rho = state.scalars, rho_at(state.scalars[POSITION], given.dependence)
    values.update(p=scalars[NULL_SHARE], eta=scalars[ETA], sigma2=scalars[SIGMA2], rho=np.array(rho))
    values.update(null_mean=scalars[NULL_MEAN])


def usual_sweeps(given: Given) -> int:
    """Storing a draw costs as much as sweeping several thousand sites."""
    return max(min(12_000 // given.statistic.size, 12), min(1000 // given.statistic.size, 100), 3)


#: The sampler stats of both samplers.
STATS = stats_with(rho_carried=bool, n_active=np.int64)
