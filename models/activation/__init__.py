"""Activation in one subject's fMRI (Zhang, Guindani, Versace and Vannucci 2014)."""

from spatialzoo.models.activation.builder import fmri_activation
from spatialzoo.models.activation.simulate import simulate_activation
from spatialzoo.models.activation.summary import concerns, signs, summarize, withheld
from spatialzoo.models.core.findings import Findings
from spatialzoo.models.fmri.predictive import call_checks, fit_checks
from spatialzoo.models.fmri.summary import DEFAULT_THRESHOLD

__all__ = ["FINDINGS", "fmri_activation", "simulate_activation"]

FINDINGS = Findings(
    "p_active",
    summarize,
    concerns,
    fit_checks,
    call_checks,
    DEFAULT_THRESHOLD,
    at_an_fdr=("p_differs",),
    withheld=withheld,
    signs=signs,
)
