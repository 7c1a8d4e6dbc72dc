"""Activation in one subject's fMRI (Zhang, Guindani, Versace and Vannucci 2014)."""

from spatialzoo.models.activation.model import fmri_activation
from spatialzoo.models.activation.predictive import call_checks, fit_checks
from spatialzoo.models.activation.simulate import simulate_activation
from spatialzoo.models.activation.summary import (
    AT_AN_FDR,
    CALLED_ON,
    DEFAULT_THRESHOLD,
    concerns,
    signs,
    summarize,
)

__all__ = [
    "AT_AN_FDR",
    "CALLED_ON",
    "DEFAULT_THRESHOLD",
    "call_checks",
    "concerns",
    "fit_checks",
    "fmri_activation",
    "signs",
    "simulate_activation",
    "summarize",
]
