"""Neighbourhood graphs. This package imports nothing from the layers above it."""

from spatialzoo.graph.core import Graph, as_graph

__all__ = ["Graph", "as_graph"]
