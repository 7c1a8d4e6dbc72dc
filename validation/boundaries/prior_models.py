"""Small problems with proper priors, as functions of a draw of their observed variables."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.validation.harness.cases import COVARIATE, GRAPH


def _areas(prior: str, drawn: Values) -> pm.Model:
    data = drawn.get("counts", np.arange(5)), np.full(5, 8.0), GRAPH
    settings: dict[str, Any] = {"covariates": COVARIATE, "beta_sd": 0.7}
    if prior == "bym2":
        return models.bym2(*data, residual_scale=0.3, **settings)
    if prior == "potts":
        settings.update(levels=3, residual_scale=0.3)
    else:
        settings.update(atoms=4, concentration=1.5, rho=0.9, field_precision_prior=(3, 6))
    return models.areal_boundaries(*data, prior=prior, atom_precision_prior=(3, 1.5), **settings)


PRIOR_MODELS = {f"areal_{prior}": partial(_areas, prior) for prior in ("ardp", "arsb", "dp", "potts", "bym2")}
