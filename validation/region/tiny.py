"""Tiny problems with proper priors, as functions of a draw of their observed variables."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.validation.cases import COVARIATE
from spatialzoo.values import Values


def _region(prior: str, drawn: Values) -> pm.Model:
    genotypes = np.array([[0, 0, 2], [1, 1, 0], [2, 2, 1], [1, 0, 1]]) - 1.0
    basis, images = (
        np.vander(np.linspace(-1, 1, 6), 2),
        drawn.get("images", np.arange(24.0).reshape(4, 6) % 5),
    )
    priors: dict[str, Any] = dict.fromkeys(("noise_prior", "intensity_prior", "effect_prior"), (4, 3))
    settings: dict[str, Any] = {
        "epsilon": 0.3,
        "spike": 0.02,
        "standardize": False,
        "intercept": False,
        "background": False,
    }
    return models.level_set(
        images, genotypes, basis, [1.5, 0.5], covariates=COVARIATE[:4] / 5, prior=prior, **priors, **settings
    )


TINY = {f"level_set_{prior}": partial(_region, prior) for prior in ("normal", "spike_slab")}
