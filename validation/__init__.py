"""Checks that a sampler has the right posterior. They serve your own models and steps too."""

from spatialzoo.validation.comparison import Comparison, compare
from spatialzoo.validation.comparison_plots import plot_rank
from spatialzoo.validation.joint import Invariance, invariance
from spatialzoo.validation.ranks import Calibration, calibration

__all__ = ["Calibration", "Comparison", "Invariance", "calibration", "compare", "invariance", "plot_rank"]
