"""Models that no builder made: which variables are indicators or labels, and their summaries."""

from spatialzoo.models.custom.summary import concerns, summarize

__all__ = ["concerns", "summarize"]
