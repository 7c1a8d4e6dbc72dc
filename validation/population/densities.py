"""The population model's kernels as log densities."""

import numpy as np
import pymc as pm
from scipy.special import expit, logsumexp

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.custom_steps.population import collapsed_gibbs as kernels
from spatialzoo.custom_steps.population import fast
from spatialzoo.graph import Graph
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.models.population.problem import Population
from spatialzoo.validation.harness.densities import ising_terms
from spatialzoo.validation.harness.suite import Terms


def random_model(case: str, graph: Graph, rng: np.random.Generator) -> pm.Model:
    shape = int(rng.integers(5, 12)), len(graph)
    covariates = rng.normal(size=(shape[0], 2))
    effects, errors = rng.normal(size=shape), rng.uniform(0.3, 2, shape)
    slab = "learned" if case == "population_learned" else "student"
    return models.population_effects(effects, errors, graph, covariates=covariates, fwhm=None, slab=slab)


def _log_mixture(value: float, centre: float, precision: float, share: float) -> float:
    sides = -precision * (value - np.array([centre, -centre])) ** 2 / 2
    return logsumexp(sides, b=[share, 1 - share]) + np.log(precision) / 2


def terms_of(problem: Population) -> Terms:
    sites = problem.sites

    def state_of(v: Values) -> kernels.State:
        return fast.state_of(v, sites, problem.ising)

    def switch(v: Values) -> float:
        """Indicator and effect together: the Bayes factor, times the effect's conditional."""
        state, products, slab = state_of(v), kernels.products_at(state_of(v), sites), v["slab"][0, 0]
        variance, centre, share = (
            products.slab_variance[0, 0],
            products.slab_centre[0, 0],
            state.slab.positive[0],
        )
        if not v["gamma"][0, 0]:
            return _log_mixture(slab, centre, 1 / variance, share)
        mean, precision, odds, signs = kernels.conditional(state, products, 0, 0)
        ising = state.ising.sparsity[0], state.ising.coupling[0]
        odds += log_prior_odds(problem.ising.neighbours, v["gamma"][0], 0, ising)
        return odds + _log_mixture(slab - mean, centre / variance / precision, precision, expit(signs))

    def spread(v: Values) -> float:
        """With the absent effects' slabs put back, and as a density of tau itself."""
        state = state_of(v)
        squares = np.empty(len(sites.design))
        variances = kernels.slab_variances(state_of(v), sites)
        kernels.square_residuals(squares, state, sites, 0)
        unused = (1 - v["gamma"][:, 0]) @ (v["slab"] ** 2 / variances + np.log(variances))[:, 0] / 2
        return kernels.log_tau_density(state, sites, squares, 0, v["tau"][0]) - np.log(v["tau"][0]) - unused

    def scale(v: Values) -> float:
        (shape, size), g = kernels.g_conditional(state := state_of(v), sites, 0, 0), v["g"][0, 0]
        variance = kernels.slab_variances(state, sites)[0, 0]
        unused = (1 - v["gamma"][0, 0]) * (v["slab"][0, 0] ** 2 / variance + np.log(variance)) / 2
        return -(shape + 1) * np.log(g) - size / g - unused

    if problem.tau_prior:  # the others are given the signs, which the model sums out
        return {"conditional": (("gamma[0]", "slab[0]"), switch)} | ising_terms(problem.ising)
    return {
        "g_conditional": (("g[0]",), scale),
        "conditional": (("gamma[0]", "slab[0]"), switch),
        "log_tau_density": (("tau[0]",), spread),
    } | ising_terms(problem.ising)
