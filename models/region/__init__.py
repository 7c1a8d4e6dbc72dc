"""A shared region, and the SNPs behind its intensity (Jin, Kang and Yu 2023)."""

from spatialzoo.models.core.findings import Findings
from spatialzoo.models.region.builder import level_set
from spatialzoo.models.region.images import level_set_basis
from spatialzoo.models.region.predictive import call_checks, fit_checks
from spatialzoo.models.region.simulate import simulate_region
from spatialzoo.models.region.summary import concerns, summarize

__all__ = ["FINDINGS", "level_set", "level_set_basis", "simulate_region"]

FINDINGS = Findings("p_region", summarize, concerns, fit_checks, call_checks, threshold=0.5)
