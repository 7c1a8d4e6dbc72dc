"""BYM2 (Riebler, Sørbye, Simpson and Rue 2016): the usual smooth disease map, to set beside a map with boundaries."""

from spatialzoo.models.boundaries.predictive import fit_checks
from spatialzoo.models.boundaries.summary import concerns, summarize
from spatialzoo.models.smoothing.model import bym2
from spatialzoo.models.smoothing.summary import CALLED_ON, call_checks

__all__ = ["CALLED_ON", "bym2", "call_checks", "concerns", "fit_checks", "summarize"]
