"""Activation in many subjects' fMRI (Zhang, Guindani, Versace, Engelmann and Vannucci 2016)."""

from spatialzoo.models.core.findings import Findings
from spatialzoo.models.fmri.predictive import call_checks, fit_checks
from spatialzoo.models.fmri.summary import DEFAULT_THRESHOLD
from spatialzoo.models.group.builder import group_activation
from spatialzoo.models.group.simulate import simulate_group
from spatialzoo.models.group.summary import concerns, signs, summarize

__all__ = ["FINDINGS", "group_activation", "simulate_group"]

FINDINGS = Findings(
    "p_active",
    summarize,
    concerns,
    fit_checks,
    call_checks,
    DEFAULT_THRESHOLD,
    at_an_fdr=("p_prevalent",),
    signs=signs,
)
