"""The generalized CAR, and two of its kin, as a user would declare them."""

from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import Graph, models
from spatialzoo.models.core.identity import problem_of


def twin(built: Any) -> pm.Model:
    problem = problem_of(built)
    z, graph = problem.statistic, problem.graph
    with pm.Model() as model:
        p, eta = pm.Beta("p", problem.null_alpha, 1), pm.HalfFlat("eta")
        pm.Potential("eta_prior", -2 * pm.math.log1p(eta))
        rho = pm.Uniform("rho", *models.GeneralizedCAR.rho_limits(graph))
        mu = models.GeneralizedCAR("mu", graph, rho=rho, variance=eta)
        gamma = pm.Bernoulli("gamma", 1 - p, shape=len(z))
        pm.Normal("statistic", gamma * mu, 1, observed=z)
    return model


def ising_spike_and_slab(z: np.ndarray, graph: Graph) -> pm.Model:
    """With Student-t noise."""
    with pm.Model() as model:
        gamma, slab = models.Ising("gamma", graph, -2.5, 0.6), pm.Normal("slab", 0, 3, shape=len(z))
        pm.StudentT("z", nu=4, mu=gamma * slab, sigma=1, observed=z)
    return model


def variable_selection(x: np.ndarray, y: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        gamma = pm.Bernoulli("gamma", pm.Beta("share", 1, x.shape[1] / 10), shape=x.shape[1])
        beta = gamma * pm.Normal("slab", 0, 1, shape=x.shape[1])
        pm.Normal("y", pm.Normal("intercept", 0, 5) + x @ beta, pm.HalfNormal("sigma", 2), observed=y)
    return model
