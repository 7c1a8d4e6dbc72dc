"""Activation in many subjects' fMRI (Zhang, Guindani, Versace, Engelmann and Vannucci 2016)."""

from spatialzoo.models.activation.predictive import call_checks, fit_checks
from spatialzoo.models.activation.summary import CALLED_ON, DEFAULT_THRESHOLD
from spatialzoo.models.group.model import group_activation
from spatialzoo.models.group.simulate import simulate_group
from spatialzoo.models.group.summary import AT_AN_FDR, concerns, signs, summarize

__all__ = [
    "AT_AN_FDR",
    "CALLED_ON",
    "DEFAULT_THRESHOLD",
    "call_checks",
    "concerns",
    "fit_checks",
    "group_activation",
    "signs",
    "simulate_group",
    "summarize",
]
