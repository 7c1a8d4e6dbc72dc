"""A small problem, as a function of a draw of its observed variable."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.validation.harness.cases import COVARIATE, GRAPH


def _population(settings: dict[str, Any], drawn: Values) -> pm.Model:
    errors = 1 + 0.5 * np.cos(np.arange(25.0)).reshape(5, 5)
    effects = drawn.get("effects", np.sin(np.arange(25.0) ** 2).reshape(5, 5))
    return models.population_effects(
        effects, errors, GRAPH, covariates={"x": COVARIATE}, fwhm=None, **settings
    )


PRIOR_MODELS = {"population_effects": partial(_population, {})}
PRIOR_MODELS["population_learned"] = partial(_population, {"slab": "learned", "tau_prior": (0.8, 0.6)})
