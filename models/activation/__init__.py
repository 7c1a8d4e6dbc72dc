"""Activation in one subject's fMRI (Zhang, Guindani, Versace and Vannucci 2014)."""

from spatialzoo.models.activation.model import fmri_activation
from spatialzoo.models.activation.predictive import call_checks, fit_checks
from spatialzoo.models.activation.simulate import simulate_activation
from spatialzoo.models.activation.summary import CALLED_ON, DEFAULT_THRESHOLD, concerns, summarize

__all__ = [
    "CALLED_ON",
    "DEFAULT_THRESHOLD",
    "call_checks",
    "concerns",
    "fit_checks",
    "fmri_activation",
    "simulate_activation",
    "summarize",
]
