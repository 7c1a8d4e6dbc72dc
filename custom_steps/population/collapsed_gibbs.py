"""The population model's sweep, with the slabs of absent effects integrated out."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.core.ising_parameters import IsingParameters, draw_parameters
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.models.distributions.ising_normaliser import Normaliser
from spatialzoo.models.population.problem import TAILS, Sites
from spatialzoo.numerics.compiling import helper, hot, kernel
from spatialzoo.numerics.draws import accepts
from spatialzoo.numerics.neighbours import Neighbours
from spatialzoo.numerics.special import expit


class Given(NamedTuple):
    sites: Sites
    graph: Neighbours
    normaliser: Normaliser


class State(NamedTuple):
    """Terms by sites, but for ``tau``. ``tally`` adds up the indicators' conditional probabilities."""

    gamma: ndarray
    theta: ndarray
    g: ndarray
    tau: ndarray
    ising: IsingParameters
    tally: ndarray


class Products(NamedTuple):
    """Each site's ``X' W y`` and ``X' W X`` at its tau, and the terms' prior variances there."""

    score: ndarray
    gram: ndarray
    slab_variance: ndarray


@kernel
def slab_variances(state: State, sites: Sites) -> ndarray:
    return state.g * sites.slab_sd.reshape(-1, 1) ** 2.0 * (sites.typical_error**2.0 + state.tau**2.0)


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
    return Products(score, gram, slab_variances(state, sites))


@helper
def conditional(state: State, products: Products, term: int, site: int) -> tuple[float, float, float]:
    """An effect's mean and precision if it is there, given the site's others, and its log Bayes factor."""
    rest, variance = products.score[site, term], products.slab_variance[term, site]
    for other in range(len(state.theta)):
        rest -= (other != term) * products.gram[site, term, other] * state.theta[other, site]
    precision = products.gram[site, term, term] + 1 / variance
    return rest / precision, precision, (rest**2.0 / precision - math.log(precision * variance)) / 2


@hot
def draw_effects(state: State, given: Given, products: Products, rng: Generator) -> None:
    for term in range(len(state.gamma)):
        ising = state.ising.sparsity[term], state.ising.coupling[0]
        for site in range(state.tau.size):
            mean, precision, evidence = conditional(state, products, term, site)
            chance = expit(evidence + log_prior_odds(given.graph, state.gamma[term], site, ising))
            state.gamma[term, site] = on = rng.random() < chance
            state.theta[term, site] = mean + rng.standard_normal() / math.sqrt(precision) if on else 0.0
            state.tally[term, site] += chance


@helper
def log_tau_density(state: State, sites: Sites, squares: ndarray, site: int, tau: float) -> float:
    """Of ``log tau``, given the site's squared residuals."""
    total_variance, total, product = sites.typical_error[site] ** 2.0 + tau**2.0, 0.0, 1.0
    for subject in range(squares.size):
        variance = sites.variances[site, subject] + tau**2.0
        total, product = total + squares[subject] / variance, product * variance / total_variance
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    number = squares.size + 2  # the half-Cauchy prior has the same form as two more subjects
    for term in range(len(state.theta)):
        number += state.gamma[term, site]
        total += (state.theta[term, site] / sites.slab_sd[term]) ** 2.0 / state.g[term, site] / total_variance
    return math.log(tau) - (total + math.log(product) + number * math.log(total_variance)) / 2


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
    variance = sites.slab_sd[term] ** 2.0 * (sites.typical_error[site] ** 2.0 + state.tau[site] ** 2.0)
    return (TAILS + state.gamma[term, site]) / 2, (TAILS + state.theta[term, site] ** 2.0 / variance) / 2


@hot
def draw_scales(state: State, sites: Sites, rng: Generator) -> None:
    for term in range(len(state.g)):
        for site in range(state.tau.size):
            shape, scale = g_conditional(state, sites, term, site)
            state.g[term, site] = scale / rng.standard_gamma(shape)


@kernel
def fast_sweeps(state: State, given: Given, passes: int, sweeps: int, rng: Generator) -> float:
    accept, squares = 0.0, np.empty(len(given.sites.design))
    for _ in range(sweeps):
        products = products_at(state, given.sites)
        for _ in range(passes):
            draw_effects(state, given, products, rng)
            draw_parameters(state.ising, given.normaliser, given.graph, state.gamma, rng)
        draw_scales(state, given.sites, rng)
        accept += walk_taus(state, given.sites, squares, rng) / sweeps
    return accept
