"""The self-contained HTML report."""

from spatialzoo.reporting.page import report

__all__ = ["report"]
