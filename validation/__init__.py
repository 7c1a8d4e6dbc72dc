"""Checks that a sampler has the right posterior. They serve your own models and steps too."""

from spatialzoo.validation.checks.calibration import Calibration, calibration
from spatialzoo.validation.checks.comparison import Comparison, compare
from spatialzoo.validation.checks.comparison_plots import plot_rank
from spatialzoo.validation.checks.exact import exact
from spatialzoo.validation.checks.invariance import Invariance, invariance
from spatialzoo.validation.checks.study import Study, study

__all__ = [
    "Calibration",
    "Comparison",
    "Invariance",
    "Study",
    "calibration",
    "compare",
    "exact",
    "invariance",
    "plot_rank",
    "study",
]
