"""Boundaries on several maps of the same areas: one disease over several periods, or several diseases."""

from spatialzoo.models.boundaries.summary import concerns
from spatialzoo.models.core.findings import Findings
from spatialzoo.models.joint.builder import joint_boundaries
from spatialzoo.models.joint.summary import call_checks, fit_checks, summarize

__all__ = ["FINDINGS", "joint_boundaries"]

FINDINGS = Findings("p_boundary", summarize, concerns, fit_checks, call_checks)
