"""The full conditionals of the generalized CAR model (S1.1). Each draw returns an acceptance rate of 1."""

import math
from typing import NamedTuple

from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.signals import state as signals
from spatialzoo.custom_steps.signals.state import ETA, NULL_MEAN, NULL_SHARE, POSITION, SIGMA2
from spatialzoo.numerics.compiling import helper, hot, kernel, vectorised
from spatialzoo.numerics.draws import slice_draw
from spatialzoo.numerics.neighbours import add_to_sets, neighbour_sum, set_sum, set_totals
from spatialzoo.numerics.special import expit, softplus


class Sums(NamedTuple):
    """All that the scalars need to know about the fields."""

    n_sites: int
    n_active: float
    own: float  # mu' (D + dI) mu
    cross: float  # mu' W mu
    data: float  # y' y
    fit: float  # y' (gamma mu)
    size: float  # |gamma mu|^2


@helper
def log_determinant(position: float, dependence: signals.Dependence) -> float:
    pieces = dependence.pieces
    piece = int(min(max((position - dependence.first_knot) / dependence.spacing, 0.0), len(pieces) - 1.0))
    x = position - dependence.first_knot - piece * dependence.spacing
    return ((pieces[piece, 0] * x + pieces[piece, 1]) * x + pieces[piece, 2]) * x + pieces[piece, 3]


@helper
def log_logistic(x: float) -> float:
    """The prior of both ``log eta`` and ``position``."""
    return x - 2.0 * softplus(x)


@vectorised
def field_sums(y: ndarray, gamma: ndarray, mu: ndarray, diagonal: ndarray, cross: float) -> Sums:
    n_active = own = data = fit = size = 0.0
    for site in range(y.size):
        effect = gamma[site] * mu[site]
        n_active += gamma[site]
        own += diagonal[site] * mu[site] ** 2.0
        data += y[site] ** 2.0
        fit += y[site] * effect
        size += effect**2.0
    return Sums(y.size, n_active, own, cross, data, fit, size)


@kernel
def draw_effects(state: signals.State, given: signals.Given, rng: Generator) -> float:
    """Each mu given its gamma and its neighbours."""
    (gamma, mu, scalars, _, y), graph, change = state, given.graph, 0.0
    totals, rho = set_totals(graph, mu), signals.rho_at(scalars[POSITION], given.dependence)
    for site in range(mu.size):
        old = mu[site]
        beside = neighbour_sum(graph, mu, site) + set_sum(graph, totals, old, site)
        precision = gamma[site] + given.diagonal[site] / scalars[ETA]
        mean = (gamma[site] * y[site] + rho * beside / scalars[ETA]) / precision
        mu[site] = mean + math.sqrt(scalars[SIGMA2] / precision) * rng.standard_normal()
        change += 2.0 * (mu[site] - old) * beside
        add_to_sets(graph, totals, site, mu[site] - old)
    state.cross[0] += change
    return 1.0


@hot
def draw_indicators(state: signals.State, given: signals.Given, rng: Generator) -> float:
    """Each gamma given its mu."""
    gamma, mu, scalars, _, y = state
    prior_odds = math.log1p(-scalars[NULL_SHARE]) - math.log(scalars[NULL_SHARE])
    for site in range(y.size):
        gamma[site] = rng.random() < expit(prior_odds + mu[site] * (y[site] - mu[site] / 2) / scalars[SIGMA2])
    return 1.0


@kernel
def log_field_prior(
    log_eta: float, position: float, sigma2: float, sums: Sums, dependence: signals.Dependence
) -> float:
    """The joint log density of mu, ``log eta`` and ``position``, up to terms in sigma2 alone."""
    quadratic = sums.own - signals.rho_at(position, dependence) * sums.cross
    normal = log_determinant(position, dependence) - sums.n_sites * log_eta
    normal -= quadratic * math.exp(-log_eta) / sigma2
    return normal / 2 + log_logistic(log_eta) + log_logistic(position)


@kernel
def _log_eta(log_eta: float, given: tuple[float, float, Sums, signals.Dependence]) -> float:
    return log_field_prior(log_eta, given[0], given[1], given[2], given[3])


