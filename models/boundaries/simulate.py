"""Disease maps with known boundaries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from spatialzoo.errors import InputError
from spatialzoo.graph import Graph, as_graph
from spatialzoo.models import checks
from spatialzoo.models.distributions.label_prior import LabelPrior


@dataclass(frozen=True, eq=False)
class SimulatedBoundaries:
    counts: np.ndarray
    expected: np.ndarray
    graph: Graph
    risk: np.ndarray
    #: For each of the graph's edges: whether it joins regions of different levels.
    boundary: np.ndarray


def simulate_boundaries(
    graph: Any,
    expected: Any = 30.0,
    *,
    levels: Sequence[float] = (0.6, 1.0, 1.6),
    regions: int = 6,
    drift: float = 0.0,
    random_seed: int | np.random.Generator | None = None,
) -> SimulatedBoundaries:
    """Grow ``regions`` from random areas, give them the relative risks ``levels`` in turn, and draw Poisson counts.

    ``drift`` is the SD of a smooth field added to the log risk, which makes no boundary of its own.
    This is not a draw from any of the models' priors.
    """
    graph, rng = as_graph(graph), np.random.default_rng(random_seed)
    if checks.whole(regions, "regions") > len(graph):
        raise InputError(f"{regions} regions do not fit in {len(graph)} areas.")
    expected = checks.site_values(
        np.full(len(graph), expected) if np.ndim(expected) == 0 else expected, graph, "expected", []
    )
    distance = dijkstra(
        graph.adjacency, unweighted=True, indices=rng.choice(len(graph), regions, replace=False)
    )
    level = np.argmin(np.minimum(distance, len(graph)) + rng.random(distance.shape) / 2, axis=0) % len(levels)
    field = LabelPrior("ardp", graph, 2, 1.0, 0.98, (1.0, 1.0)).draw_fields(1, rng)[0]
    risk = np.asarray(levels)[level] * np.exp(drift * (field - field.mean()) / field.std())
    ends = np.asarray(levels)[level][graph.edges]
    return SimulatedBoundaries(rng.poisson(expected * risk), expected, graph, risk, ends[:, 0] != ends[:, 1])
