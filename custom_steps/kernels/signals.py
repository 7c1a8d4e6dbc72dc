"""Conditional distributions of the generalized CAR model.

rho is handled as ``position``, the logit of its place between its limits, because on smooth maps
its posterior lies within 1e-5 of the upper one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels.base import (
    expit,
    helper,
    kernel,
    normal_cdf,
    slice_draw,
    softplus,
    vectorised,
)
from spatialzoo.custom_steps.kernels.neighbours import (
    Neighbours,
    add_to_sets,
    multiply,
    neighbour_sum,
    set_sum,
    set_totals,
)

#: Places in the vector of scalars.
NULL_SHARE, ETA, POSITION, SIGMA2 = range(4)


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
    free_noise: bool
    noise_shape: float
    noise_scale: float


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
def rho_at(position: float, dependence: Dependence) -> float:
    return dependence.lower + (dependence.upper - dependence.lower) * expit(position)


@helper
def log_determinant(position: float, dependence: Dependence) -> float:
    pieces = dependence.pieces
    piece = int(min(max((position - dependence.first_knot) / dependence.spacing, 0.0), len(pieces) - 1.0))
    x = position - dependence.first_knot - piece * dependence.spacing
    return ((pieces[piece, 0] * x + pieces[piece, 1]) * x + pieces[piece, 2]) * x + pieces[piece, 3]


@helper
def log_logistic(x: float) -> float:
    """The prior of both ``log eta`` and ``position``."""
    return x - 2.0 * softplus(x)


@kernel
def cross_product(graph: Neighbours, mu: ndarray) -> float:
    """``mu' W mu``."""
    totals, cross = set_totals(graph, mu), 0.0
    for site in range(mu.size):
        cross += mu[site] * (neighbour_sum(graph, mu, site) + set_sum(graph, totals, mu[site], site))
    return cross


@vectorised
def field_sums(y: ndarray, gamma: ndarray, mu: ndarray, diagonal: ndarray, cross: float) -> Sums:
    n_active = own = data = fit = size = 0.0
    for site in range(y.size):
        effect = gamma[site] * mu[site]
        n_active += gamma[site]
        own += diagonal[site] * mu[site] ** 2
        data += y[site] ** 2
        fit += y[site] * effect
        size += effect**2
    return Sums(y.size, n_active, own, cross, data, fit, size)


@helper
def site_conditional(
    y: float, prior_mean: float, ratio: float, odds_off: float, sigma2: float
) -> tuple[float, float, float]:
    """P(gamma = 1) with mu integrated out, then mu's mean and its SD's shrinkage if gamma is 1.

    ``ratio`` is mu's conditional prior variance over sigma2.
    """
    shrink = 1.0 / math.sqrt(1.0 + ratio)
    miss = (y - prior_mean) * shrink
    against = odds_off * math.exp(min((miss * miss - y * y) * (0.5 / sigma2), 300.0))
    return shrink / (shrink + against), y - miss * shrink, shrink


@kernel
def draw_sites(
    y: ndarray,
    gamma: ndarray,
    mu: ndarray,
    graph: Neighbours,
    diagonal: ndarray,
    order: ndarray,
    scalars: ndarray,
    rho: float,
    reflection: float,
    rng: Generator,
) -> float:
    """Draw each (gamma, mu) pair given the rest, with mu over-relaxed. Returns the change in ``mu' W mu``.

    mu's standardised residual is Normal(0, 1) whatever gamma is, so it is carried across a change of gamma.
    """
    eta, sigma2 = scalars[ETA], scalars[SIGMA2]
    odds_off = scalars[NULL_SHARE] / (1.0 - scalars[NULL_SHARE])
    refresh = math.sqrt(1.0 - reflection**2)
    totals, change = set_totals(graph, mu), 0.0
    for site in order:
        old, beside = mu[site], neighbour_sum(graph, mu, site)
        if graph.n_sets:
            beside += set_sum(graph, totals, old, site)
        inverse = 1.0 / diagonal[site]
        mean_off, ratio = rho * beside * inverse, eta * inverse
        p_on, mean_on, shrink = site_conditional(y[site], mean_off, ratio, odds_off, sigma2)
        residual = (old - mean_on) / shrink if gamma[site] else old - mean_off
        residual = refresh * math.sqrt(ratio * sigma2) * rng.standard_normal() - reflection * residual
        on = rng.random() < p_on
        gamma[site] = on
        mu[site] = mean_on + shrink * residual if on else mean_off + residual
        change += 2.0 * (mu[site] - old) * beside
        if graph.n_sets:
            add_to_sets(graph, totals, site, mu[site] - old)
    return change


