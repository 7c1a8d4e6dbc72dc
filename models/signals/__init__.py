"""Signals among correlated tests (Brown, Datta and Lazar 2017)."""

from spatialzoo.models.core.findings import Findings
from spatialzoo.models.signals.builder import generalized_car
from spatialzoo.models.signals.predictive import call_checks, fit_checks, moran_check
from spatialzoo.models.signals.simulate import simulate_signals
from spatialzoo.models.signals.summary import concerns, near_zero, summarize

__all__ = ["FINDINGS", "generalized_car", "moran_check", "simulate_signals"]

FINDINGS = Findings(
    "p_exceeds", summarize, concerns, fit_checks, call_checks, withheld=near_zero, is_sitewise=True
)