@kernel
def _log_position(position: float, given: tuple[float, float, Sums, signals.Dependence, float]) -> float:
    offset, sigma2, sums, dependence, tie = given
    log_eta = offset + tie * math.log(sums.own - signals.rho_at(position, dependence) * sums.cross)
    return log_field_prior(log_eta, position, sigma2, sums, dependence)


@kernel
def sums_of(state: signals.State, given: signals.Given) -> Sums:
    return field_sums(state.y, state.gamma, state.mu, given.diagonal, state.cross[0])


@kernel
def next_noise(sums: Sums, eta: float, rho: float, priors: signals.Priors, rng: Generator) -> float:
    squares = sums.data - 2 * sums.fit + sums.size + (sums.own - rho * sums.cross) / eta
    return (priors.noise_scale + squares / 2) / rng.standard_gamma(priors.noise_shape + sums.n_sites)


@kernel
def next_null_share(sums: Sums, priors: signals.Priors, rng: Generator) -> float:
    share = rng.beta(sums.n_sites - sums.n_active + priors.null_alpha, sums.n_active + 1.0)
    return min(max(share, 1e-300), 1.0 - 1e-15)


@kernel
def next_log_eta(scalars: ndarray, sums: Sums, dependence: signals.Dependence, rng: Generator) -> float:
    given, width = (scalars[POSITION], scalars[SIGMA2], sums, dependence), 4.0 / math.sqrt(sums.n_sites)
    return slice_draw(_log_eta, math.log(scalars[ETA]), width, given, rng)


@kernel
def next_position(
    log_eta: float, scalars: ndarray, sums: Sums, dependence: signals.Dependence, tie: float, rng: Generator
) -> tuple[float, float]:
    """rho's position, and ``log eta``. ``tie=0`` holds eta still, and ``tie=1`` holds eta / mu'Q mu still."""
    offset = log_eta - tie * math.log(sums.own - signals.rho_at(scalars[POSITION], dependence) * sums.cross)
    known = offset, scalars[SIGMA2], sums, dependence, tie
    position = slice_draw(_log_position, scalars[POSITION], 2.0, known, rng)
    return position, offset + tie * math.log(sums.own - signals.rho_at(position, dependence) * sums.cross)


@hot
def draw_noise(state: signals.State, given: signals.Given, rng: Generator) -> float:
    rho = signals.rho_at(state.scalars[POSITION], given.dependence)
    state.scalars[SIGMA2] = next_noise(sums_of(state, given), state.scalars[ETA], rho, given.priors, rng)
    return 1.0


@hot
def draw_null_mean(state: signals.State, given: signals.Given, rng: Generator) -> float:
    """Ours: the paper's nulls have mean zero."""
    (gamma, mu, scalars, _, y), total = state, 0.0
    for site in range(y.size):
        total += y[site] - gamma[site] * mu[site]
    shift_null_mean(state, given, total / scalars[SIGMA2], y.size / scalars[SIGMA2], rng)
    return 1.0


@helper
def shift_null_mean(
    state: signals.State, given: signals.Given, slope: float, curvature: float, rng: Generator
) -> float:
    """Draw a shift ``t``, under which all but the mean's prior gains ``slope * t - curvature * t^2 / 2``."""
    slope = slope - given.priors.mean_precision * state.scalars[NULL_MEAN]
    precision = curvature + given.priors.mean_precision
    shift = slope / precision + rng.standard_normal() / math.sqrt(precision)
    state.scalars[NULL_MEAN] += shift
    for site in range(state.y.size):
        state.y[site] -= shift
    return shift


@hot
def draw_null_share(state: signals.State, given: signals.Given, rng: Generator) -> float:
    state.scalars[NULL_SHARE] = next_null_share(sums_of(state, given), given.priors, rng)
    return 1.0


@hot
def draw_eta(state: signals.State, given: signals.Given, rng: Generator) -> float:
    state.scalars[ETA] = math.exp(next_log_eta(state.scalars, sums_of(state, given), given.dependence, rng))
    return 1.0


@hot
def draw_rho(state: signals.State, given: signals.Given, rng: Generator) -> float:
    scalars, sums = state.scalars, sums_of(state, given)
    scalars[POSITION] = next_position(math.log(scalars[ETA]), scalars, sums, given.dependence, 0.0, rng)[0]
    return 1.0