@kernel
def draw_effects(
    y: ndarray,
    gamma: ndarray,
    mu: ndarray,
    graph: Neighbours,
    diagonal: ndarray,
    scalars: ndarray,
    rho: float,
    rng: Generator,
) -> None:
    """Each mu given its gamma and its neighbours (S1.1)."""
    totals = set_totals(graph, mu)
    for site in range(y.size):
        old = mu[site]
        beside = neighbour_sum(graph, mu, site) + set_sum(graph, totals, old, site)
        precision = gamma[site] + diagonal[site] / scalars[ETA]
        mean = (gamma[site] * y[site] + rho * beside / scalars[ETA]) / precision
        mu[site] = mean + math.sqrt(scalars[SIGMA2] / precision) * rng.standard_normal()
        add_to_sets(graph, totals, site, mu[site] - old)


@kernel
def draw_indicators(y: ndarray, gamma: ndarray, mu: ndarray, scalars: ndarray, rng: Generator) -> None:
    """Each gamma given its mu (S1.1)."""
    prior_odds = math.log1p(-scalars[NULL_SHARE]) - math.log(scalars[NULL_SHARE])
    for site in range(y.size):
        gamma[site] = rng.random() < expit(prior_odds + mu[site] * (y[site] - mu[site] / 2) / scalars[SIGMA2])


@kernel
def draw_conjugates(scalars: ndarray, sums: Sums, rho: float, priors: Priors, rng: Generator) -> None:
    """sigma2 and p (S1.1)."""
    if priors.free_noise:
        squares = sums.data - 2 * sums.fit + sums.size + (sums.own - rho * sums.cross) / scalars[ETA]
        scalars[SIGMA2] = (priors.noise_scale + squares / 2) / rng.standard_gamma(
            priors.noise_shape + sums.n_sites
        )
    share = rng.beta(sums.n_sites - sums.n_active + priors.null_alpha, sums.n_active + 1.0)
    scalars[NULL_SHARE] = min(max(share, 1e-300), 1.0 - 1e-15)


@kernel
def log_field_prior(
    log_eta: float, position: float, sigma2: float, sums: Sums, dependence: Dependence
) -> float:
    """The joint log density of mu, ``log eta`` and ``position``, up to terms in sigma2 alone."""
    quadratic = sums.own - rho_at(position, dependence) * sums.cross
    normal = (
        log_determinant(position, dependence)
        - sums.n_sites * log_eta
        - quadratic * math.exp(-log_eta) / sigma2
    )
    return normal / 2 + log_logistic(log_eta) + log_logistic(position)


@kernel
def _log_eta(log_eta: float, given: tuple[float, float, Sums, Dependence]) -> float:
    return log_field_prior(log_eta, given[0], given[1], given[2], given[3])


@kernel
def _log_position(position: float, given: tuple[float, float, Sums, Dependence, float]) -> float:
    offset, sigma2, sums, dependence, tie = given
    log_eta = offset + tie * math.log(sums.own - rho_at(position, dependence) * sums.cross)
    return log_field_prior(log_eta, position, sigma2, sums, dependence)


@kernel
def draw_eta_and_rho(
    scalars: ndarray, sums: Sums, dependence: Dependence, tie: float, rng: Generator
) -> None:
    """Slice-sample eta, then rho. ``tie=0`` holds eta still (S1.1); ``tie=1`` holds eta / mu'Q mu still."""
    position, sigma2 = scalars[POSITION], scalars[SIGMA2]
    width = 4.0 / math.sqrt(sums.n_sites)
    log_eta = slice_draw(_log_eta, math.log(scalars[ETA]), width, (position, sigma2, sums, dependence), rng)
    if dependence.upper > dependence.lower:
        offset = log_eta - tie * math.log(sums.own - rho_at(position, dependence) * sums.cross)
        position = slice_draw(_log_position, position, 2.0, (offset, sigma2, sums, dependence, tie), rng)
        log_eta = offset + tie * math.log(sums.own - rho_at(position, dependence) * sums.cross)
    scalars[ETA], scalars[POSITION] = math.exp(log_eta), position


@kernel
def _log_stretch(log_stretch: float, given: tuple[float, float, float]) -> float:
    log_eta, fit, size = given
    stretch = math.exp(log_stretch)
    return stretch * (fit - stretch * size / 2) + log_logistic(log_eta + 2 * log_stretch)


@kernel
def stretch_field(mu: ndarray, scalars: ndarray, sums: Sums, rng: Generator) -> float:
    """The non-centred update of eta: scale mu along with it, so that only the likelihood resists."""
    given = (math.log(scalars[ETA]), sums.fit / scalars[SIGMA2], sums.size / scalars[SIGMA2])
    stretch = math.exp(slice_draw(_log_stretch, 0.0, 3.0 / math.sqrt(1.0 + sums.n_active), given, rng))
    scalars[ETA] *= stretch**2
    mu *= stretch
    return stretch


