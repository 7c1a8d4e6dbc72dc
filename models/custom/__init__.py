"""Models that no builder made: which variables are indicators or labels, and their summaries."""

from spatialzoo.models.core.findings import Findings
from spatialzoo.models.custom.summary import concerns

__all__ = ["FINDINGS"]

FINDINGS = Findings(concerns=concerns)
