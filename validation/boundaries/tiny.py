"""Tiny problems with proper priors, as functions of a draw of their observed variables."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.validation.cases import COVARIATE, GRAPH
from spatialzoo.values import Values


def _boundaries(prior: str, drawn: Values) -> pm.Model:
    priors: dict[str, Any] = {
        "atoms": 4,
        "concentration": 1.5,
        "rho": 0.9,
        "beta_sd": 0.7,
        "atom_precision_prior": (3, 1.5),
        "field_precision_prior": (3, 6),
    }
    return models.areal_boundaries(
        drawn.get("counts", np.arange(5)),
        np.full(5, 8.0),
        GRAPH,
        covariates=COVARIATE,
        prior=prior,
        **priors,
    )


def _with_residual(kind: str, drawn: Values) -> pm.Model:
    data = drawn.get("counts", np.arange(5)), np.full(5, 8.0), GRAPH
    shared: dict[str, Any] = {"covariates": COVARIATE, "beta_sd": 0.7, "residual_scale": 0.3}
    if kind == "bym2":
        return models.bym2(*data, **shared)
    return models.areal_boundaries(*data, prior="potts", levels=3, atom_precision_prior=(3, 1.5), **shared)


TINY = {f"areal_{prior}": partial(_boundaries, prior) for prior in ("ardp", "arsb", "dp")}
TINY |= {"areal_potts": partial(_with_residual, "potts"), "areal_bym2": partial(_with_residual, "bym2")}