@kernel
def _log_null_stretch(log_stretch: float, given: tuple[float, float, float, float]) -> float:
    log_eta, n_active, among, across = given
    shrink = math.exp(-log_stretch)
    return (
        log_logistic(log_eta + 2 * log_stretch)
        - n_active * log_stretch
        - shrink * (shrink * among / 2 + across)
    )


@kernel
def stretch_nulls(
    gamma: ndarray,
    mu: ndarray,
    graph: Neighbours,
    diagonal: ndarray,
    scalars: ndarray,
    cross: float,
    rho: float,
    rng: Generator,
) -> float:
    """Scale eta and the mu of the null sites, which the data do not see. Returns the new ``mu' W mu``."""
    effects = gamma * mu
    totals, active_totals = set_totals(graph, mu), set_totals(graph, effects)
    n_active = own = among = with_all = 0.0
    for site in range(mu.size):
        if gamma[site]:
            x = mu[site]
            n_active, own = n_active + 1, own + diagonal[site] * x * x
            among += x * (neighbour_sum(graph, effects, site) + set_sum(graph, active_totals, x, site))
            with_all += x * (neighbour_sum(graph, mu, site) + set_sum(graph, totals, x, site))
    across, variance = with_all - among, scalars[ETA] * scalars[SIGMA2]
    given = (math.log(scalars[ETA]), n_active, (own - rho * among) / variance, -rho * across / variance)
    stretch = math.exp(slice_draw(_log_null_stretch, 0.0, 3.0 / math.sqrt(1.0 + n_active), given, rng))
    scalars[ETA] *= stretch**2
    for site in range(mu.size):
        mu[site] = effects[site] + stretch * (mu[site] - effects[site])
    return among + stretch * (2 * across + stretch * (cross - among - 2 * across))


@kernel
def paper_sweeps(
    y: ndarray,
    gamma: ndarray,
    mu: ndarray,
    scalars: ndarray,
    graph: Neighbours,
    diagonal: ndarray,
    dependence: Dependence,
    priors: Priors,
    sweeps: int,
    rng: Generator,
) -> None:
    for _ in range(sweeps):
        rho = rho_at(scalars[POSITION], dependence)
        draw_effects(y, gamma, mu, graph, diagonal, scalars, rho, rng)
        draw_indicators(y, gamma, mu, scalars, rng)
        sums = field_sums(y, gamma, mu, diagonal, cross_product(graph, mu))
        draw_conjugates(scalars, sums, rho, priors, rng)
        draw_eta_and_rho(scalars, sums, dependence, 0.0, rng)


@kernel
def fast_sweeps(
    y: ndarray,
    gamma: ndarray,
    mu: ndarray,
    scalars: ndarray,
    graph: Neighbours,
    diagonal: ndarray,
    dependence: Dependence,
    priors: Priors,
    order: ndarray,
    reflection: float,
    sweeps: int,
    rng: Generator,
) -> None:
    cross = cross_product(graph, mu)
    for _ in range(sweeps):
        rho = rho_at(scalars[POSITION], dependence)
        cross += draw_sites(y, gamma, mu, graph, diagonal, order, scalars, rho, reflection, rng)
        sums = field_sums(y, gamma, mu, diagonal, cross)
        draw_conjugates(scalars, sums, rho, priors, rng)
        draw_eta_and_rho(scalars, sums, dependence, 1.0, rng)
        cross *= stretch_field(mu, scalars, sums, rng) ** 2
        if 3 * sums.n_active < y.size:  # with more, it costs more than it gains
            rho = rho_at(scalars[POSITION], dependence)
            cross = stretch_nulls(gamma, mu, graph, diagonal, scalars, cross, rho, rng)


@kernel
def site_expectations(
    y: ndarray,
    mu: ndarray,
    graph: Neighbours,
    diagonal: ndarray,
    scalars: ndarray,
    rho: float,
    min_effect: float,
) -> ndarray:
    """Rows: P(gamma = 1), P(|gamma mu| > min_effect) and two moments of gamma mu, each given all other sites."""
    odds_off = scalars[NULL_SHARE] / (1.0 - scalars[NULL_SHARE])
    beside, result = multiply(graph, mu), np.empty((4, y.size))
    for site in range(y.size):
        ratio = scalars[ETA] / diagonal[site]
        mean_off = rho * beside[site] / diagonal[site]
        p_on, mean, shrink = site_conditional(y[site], mean_off, ratio, odds_off, scalars[SIGMA2])
        sd = shrink * math.sqrt(ratio * scalars[SIGMA2])
        result[0, site] = p_on
        near, far = (abs(mean) - min_effect) / sd, (-abs(mean) - min_effect) / sd
        result[1, site] = p_on * (normal_cdf(near) + (normal_cdf(far) if far > -6.0 else 0.0))
        result[2, site] = p_on * mean
        result[3, site] = p_on * (mean**2 + sd**2)
    return result
