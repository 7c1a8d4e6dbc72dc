"""The single-subject model as a user would declare it, from wavelet coefficients."""

from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.models.core.identity import problem_of


def regressor(delay: Any, lagged: np.ndarray) -> Any:
    """The stimulus convolved with Poisson(delay). ``lagged`` has its wavelet coefficients at each lag."""
    return pm.math.exp(pm.logp(pm.Poisson.dist(delay[..., None]), np.arange(len(lagged)))) @ lagged


def twin(built: Any, series: Any) -> pm.Model:
    """Of one with a single condition and no nuisance regressors."""
    problem, coefficients = problem_of(built), built["bold_data"].get_value()
    voxels, priors = len(coefficients), problem.priors
    with pm.Model() as model:
        gamma = models.Ising("gamma", problem.graph, *priors.ising)
        beta = gamma * pm.Normal("slab", 0, problem.slab_sd, shape=voxels)
        delay = pm.Uniform("lambda", problem.voxels.low, problem.voxels.high, shape=voxels)
        cluster = models.ChineseRestaurant("cluster", voxels, problem.slots)
        psi = pm.InverseGamma("psi_atom", *priors.noise[:2], shape=problem.slots)[cluster]
        alpha = pm.Beta("alpha_atom", *priors.noise[2:], shape=problem.slots)[cluster]
        sd = pm.math.sqrt(psi[:, None] * 2 ** (-alpha[:, None] * series.level))
        pm.Normal("bold", beta[:, None] * regressor(delay, series.lagged[0]), sd, observed=coefficients)
    return model
