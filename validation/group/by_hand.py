"""The multi-subject model as a user would declare it, from wavelet coefficients."""

from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.distributions.stick_breaking import stick_weights
from spatialzoo.validation.activation.by_hand import regressor


def twin(built: Any) -> pm.Model:
    """Of one whose subjects share a design, with no nuisance regressors."""
    problem = problem_of(built)
    data, priors, (within, across) = problem.data, problem.priors, problem.concentration
    first, coefficients = data.series[0], np.array([series.data for series in data.series])
    maps = coefficients.shape[:2]
    with pm.Model() as model:
        weights = stick_weights(pm.Beta("V", 1, across, shape=problem.atoms - 1))
        phi = pm.Normal("phi", 0, priors.slab_variance**0.5, shape=problem.atoms)
        label = models.dirichlet_labels("label", within * weights, maps[1], size=maps[0])
        beta = models.Ising("gamma", data.graph, *priors.ising, size=maps[0]) * phi[label]
        delay = pm.Uniform("lambda", *data.timing.delay_range, shape=maps)
        psi = pm.InverseGamma("psi", *priors.noise[:2], shape=maps)
        alpha = pm.Beta("alpha", *priors.noise[2:], shape=maps)
        sd = pm.math.sqrt(psi[..., None] * 2 ** (-alpha[..., None] * first.level))
        pm.Normal("bold", beta[..., None] * regressor(delay, first.lagged[0]), sd, observed=coefficients)
    return model
