"""Difference boundaries on a disease map (Li, Banerjee, Hanson and McBean 2015)."""

from spatialzoo.models.boundaries.model import areal_boundaries
from spatialzoo.models.boundaries.simulate import simulate_boundaries
from spatialzoo.models.boundaries.summary import CALLED_ON, concerns, summarize

__all__ = ["CALLED_ON", "areal_boundaries", "concerns", "simulate_boundaries", "summarize"]
