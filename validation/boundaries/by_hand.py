"""The boundaries model as a user would declare it."""

from typing import Any

import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.models.core.identity import problem_of


def twin(built: Any, overdispersed: bool = False) -> pm.Model:
    """Of one with Poisson counts in every area. ``overdispersed`` makes them negative binomial."""
    problem = problem_of(built)
    prior, data = problem.prior, problem.data
    with pm.Model() as model:
        u = models.StickBreakingLabels("u", data.graph, prior=prior.kind, atoms=prior.atoms)
        precision = pm.Gamma("atom_precision", *problem.atom_precision_prior)
        theta = pm.Normal("theta", 0, tau=precision, shape=prior.atoms)
        beta = pm.Normal("beta", 0, problem.beta_sd, shape=data.design.shape[1])
        mean = data.size * pm.math.exp(data.design @ beta + theta[u])
        if overdispersed:
            pm.NegativeBinomial("counts", mu=mean, alpha=pm.Gamma("dispersion", 2, 0.02), observed=data.y)
        else:
            pm.Poisson("counts", mean, observed=data.y)
    return model


def recover(values: Values) -> Values:
    return {name.removeprefix("u_"): value for name, value in values.items()}
