"""The population model's sweep, with the slabs of absent effects integrated out."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.core.ising_parameters import IsingParameters, draw_parameters
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.models.distributions.ising_normaliser import Normaliser
from spatialzoo.models.population.problem import LOG_SD, SIGNS, SIZE, TAILS, WIDTH, Sites
from spatialzoo.numerics.compiling import helper, hot, kernel
from spatialzoo.numerics.draws import accepts, slice_draw
from spatialzoo.numerics.neighbours import Neighbours
from spatialzoo.numerics.special import expit, softplus


class Given(NamedTuple):
    sites: Sites
    graph: Neighbours
    normaliser: Normaliser


class Slab(NamedTuple):
    """Each term's, in SDs between subjects' estimates. A ``centre`` of zero is fixed, and so then are the others."""

    centre: ndarray
    sd: ndarray
    positive: ndarray


class State(NamedTuple):
    """Terms by sites, but for ``tau``. ``tally`` adds up the indicators' conditional probabilities.

    ``sign`` says about which of the slab's two centres an effect lies, and is zero where there is none.
    """

    gamma: ndarray
    theta: ndarray
    g: ndarray
    tau: ndarray
    ising: IsingParameters
    tally: ndarray
    slab: Slab
    sign: ndarray


class Products(NamedTuple):
    """Each site's ``X' W y`` and ``X' W X`` at its tau, and the terms' prior variances and centres there."""

    score: ndarray
    gram: ndarray
    slab_variance: ndarray
    slab_centre: ndarray


@kernel
def slab_variances(state: State, sites: Sites) -> ndarray:
    return state.g * state.slab.sd.reshape(-1, 1) ** 2.0 * (sites.typical_error**2.0 + state.tau**2.0)


@kernel
def products_at(state: State, sites: Sites) -> Products:
    design, n_terms, tau = sites.design, sites.design.shape[1], state.tau
    score, gram = np.zeros((tau.size, n_terms)), np.zeros((tau.size, n_terms, n_terms))
    for site in range(tau.size):
        for subject in range(len(design)):
            weight = 1 / (sites.variances[site, subject] + tau[site] ** 2.0)
            for term in range(n_terms):
                score[site, term] += weight * design[subject, term] * sites.effects[site, subject]
                for other in range(n_terms):
                    gram[site, term, other] += weight * design[subject, term] * design[subject, other]
    centres = state.slab.centre.reshape(-1, 1) * np.sqrt(sites.typical_error**2.0 + tau**2.0)
    return Products(score, gram, slab_variances(state, sites), centres)


@helper
def conditional(state: State, products: Products, term: int, site: int) -> tuple[float, float, float, float]:
    """Of an effect if it is there, given the site's others: its mean for a sign of zero, and its precision; its log
    Bayes factor; and the log odds of a positive sign.
    """
    rest, variance = products.score[site, term], products.slab_variance[term, site]
    for other in range(len(state.theta)):
        rest -= (other != term) * products.gram[site, term, other] * state.theta[other, site]
    precision, centre = products.gram[site, term, term] + 1 / variance, products.slab_centre[term, site]
    evidence, odds = (rest**2.0 / precision - math.log(precision * variance)) / 2, 0.0
    if centre:
        pull, share = centre / variance, state.slab.positive[term]
        odds = 2 * rest * pull / precision + math.log(share / (1 - share))
        evidence += (
            (pull * (pull - 2 * rest) / precision - pull * centre) / 2 + math.log1p(-share) + softplus(odds)
        )
    return rest / precision, precision, evidence, odds


@hot
def draw_effects(state: State, given: Given, products: Products, rng: Generator) -> None:
    for term in range(len(state.gamma)):
        ising = state.ising.sparsity[term], state.ising.coupling[0]
        for site in range(state.tau.size):
            mean, precision, evidence, odds = conditional(state, products, term, site)
            chance = expit(evidence + log_prior_odds(given.graph, state.gamma[term], site, ising))
            state.gamma[term, site] = on = rng.random() < chance
            state.sign[term, site] = 0.0
            if on and state.slab.centre[term]:
                state.sign[term, site] = sign = 1.0 if rng.random() < expit(odds) else -1.0
                mean += (
                    sign * products.slab_centre[term, site] / products.slab_variance[term, site] / precision
                )
            state.theta[term, site] = mean + rng.standard_normal() / math.sqrt(precision) if on else 0.0
            state.tally[term, site] += chance


@helper
def _deviation(state: State, term: int, site: int, total_variance: float) -> float:
    """An effect's squared distance from its centre, in the slab's SDs."""
    centre = state.sign[term, site] * state.slab.centre[term] * math.sqrt(total_variance)
    return ((state.theta[term, site] - centre) / state.slab.sd[term]) ** 2.0 / total_variance


@helper
def log_tau_density(state: State, sites: Sites, squares: ndarray, site: int, tau: float) -> float:
    """Of ``log tau``, given the site's squared residuals."""
    total_variance, total, product = sites.typical_error[site] ** 2.0 + tau**2.0, 0.0, 1.0
    for subject in range(squares.size):
        variance = sites.variances[site, subject] + tau**2.0
        total, product = total + squares[subject] / variance, product * variance / total_variance
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    number, prior, (log_median, log_sd) = squares.size, math.log(tau), sites.tau_prior
    if log_sd:
        prior = -(((math.log(tau / sites.typical_error[site]) - log_median) / log_sd) ** 2.0) / 2
    else:
        number += 2  # the half-Cauchy prior has the same form as two more subjects
    for term in range(len(state.theta)):
        number += state.gamma[term, site]
        total += _deviation(state, term, site, total_variance) / state.g[term, site]
    return prior - (total + math.log(product) + number * math.log(total_variance)) / 2


