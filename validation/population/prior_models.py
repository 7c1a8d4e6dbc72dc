"""A small problem, as a function of a draw of its observed variable."""

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.validation.harness.cases import COVARIATE, GRAPH


def _population(drawn: Values) -> pm.Model:
    errors = 1 + 0.5 * np.cos(np.arange(25.0)).reshape(5, 5)
    effects = drawn.get("effects", np.sin(np.arange(25.0) ** 2).reshape(5, 5))
    return models.population_effects(effects, errors, GRAPH, covariates={"x": COVARIATE}, fwhm=None)


PRIOR_MODELS = {"population_effects": _population}
