"""The three stick-breaking priors on areas' labels: their matrices, and draws from them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import expit, log_ndtr, ndtr, ndtri_exp

from spatialzoo.core.values import Values
from spatialzoo.graph import Graph
from spatialzoo.models.distributions.parts import beside
from spatialzoo.numerics.neighbours import Neighbours, flatten


class FieldPrior(NamedTuple):
    """For kernels. A field's precision is ``diag(diagonal)`` minus the graph's weights; ARDP's is ``gamma / sd``."""

    graph: Neighbours
    diagonal: ndarray
    sd: ndarray
    concentration: float
    precision_prior: tuple[float, float]


@dataclass(eq=False)
class LabelPrior:
    """``kind`` is ``"ardp"``, ``"arsb"`` or ``"dp"``.

    Fields have the precision ``Q = D - rho W``, with ``D = 1`` for islands.
    """

    kind: str
    graph: Graph
    atoms: int
    concentration: Any
    rho: float
    field_precision_prior: tuple[float, float]
    #: The declared variables' names, by role: ``V``, and ``gamma`` or ``u``, and for ARSB ``z`` and
    #: ``field_precision``.
    names: dict[str, str] = field(default_factory=dict)
    #: The name of the labels, which in ARDP are not a free variable.
    labels_name: str = ""

    @cached_property
    def diagonal(self) -> np.ndarray:
        return np.where(self.graph.degree > 0, self.graph.degree, 1.0)

    @cached_property
    def precision(self) -> sparse.csc_array:
        return sparse.csc_array(sparse.diags_array(self.diagonal) - self.rho * self.graph.adjacency)

    @cached_property
    def log_determinant(self) -> float:
        return float(np.log(np.abs(splu(self.precision).U.diagonal())).sum())

    @cached_property
    def marginal_sd(self) -> np.ndarray:
        """From a few columns of the inverse at a time."""
        solve, n = splu(self.precision).solve, self.graph.n_sites
        blocks = (np.diagonal(solve(np.eye(n, min(64, n - s), -s)), -s).copy() for s in range(0, n, 64))
        return np.sqrt(np.concatenate(list(blocks)))

    def field_prior(self, concentration: float) -> FieldPrior:
        return FieldPrior(*self._flat_precision, float(concentration), self.field_precision_prior)

    @cached_property
    def _flat_precision(self) -> tuple[Neighbours, np.ndarray, np.ndarray]:
        """For ARDP, of gamma over its marginal SD."""
        scale = self.marginal_sd if self.kind == "ardp" else np.ones(self.graph.n_sites)
        links = sparse.diags_array(scale) @ self.graph.adjacency @ sparse.diags_array(self.rho * scale)
        return flatten(sparse.csr_array(links)), self.diagonal * scale**2, scale

    def draw_fields(self, number: int, rng: np.random.Generator) -> np.ndarray:
        """Rows from ``Normal(0, Q^-1)``: solve against noise whose covariance is ``Q``, a sum over edges and areas."""
        upper, n = sparse.triu(self.graph.adjacency).tocoo(), self.graph.n_sites
        own_sd = np.sqrt(self.diagonal - self.rho * self.graph.degree)
        noise = own_sd[:, None] * rng.standard_normal((n, number))
        along = np.sqrt(self.rho * upper.data)[:, None] * rng.standard_normal((upper.nnz, number))
        np.add.at(noise, upper.row, along)
        np.subtract.at(noise, upper.col, along)
        return np.ascontiguousarray(splu(self.precision).solve(noise).T)

    def draw(self, rng: np.random.Generator) -> Values:
        """A draw from the prior, by role."""
        sticks = np.clip(rng.beta(1.0, self.concentration, self.atoms - 1), 1e-6, 1 - 1e-6)
        if self.kind == "ardp":
            return {"V": sticks, "gamma": self.draw_fields(1, rng)[0]}
        values, stops = {"V": sticks}, np.repeat(sticks[:, None], self.graph.n_sites, axis=1)
        if self.kind == "arsb":
            precision = max(rng.gamma(self.field_precision_prior[0], 1 / self.field_precision_prior[1]), 0.02)
            values["field_precision"] = np.array(precision)
            values["z"] = self.draw_fields(self.atoms - 1, rng) / np.sqrt(precision)
            stops *= expit(values["z"])
        return values | {"u": np.cumprod(rng.random(stops.shape) > stops, axis=0).sum(axis=0)}

    def log_weights(self, draws: Values) -> np.ndarray:
        """Draws by labels by sites: the log probability of each label, given all but that site's own draw."""
        stops, ends = np.minimum(draws["V"], 1 - 1e-7)[..., None], ((0, 0), (1, 0), (0, 0))
        if self.kind == "ardp":
            cuts = -ndtri_exp(np.cumsum(np.log1p(-stops), axis=1)) * self.marginal_sd
            mean = self.rho * beside(self.graph, draws["gamma"]) / self.diagonal
            z = (cuts - mean[:, None]) * np.sqrt(self.diagonal)
            low = np.pad(z, ends, constant_values=-np.inf)
            high = np.pad(z, ((0, 0), (0, 1), (0, 0)), constant_values=np.inf)
            side = np.where(low > 0, -1.0, 1.0)  # the tail that keeps its digits
            return np.log(np.maximum(side * (ndtr(side * high) - ndtr(side * low)), 1e-300))
        stops = np.maximum(stops * expit(draws["z"]) if self.kind == "arsb" else stops, 1e-300)
        reached = np.pad(np.cumsum(np.log1p(-stops), axis=1), ends)
        return reached + np.pad(np.log(stops), ((0, 0), (0, 1), (0, 0)))

    def labels(self, values: Values) -> np.ndarray:
        """The labels of a state given by role."""
        if self.kind == "ardp":
            return ardp_labels(values["V"], values["gamma"] / self.marginal_sd)
        return values["u"]


def ardp_labels(sticks: np.ndarray, field: np.ndarray) -> np.ndarray:
    """The stick that holds ``Phi(field)``."""
    return np.searchsorted(np.cumsum(-np.log1p(-sticks)), -log_ndtr(-field))


def sticks_of(cuts: np.ndarray) -> np.ndarray:
    """The sticks whose ends fall at these points of the standardised field's axis."""
    return np.clip(-np.expm1(np.diff(log_ndtr(-cuts), prepend=0.0)), 1e-300, 1 - 1e-15)
