"""BYM2 (Riebler, Sørbye, Simpson and Rue 2016): the usual smooth disease map, to set beside a map with boundaries."""

from spatialzoo.models.boundaries.predictive import fit_checks
from spatialzoo.models.boundaries.summary import concerns, summarize
from spatialzoo.models.bym.builder import bym2
from spatialzoo.models.core.findings import Findings

__all__ = ["FINDINGS", "bym2"]

# A call says only that two risks differ by a ratio, so it needs no check beyond a model that fits.
FINDINGS = Findings("p_exceeds", summarize, concerns, fit_checks)
