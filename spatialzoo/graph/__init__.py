"""Neighbourhood graphs. This package imports nothing from the layers above it."""

from spatialzoo.graph.core import Graph, GraphLike, as_graph

__all__ = ["Graph", "GraphLike", "as_graph"]
