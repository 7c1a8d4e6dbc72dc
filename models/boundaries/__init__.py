"""Difference boundaries on a disease map (Li, Banerjee, Hanson and McBean 2015)."""

from spatialzoo.models.boundaries.builder import areal_boundaries
from spatialzoo.models.boundaries.predictive import call_checks, fit_checks
from spatialzoo.models.boundaries.simulate import simulate_boundaries
from spatialzoo.models.boundaries.standardisation import expected_counts
from spatialzoo.models.boundaries.summary import concerns, summarize
from spatialzoo.models.core.findings import Findings

__all__ = ["FINDINGS", "areal_boundaries", "expected_counts", "simulate_boundaries"]

FINDINGS = Findings("p_boundary", summarize, concerns, fit_checks, call_checks)
