"""The fast sweep: joint, over-relaxed site updates, and eta moved both centred and non-centred."""

import math

from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.signals import full_conditionals as conditionals
from spatialzoo.custom_steps.signals import state as signals
from spatialzoo.custom_steps.signals.full_conditionals import Sums, next_position, shift_null_mean
from spatialzoo.custom_steps.signals.site_updates import Visits, draw_sites
from spatialzoo.custom_steps.signals.state import ETA, NULL_SHARE, POSITION, SIGMA2, Given, State
from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.draws import slice_draw
from spatialzoo.numerics.neighbours import Neighbours, neighbour_sum, set_sum, set_totals


@kernel
def _log_stretch(log_stretch: float, given: tuple[float, float, float]) -> float:
    log_eta, fit, size = given
    stretch = math.exp(log_stretch)
    return stretch * (fit - stretch * size / 2) + conditionals.log_logistic(log_eta + 2 * log_stretch)


@kernel
def stretch_field(mu: ndarray, scalars: ndarray, sums: Sums, rng: Generator) -> float:
    """The non-centred update of eta: scale mu along with it, so that only the likelihood resists."""
    given = (math.log(scalars[ETA]), sums.fit / scalars[SIGMA2], sums.size / scalars[SIGMA2])
    stretch = math.exp(slice_draw(_log_stretch, 0.0, 3.0 / math.sqrt(1.0 + sums.n_active), given, rng))
    scalars[ETA] *= stretch**2.0
    mu *= stretch
    return stretch


@kernel
def _log_null_stretch(log_stretch: float, given: tuple[float, float, float, float]) -> float:
    log_eta, n_active, among, across = given
    shrink = math.exp(-log_stretch)
    prior = conditionals.log_logistic(log_eta + 2 * log_stretch)
    return prior - n_active * log_stretch - shrink * (shrink * among / 2 + across)


@kernel
def stretch_nulls(state: State, graph: Neighbours, diagonal: ndarray, rho: float, rng: Generator) -> float:
    """Scale eta and the mu of the null sites, which the data do not see. Returns the new ``mu' W mu``."""
    gamma, mu, scalars, cross = state.gamma, state.mu, state.scalars, state.cross[0]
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
    scalars[ETA] *= stretch**2.0
    for site in range(mu.size):
        mu[site] = effects[site] + stretch * (mu[site] - effects[site])
    return among + stretch * (2 * across + stretch * (cross - among - 2 * across))


@kernel
def trade_null_mean(state: State, given: Given, rho: float, rng: Generator) -> None:
    """Raise the null mean and lower all of mu alike, which only the null sites and the field's prior resist."""
    gamma, mu, scalars, cross, y = state
    slope = curvature = linked = links = 0.0
    for site in range(mu.size):
        hold = (given.diagonal[site] - rho * given.degree[site]) / scalars[ETA]
        slope += (1 - gamma[site]) * y[site] + hold * mu[site]
        curvature += 1 - gamma[site] + hold
        linked, links = linked + given.degree[site] * mu[site], links + given.degree[site]
    shift = shift_null_mean(state, given, slope / scalars[SIGMA2], curvature / scalars[SIGMA2], rng)
    cross[0] += shift * (shift * links - 2 * linked)
    mu -= shift


@kernel
def fast_sweeps(
    state: State, given: Given, visits: Visits, reflection: float, sweeps: int, rng: Generator
) -> None:
    """Each stretch also multiplies the rounding error of ``cross``, so that is summed anew before it can matter."""
    scalars, cross, dependence = state.scalars, state.cross, given.dependence
    rounded = 0.0  # the size of the terms whose rounding is in cross
    for _ in range(sweeps):
        rho = signals.rho_at(scalars[POSITION], dependence)
        cross[0] += draw_sites(state, given, visits, rho, reflection, rng)
        if given.priors.mean_precision:
            conditionals.draw_null_mean(state, given, rng)
            trade_null_mean(state, given, rho, rng)
        sums = conditionals.sums_of(state, given)
        if rounded > 1e5 * sums.own:
            cross[0], rounded = signals.cross_product(given.graph, state.mu), 0.0
            sums = conditionals.sums_of(state, given)
        if not given.priors.fixed_noise:
            scalars[SIGMA2] = conditionals.next_noise(sums, scalars[ETA], rho, given.priors, rng)
        scalars[NULL_SHARE] = conditionals.next_null_share(sums, given.priors, rng)
        log_eta = conditionals.next_log_eta(scalars, sums, dependence, rng)
        if dependence.upper > dependence.lower:
            scalars[POSITION], log_eta = next_position(log_eta, scalars, sums, dependence, 1.0, rng)
        scalars[ETA] = math.exp(log_eta)
        cross[0] *= stretch_field(state.mu, scalars, sums, rng) ** 2.0
        if 3 * sums.n_active < sums.n_sites:  # with more, it costs more than it gains
            rho = signals.rho_at(scalars[POSITION], dependence)
            cross[0] = stretch_nulls(state, given.graph, given.diagonal, rho, rng)
        rounded = (rounded + sums.own) * scalars[ETA] / math.exp(log_eta)
