"""The level-set model as a user would declare it."""

from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.models.core.identity import problem_of

#: The builder's arguments for the paper's own model, in the data's units.
AS_PRINTED: dict[str, Any] = {"background": False, "standardize": False, "intensity_prior": (2.0, 0.5)}


def twin(built: Any) -> pm.Model:
    """Of one that was built ``AS_PRINTED``."""
    problem = problem_of(built)
    first, second = problem.images, problem.regression
    basis = models.level_set_basis(problem.grid.mask, degree=problem.settings["degree"])
    n_snps = len(second.snps)
    with pm.Model() as model:
        if second.prior == "normal":
            variance = pm.InverseGamma("tau2_eta", *second.effect_prior)
        else:
            gamma = pm.Bernoulli("gamma", pm.Uniform("w", 0, 1), shape=n_snps)
            variance = pm.math.switch(gamma, 1.0, second.spike)
            variance *= pm.InverseGamma("tau2", *second.effect_prior, shape=n_snps)
        eta = pm.Normal("eta", 0, pm.math.sqrt(variance), shape=n_snps)
        mean = pm.Normal("delta", 0, np.sqrt(second.fixed_variance)) + eta @ second.snps
        mu = pm.Normal("mu", mean, pm.math.sqrt(pm.InverseGamma("tau2_mu", *second.intensity_prior)))
        inside = 0.5 + pm.math.arctan(basis.declare("beta") / first.epsilon) / np.pi
        sigma2 = pm.InverseGamma("sigma2", *first.noise_prior, shape=len(first.values))
        pm.Normal("images", mu[:, None] * inside, pm.math.sqrt(sigma2)[:, None], observed=first.values)
    return model
