"""The Ising prior with its sparsity and coupling as random variables."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from spatialzoo.graph import Graph
from spatialzoo.models.distributions.ising import from_the_past
from spatialzoo.models.distributions.ising_normaliser import HIGHEST, LOWEST, Normaliser, tabulate
from spatialzoo.numerics.neighbours import flatten
from spatialzoo.summarised import refuse_incomplete_draws
from spatialzoo.values import Values

#: The strongest coupling times a site's neighbours. Square and cubic lattices change phase at 7.1 and 5.3.
STRONGEST = 4.0


class LearnedIsing:
    """Each map's ``odds`` are those of a site with half of the usual number of neighbours on, so that the Ising
    sparsity is ``log(odds) - coupling * degree / 2``. All maps share the ``coupling``. Both have uniform priors.
    """

    def __init__(self, graph: Graph) -> None:
        self.weights, self.neighbours = graph.adjacency, flatten(graph.adjacency)
        linked = graph.degree[graph.degree > 0]
        self.degree = float(np.quantile(linked, 0.75)) if linked.size else 0.0
        self.strongest = STRONGEST / (self.degree or 1.0)

    @cached_property
    def normaliser(self) -> Normaliser:
        return tabulate(self.neighbours, self.degree, self.strongest)

    def declare(self, name: str, dims: tuple[str, ...]) -> Any:
        """Add the indicators and their two parameters to the current model. The last of ``dims`` is the sites'."""
        odds = pm.Uniform("odds", np.exp(LOWEST), np.exp(HIGHEST), dims=dims[:-1] or None)
        coupling = (
            pm.Uniform("coupling", 0.0, self.strongest) if self.degree else pt.constant(0.0, dtype="float64")
        )
        indicators = pm.CustomDist(
            name,
            pt.zeros(self.weights.shape[0], "float64"),
            odds,
            coupling,
            logp=partial(_logp, self),
            random=partial(_random, self),
            support_point=lambda rv, *_: pt.zeros_like(rv),
            signature="(n),(),()->(n)",
            dtype="int64",
            class_name="LearnedIsing",
            dims=dims,
        )
        indicators.tag.is_binary = True
        refuse_incomplete_draws(pm.modelcontext(None))
        return indicators

    def sparsity(self, odds: Any, coupling: Any) -> Any:
        return np.log(odds) - coupling * self.degree / 2

    def start(self, shape: tuple[int, ...], rng: np.random.Generator) -> Values:
        coupling = {"coupling": np.array(self.strongest * rng.uniform(0.1, 0.9))} if self.degree else {}
        return coupling | {"odds": np.asarray(np.exp(rng.uniform(-3.0, -0.3, shape)))}


def _spline(share: Any, knots: int) -> tuple[Any, list[Any]]:
    place = share * (knots - 3)
    first = pt.clip(pt.floor(place + 0.5).astype("int64"), 0, knots - 3)
    offset = place - first
    return first, [(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2]


def _logp(prior: LearnedIsing, value: Any, sites: Any, odds: Any, coupling: Any) -> Any:
    table, upper = prior.normaliser.table, sparse.triu(prior.weights).tocoo()
    row, down = _spline((pt.log(odds) - LOWEST) / (HIGHEST - LOWEST), table.shape[0])
    column, across = _spline(coupling / prior.strongest, table.shape[1])
    corner, flat = row * table.shape[1] + column, pt.as_tensor(table.ravel())
    total = (pt.log(odds) - coupling * prior.degree / 2) * pt.sum(value, axis=-1)
    total -= sum(
        down[i] * across[j] * flat[corner + i * table.shape[1] + j] for i in range(3) for j in range(3)
    )
    if upper.nnz:
        total += coupling * pt.sum(upper.data * value[..., upper.row] * value[..., upper.col], axis=-1)
    return pt.switch(pt.all((value >= 0) & (value <= 1), axis=-1), total, -np.inf)


def _random(prior: LearnedIsing, sites: Any, odds: Any, coupling: Any, rng: Any, size: Any) -> np.ndarray:
    shape = np.broadcast_shapes(np.shape(odds), np.shape(coupling)) if size is None else tuple(size)
    pairs = zip(np.broadcast_to(odds, shape).flat, np.broadcast_to(coupling, shape).flat, strict=True)
    fields = [from_the_past(prior.neighbours, (float(prior.sparsity(u, e)), float(e)), rng) for u, e in pairs]
    return np.reshape(fields, (*shape, -1))
