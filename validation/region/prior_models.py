"""Small problems with proper priors, as functions of a draw of their observed variables."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.validation.harness.cases import COVARIATE


def _region(prior: str, drawn: Values) -> pm.Model:
    genotypes = np.array([[0, 0, 2], [1, 1, 0], [2, 2, 1], [1, 0, 1]]) - 1.0
    basis = np.vander(np.linspace(-1, 1, 6), 2)
    images = drawn.get("images", np.arange(24.0).reshape(4, 6) % 5)
    settings: dict[str, Any] = dict.fromkeys(("noise_prior", "intensity_prior", "effect_prior"), (4, 3))
    settings.update(prior=prior, epsilon=0.3, spike=0.02)
    settings.update(standardize=False, intercept=False, background=False)
    return models.level_set(images, genotypes, basis, [1.5, 0.5], covariates=COVARIATE[:4] / 5, **settings)


PRIOR_MODELS = {f"level_set_{prior}": partial(_region, prior) for prior in ("normal", "spike_slab")}
