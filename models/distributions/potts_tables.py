"""The three forms of a Potts field's normalising constant, for ``Potts.normaliser``.

The tables come from ``d log Z / d coupling = -E[B]``, where ``B`` is the total weight of the edges whose ends differ.
"""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import sparse
from scipy.interpolate import PchipInterpolator
from scipy.special import gammaln

from spatialzoo.graph import Graph
from spatialzoo.models.distributions.normalisers import MOST_STATES, Enumerated, LogNormaliser
from spatialzoo.models.distributions.parts import for_each_graph
from spatialzoo.models.distributions.swendsen_wang import prior_sweeps
from spatialzoo.numerics.neighbours import flatten

#: The weakest coupling at which labels form regions makes about this share of the edges boundaries. Much below it,
#: every border is a boundary.
MOST_BOUNDARIES = 0.3
#: The strongest that is worth learning is this many times the weakest, and makes next to none.
RANGE = 2.0


@for_each_graph
def potts_normaliser(graph: Graph, levels: int, ordered: bool) -> LogNormaliser:
    if ordered:
        return OrderedTable(graph, levels)
    # Labels in the order of their first use, which stand for all renamings.
    states = np.zeros((1, 1), np.int8)
    for _ in range(len(graph) - 1):
        choices = np.minimum(states.max(axis=1).astype(int) + 2, levels)
        if choices.sum() > MOST_STATES:
            return WideTable(graph, levels)
        following = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        states = np.column_stack([np.repeat(states, choices, axis=0), following.astype(np.int8)])
    links, length = sparse.triu(graph.adjacency).tocoo(), np.zeros(len(states))
    for first, second, weight in zip(links.row, links.col, links.data, strict=True):
        length += weight * (states[:, first] != states[:, second])
    log_counts = gammaln(levels + 1) - gammaln(levels - states.max(axis=1).astype(int))
    return Enumerated(states, log_counts, -length[None])


class _Table(LogNormaliser):
    limits: tuple[float, float]

    def __init__(self, graph: Graph, levels: int) -> None:
        self.graph, self.levels, self.neighbours = graph, levels, flatten(graph.adjacency)
        self._sweeps = max(200_000 // len(graph), 100)

    @property
    def covered(self) -> str:  # type: ignore[override]
        return "couplings from {:.4g} to {:.4g}".format(*self.limits)

    @property
    @abstractmethod
    def table(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising couplings, and ``log Z`` at each."""

    def covers(self, *parameters: Any) -> Any:
        return (parameters[0] >= self.limits[0]) & (parameters[0] <= self.limits[1])

    def __call__(self, *parameters: TensorVariable) -> TensorVariable:
        (couplings, table), coupling = self.table, parameters[0]
        knot = pt.clip(pt.sum(coupling[..., None] >= couplings, axis=-1) - 1, 0, couplings.size - 2)
        start, height, slope = map(pt.as_tensor, (couplings, table, np.diff(table) / np.diff(couplings)))
        return height[knot] + slope[knot] * (pt.minimum(coupling, couplings[-1]) - start[knot])

    def _integral(self, knots: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> Any:
        """Of ``E[B]`` from the lowest of the knots, along one chain that goes through them in their order."""
        lengths = [prior_sweeps(self.neighbours, labels, self.levels, at, self._sweeps, rng) for at in knots]
        return PchipInterpolator(np.sort(knots), np.array(lengths)[np.argsort(knots)]).antiderivative()


class WideTable(_Table):
    """For any coupling from zero up. ``Z`` is known at both ends, and a chain sets out from each.

    With many levels a chain lingers in its phase past the change, and then falls short of ``Z``. The larger is right.
    """

    limits = 0.0, np.inf

    @cached_property
    def _simulated(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Two tables, from different knots and random numbers."""
        (graph, n_sites), rng, tables = (self.graph, len(self.graph)), np.random.default_rng(0), []
        # Where a square lattice changes phase.
        change = 4 * np.log1p(np.sqrt(self.levels)) / graph.degree[graph.degree > 0].mean()
        last = max(np.log(1e4 * self.levels * n_sites) / graph.adjacency.data.min(), 3 * change)

        def spaced(number: int) -> np.ndarray:
            even = np.linspace(0, 2 * change, 4 * number, False)
            return np.append(even, np.geomspace(2 * change, last, number))

        couplings, pieces = spaced(400), graph.components().max() + 1
        for knots in (spaced(15), spaced(16)):
            rising = self._integral(knots, rng.integers(self.levels, size=n_sites), rng)(couplings)
            falling = self._integral(knots[::-1], np.zeros(n_sites, np.int64), rng)(couplings)
            ends = np.log(self.levels) * np.array([[n_sites], [pieces]])
            tables.append(np.max(ends + np.array([-rising, falling[-1] - falling]), axis=0))
        return couplings, tables

    @property
    def table(self) -> tuple[np.ndarray, np.ndarray]:
        return self._simulated[0], np.mean(self._simulated[1], axis=0)

    @property
    def error(self) -> float:
        """The tables' distance from each other, or from the known values at the ends."""
        tables, known = np.array(self._simulated[1]), [len(self.graph), self.graph.components().max() + 1]
        at_ends = np.abs(tables[:, [0, -1]] - np.log(self.levels) * np.array(known))
        return float(max(np.ptp(tables, axis=0).max(), at_ends.max()))


class OrderedTable(_Table):
    """For the couplings at which labels form regions, up to a constant. The kernels read it."""

    @cached_property
    def limits(self) -> tuple[float, float]:  # type: ignore[override]
        """The lower is met from below, so that regions form at it from any start."""
        degree, rng = self.graph.adjacency.sum(axis=1), np.random.default_rng(0)
        labels, low = rng.integers(self.levels, size=degree.size), float(1 / degree[degree > 0].mean())
        most = MOST_BOUNDARIES * degree.sum() / 2
        while prior_sweeps(self.neighbours, labels, self.levels, low, self._sweeps, rng) > most:
            low *= 1.04
        return low, RANGE * low

    def _simulate(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        (low, high), couplings = self.limits, np.linspace(*self.limits, 1025)
        knots, labels = low + (high - low) * np.linspace(0, 1, 25) ** 2, np.zeros(len(self.graph), np.int64)
        return couplings, -self._integral(knots[::-1], labels, np.random.default_rng(seed))(couplings)

    @cached_property
    def table(self) -> tuple[np.ndarray, np.ndarray]:
        return self._simulate(0)

    @cached_property
    def error(self) -> float:
        return float(np.abs(self._simulate(1)[1] - self.table[1]).max())