@helper
def square_residuals(squares: ndarray, state: State, sites: Sites, site: int) -> None:
    for subject in range(squares.size):
        residual = sites.effects[site, subject]
        for term in range(len(state.theta)):
            residual -= sites.design[subject, term] * state.theta[term, site]
        squares[subject] = residual**2.0


@hot
def walk_taus(state: State, sites: Sites, squares: ndarray, rng: Generator) -> float:
    """A long step, for a tau that the errors hide, and a short one, for a tau that stands out from them."""
    accepted = 0
    for site in range(state.tau.size):
        square_residuals(squares, state, sites, site)
        current = log_tau_density(state, sites, squares, site, state.tau[site])
        for width in (1.5, 1.7 / math.sqrt(squares.size)):
            proposed = state.tau[site] * math.exp(width * rng.standard_normal())
            other = log_tau_density(state, sites, squares, site, proposed)
            if accepts(other - current, rng):
                state.tau[site], current, accepted = proposed, other, accepted + 1
    return accepted / state.tau.size / 2


@helper
def g_conditional(state: State, sites: Sites, term: int, site: int) -> tuple[float, float]:
    """The shape and scale of an inverse gamma."""
    deviation = _deviation(state, term, site, sites.typical_error[site] ** 2.0 + state.tau[site] ** 2.0)
    return (TAILS + state.gamma[term, site]) / 2, (TAILS + deviation) / 2


@hot
def draw_scales(state: State, sites: Sites, rng: Generator) -> None:
    for term in range(len(state.g)):
        for site in range(state.tau.size):
            shape, scale = g_conditional(state, sites, term, site)
            state.g[term, site] = scale / rng.standard_gamma(shape)


@kernel
def log_slab(value: float, known: tuple[ndarray, int, ndarray, float]) -> float:
    """Of the log size or the log width, given the effects' number and their weighted sums of powers 0, 1 and 2."""
    logs, place, (number, weight, first, second), root = known
    logs[place] = value
    centre = math.exp(logs[0]) / root
    sd, prior = (
        centre * math.exp(logs[1]),
        (logs[0] - math.log(SIZE)) ** 2.0 + (logs[1] - math.log(WIDTH)) ** 2.0,
    )
    return (
        -number * math.log(sd)
        - ((second - centre * (2 * first - centre * weight)) / sd**2.0 + prior / LOG_SD**2.0) / 2
    )


@kernel
def _draw_element(logs: ndarray, place: int, sums: ndarray, root: float, rng: Generator) -> None:
    known = logs, place, sums, root
    logs[place] = slice_draw(log_slab, logs[place], 0.5, known, rng)


@kernel
def draw_slab(state: State, sites: Sites, rng: Generator) -> None:
    (centre, sd, positive), root, logs = state.slab, math.sqrt(len(sites.design)), np.empty(2)
    for term in range(centre.size):
        sums, ups = np.zeros(4), 0.0
        for site in range(state.tau.size):
            sign = state.sign[term, site]
            size = sign * state.theta[term, site] / math.hypot(sites.typical_error[site], state.tau[site])
            ups += sign > 0
            sums[0] += abs(sign)
            sums[1] += abs(sign) / state.g[term, site]
            sums[2] += size / state.g[term, site]
            sums[3] += size * size / state.g[term, site]
        logs[0], logs[1] = math.log(centre[term] * root), math.log(sd[term] / centre[term])
        for place in range(2):
            _draw_element(logs, place, sums, root, rng)
        centre[term], sd[term] = math.exp(logs[0]) / root, math.exp(logs[0] + logs[1]) / root
        positive[term] = min(max(rng.beta(SIGNS + ups, SIGNS + sums[0] - ups), 1e-15), 1 - 1e-15)


@kernel
def fast_sweeps(state: State, given: Given, passes: int, sweeps: int, rng: Generator) -> float:
    accept, squares = 0.0, np.empty(len(given.sites.design))
    for _ in range(sweeps):
        products = products_at(state, given.sites)
        for _ in range(passes):
            draw_effects(state, given, products, rng)
            draw_parameters(state.ising, given.normaliser, given.graph, state.gamma, rng)
        draw_scales(state, given.sites, rng)
        if given.sites.tau_prior[1]:
            draw_slab(state, given.sites, rng)
        accept += walk_taus(state, given.sites, squares, rng) / sweeps
    return accept
