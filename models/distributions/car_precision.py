"""The generalized CAR precision ``Q = D + dI - rho W``, and what can be done with it sparsely."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import dct

from spatialzoo.errors import InputError
from spatialzoo.graph import Graph
from spatialzoo.models.distributions import chebyshev
from spatialzoo.models.distributions.log_determinant import LogDeterminant, tabulate
from spatialzoo.numerics.neighbours import flatten


class CarPrecision:
    """``Q = S^-1 (I - rho M) S^-1``, with ``S = (D + dI)^-1/2`` and ``M = S W S``."""

    def __init__(self, graph: Graph, d: float) -> None:
        if not (np.isfinite(d) and d >= 0):
            raise InputError(f"d must be zero or positive, not {d!r}.")
        self.graph = graph
        self.diagonal = graph.degree + d
        if not self.diagonal.all():
            raise InputError(
                f"With d=0 every site needs a neighbour, but there is none for {graph.name_sites(self.diagonal == 0)}. "
                "Use d > 0, or drop these islands."
            )
        self.scale = self.diagonal**-0.5
        self.neighbours = flatten(graph.links, graph.sets)
        self.has_edges = bool(graph.links.nnz or graph.sets.nnz)

    @staticmethod
    @lru_cache(4)
    def of(graph: Graph, d: float) -> "CarPrecision":
        """The precision of a graph, reusing a recent one, since its table takes seconds on a whole brain."""
        return CarPrecision(graph, d)

    @cached_property
    def table(self) -> LogDeterminant:
        return tabulate(self.graph, self.scale)

    def draw(self, rho: float, rng: np.random.Generator) -> np.ndarray:
        """A draw from ``Normal(0, Q^-1)``."""
        noise = rng.standard_normal(self.scale.size)
        if not self.has_edges:
            return self.scale * noise
        if not self.table.lower < rho < self.table.upper:
            raise InputError(
                f"rho must lie in ({self.table.lower:.6g}, {self.table.upper:.6g}), not at {rho}."
            )
        low, high = 1 / self.table.lower, 1 / self.table.upper
        terms = chebyshev.terms_needed(low, high, rho, 9.0)
        nodes = (high + low) / 2 + (high - low) / 2 * np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
        coefficients = dct((1 - rho * nodes) ** -0.5) / terms
        coefficients[0] /= 2
        drawn = chebyshev.apply_series(self.neighbours, self.scale, low, high, coefficients, noise)
        return self.scale * drawn
