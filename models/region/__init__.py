"""A shared region, and the SNPs behind its intensity (Jin, Kang and Yu 2023)."""

from spatialzoo.models.region.images import level_set_basis
from spatialzoo.models.region.model import level_set
from spatialzoo.models.region.predictive import call_checks, fit_checks
from spatialzoo.models.region.simulate import simulate_region
from spatialzoo.models.region.summary import CALLED_ON, DEFAULT_THRESHOLD, concerns, summarize

__all__ = [
    "CALLED_ON",
    "DEFAULT_THRESHOLD",
    "call_checks",
    "concerns",
    "fit_checks",
    "level_set",
    "level_set_basis",
    "simulate_region",
    "summarize",
]
