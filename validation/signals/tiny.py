"""Tiny problems with proper priors, as functions of a draw of their observed variables."""

import pymc as pm

from spatialzoo import models
from spatialzoo.validation.cases import COVARIATE, GRAPH
from spatialzoo.values import Values


def _signals(drawn: Values) -> pm.Model:
    return models.generalized_car(
        drawn.get("statistic", COVARIATE), GRAPH, null_alpha=1.5, noise_prior=(3, 2)
    )


TINY = {"generalized_car": _signals}
