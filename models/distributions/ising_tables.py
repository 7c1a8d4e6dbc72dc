"""The three forms of an Ising field's normalising constant, for ``Ising.normaliser``."""

from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import sparse

from spatialzoo.core.values import Values
from spatialzoo.graph import Graph
from spatialzoo.models.distributions.ising_normaliser import (
    HIGHEST,
    LOWEST,
    Normaliser,
    tabulate,
    tabulate_widely,
)
from spatialzoo.models.distributions.normalisers import MOST_STATES, Enumerated, LogNormaliser
from spatialzoo.models.distributions.parts import for_each_graph
from spatialzoo.numerics.neighbours import flatten

#: A sparse field's strongest coupling times a site's neighbours. Square and cubic lattices change phase at 7.1 and 5.3.
STRONGEST = 4.0
#: For a prior that ends just at a table's limit.
_ROUNDING = 1e-9


@for_each_graph
def ising_normaliser(graph: Graph, is_sparse: bool) -> LogNormaliser:
    if is_sparse:
        return SparseTable(graph)
    if 2 ** len(graph) > MOST_STATES:
        return WideTable(graph)
    states = np.indices((2,) * len(graph), np.int8).reshape(len(graph), -1)
    links, linked = sparse.triu(graph.adjacency).tocoo(), np.zeros(states.shape[1])
    for first, second, weight in zip(links.row, links.col, links.data, strict=True):
        linked += weight * (states[first] & states[second])
    return Enumerated(states.T, np.zeros(linked.size), np.array([states.sum(axis=0), linked]))


class _Table(LogNormaliser):
    """Over ``e`` and the *field* ``d + e * degree / 2``: the log odds of a site with half of its neighbours on."""

    strongest: float

    def __init__(self, graph: Graph) -> None:
        self.neighbours, linked = flatten(graph.adjacency), graph.degree[graph.degree > 0]
        #: The usual site's total weight of links.
        self.degree = float(np.quantile(linked, 0.75)) if linked.size else 0.0

    def covers(self, *parameters: Any) -> Any:
        return (parameters[1] >= 0) & (parameters[1] <= self.strongest + _ROUNDING)

    def _read(self, table: np.ndarray, share: TensorVariable, e: TensorVariable) -> TensorVariable:
        """The quadratic B-spline, at a share of the way along the fields."""
        row, down = _spline(share, len(table))
        column, across = _spline(e / self.strongest, width := table.shape[1])
        corner, flat = row * width + column, pt.as_tensor(table.ravel())
        return sum(down[i] * across[j] * flat[corner + i * width + j] for i in range(3) for j in range(3))


class WideTable(_Table):
    """For any ``d``, and couplings up to that at which a tree with as many neighbours changes phase.

    No graph with as many changes sooner, so that Gibbs sweeps can be trusted throughout.
    """

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        weight = float(graph.adjacency.data.mean()) if self.degree else 1.0
        self.strongest = float(f"{4 * np.arctanh(1 / max(self.degree / weight - 1, 1.5)) / weight:.3g}")
        self.covered = f"any d, and e from 0 to {self.strongest:.3g}"

    @cached_property
    def _simulated(self) -> tuple[np.ndarray, float]:
        return tabulate_widely(self.neighbours, self.degree, self.strongest)

    @property
    def error(self) -> float:
        return self._simulated[1]

    def __call__(self, *parameters: TensorVariable) -> TensorVariable:
        """Below the table the sites are on alone and rarely, and above it all are on."""
        (d, e), n_sites = parameters, self.neighbours.start.size - 1
        beyond = (field := d + e * self.degree / 2) - (within := pt.clip(field, LOWEST, -LOWEST))
        tabulated = self._read(self._simulated[0], (1 - within / LOWEST) / 2, e)
        return tabulated * pt.exp(pt.minimum(beyond, 0)) + n_sites * pt.maximum(beyond, 0)


class SparseTable(_Table):
    """For maps on which most sites are off, as the zoo's own are. It is quicker to make, and the kernels read it."""

    #: The limits of ``exp(field)``.
    odds = float(np.exp(LOWEST)), float(np.exp(HIGHEST))

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self.strongest = STRONGEST / (self.degree or 1.0)
        fields = f"d + {self.degree / 2:g} e from {LOWEST:g} to {HIGHEST:g}"
        self.covered = f"e from 0 to {self.strongest:.3g}, and {fields}"

    @cached_property
    def normaliser(self) -> Normaliser:
        return tabulate(self.neighbours, self.degree, self.strongest)

    @cached_property
    def error(self) -> float:
        other = tabulate(self.neighbours, self.degree, self.strongest, seed=1)
        return float(np.abs(other.table - self.normaliser.table).max())

    def covers(self, *parameters: Any) -> Any:
        field = parameters[0] + parameters[1] * self.degree / 2
        return super().covers(*parameters) & (field >= LOWEST - _ROUNDING) & (field <= HIGHEST + _ROUNDING)

    def __call__(self, *parameters: TensorVariable) -> TensorVariable:
        d, e = parameters
        return self._read(self.normaliser.table, (d + e * self.degree / 2 - LOWEST) / (HIGHEST - LOWEST), e)

    def sparsity(self, odds: Any, coupling: Any) -> Any:
        return np.log(odds) - coupling * self.degree / 2

    def start(self, shape: tuple[int, ...], rng: np.random.Generator) -> Values:
        coupling = {"coupling": np.array(self.strongest * rng.uniform(0.1, 0.9))} if self.degree else {}
        return coupling | {"odds": np.asarray(np.exp(rng.uniform(-3.0, -0.3, shape)))}


def _spline(share: TensorVariable, knots: int) -> tuple[TensorVariable, list[TensorVariable]]:
    place = share * (knots - 3)
    first = pt.clip(pt.floor(place + 0.5).astype("int64"), 0, knots - 3)
    offset = place - first
    return first, [(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2]
