"""Small problems with proper priors, as functions of a draw of their observed variables."""

from functools import partial
from typing import Any

import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.validation.harness.cases import COVARIATE, GRAPH


def _signals(options: dict[str, Any], drawn: Values) -> pm.Model:
    statistic = drawn.get("statistic", COVARIATE)
    return models.generalized_car(statistic, GRAPH, null_alpha=1.5, noise_prior=(3, 2), **options)


#: Each case's own arguments.
OPTIONS: dict[str, dict[str, Any]] = {
    "generalized_car": {},
    "generalized_spaced": {"null_mean": None, "fwhm": 2.0},
}
PRIOR_MODELS = {case: partial(_signals, options) for case, options in OPTIONS.items()}
