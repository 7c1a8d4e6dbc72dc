"""Signals among correlated tests (Brown, Datta and Lazar 2017)."""

from spatialzoo.models.signals.model import generalized_car
from spatialzoo.models.signals.predictive import call_checks, fit_checks, moran_check
from spatialzoo.models.signals.simulate import simulate_signals
from spatialzoo.models.signals.summary import CALLED_ON, IS_SITEWISE, concerns, summarize

__all__ = [
    "CALLED_ON",
    "IS_SITEWISE",
    "call_checks",
    "concerns",
    "fit_checks",
    "generalized_car",
    "moran_check",
    "simulate_signals",
    "summarize",
]
