"""Checks that a sampler has the right posterior. They serve your own models and steps too."""

from spatialzoo.validation.comparison import Comparison, compare

__all__ = ["Comparison", "compare"]
