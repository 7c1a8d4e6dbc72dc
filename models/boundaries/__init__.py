"""Difference boundaries on a disease map (Li, Banerjee, Hanson and McBean 2015)."""

from spatialzoo.models.boundaries.model import areal_boundaries
from spatialzoo.models.boundaries.predictive import call_checks, fit_checks
from spatialzoo.models.boundaries.simulate import simulate_boundaries
from spatialzoo.models.boundaries.standardisation import expected_counts
from spatialzoo.models.boundaries.summary import CALLED_ON, concerns, summarize

__all__ = [
    "CALLED_ON",
    "areal_boundaries",
    "call_checks",
    "concerns",
    "expected_counts",
    "fit_checks",
    "simulate_boundaries",
    "summarize",
]
