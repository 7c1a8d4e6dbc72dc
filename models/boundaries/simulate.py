"""Disease maps with known boundaries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from spatialzoo.errors import InputError
from spatialzoo.graph import Graph, GraphLike, as_graph
from spatialzoo.models.core import checks
from spatialzoo.models.core.checks import SiteValues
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
    graph: GraphLike,
    expected: float | SiteValues = 30.0,
    *,
    levels: Sequence[float] = (0.6, 1.0, 1.6),
    regions: int = 6,
    drift: float = 0.0,
    random_seed: int | np.random.Generator | None = None,
) -> SimulatedBoundaries:
    """Simulate Poisson counts on a map whose regions, grown from random areas, differ in risk.

    This is not a draw from any of the models' priors.

    Parameters
    ----------
    graph
        The areas' neighbours: a ``Graph``, a matrix or libpysal weights.
    expected
        The number of cases expected at a relative risk of 1: one number for all areas, or one for each.
    levels
        The relative risks, which the regions get in turn.
    regions
        The number of regions, at most that of the areas.
    drift
        The SD of a smooth field that is added to the log risk, and makes no boundary of its own.
    random_seed
        A whole number or a NumPy ``Generator``. ``None`` gives other data each time.

    Returns
    -------
    SimulatedBoundaries
        The ``graph``; the ``counts``, ``expected`` and true relative ``risk``, each of shape (areas,); and
        ``boundary``, of shape (edges,), which says whether each of the graph's edges joins different levels.
    """
    graph, rng = as_graph(graph), np.random.default_rng(random_seed)
    if checks.whole(regions, "regions") > len(graph):
        raise InputError(f"{regions} regions do not fit in {len(graph)} areas.")
    each = np.full(len(graph), expected) if np.ndim(expected) == 0 else expected
    expected = checks.site_values(each, graph, "expected", [])
    seeds = rng.choice(len(graph), regions, replace=False)
    distance = dijkstra(graph.adjacency, unweighted=True, indices=seeds)
    level = np.argmin(np.minimum(distance, len(graph)) + rng.random(distance.shape) / 2, axis=0) % len(levels)
    field = LabelPrior("ardp", graph, 2, 1.0, 0.98, (1.0, 1.0)).draw_fields(1, rng)[0]
    risk = np.asarray(levels)[level] * np.exp(drift * (field - field.mean()) / field.std())
    ends = np.asarray(levels)[level][graph.edges]
    return SimulatedBoundaries(rng.poisson(expected * risk), expected, graph, risk, ends[:, 0] != ends[:, 1])
