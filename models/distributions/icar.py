"""The intrinsic CAR field of BYM2, scaled to a typical variance of 1 on each piece of the map (Riebler et al. 2016)."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import sparse
from scipy.sparse.linalg import splu

from spatialzoo.graph import Graph, GraphLike, as_graph
from spatialzoo.models.distributions import parts
from spatialzoo.models.distributions.parts import Parameter, Part


@dataclass(eq=False)
class IntrinsicField:
    """Its precision is ``stiffness * (D - W) + anchor * 11'`` on each connected piece.

    An island is Normal(0, 1). So is the mean of each other piece, unless ``centred``, which holds it near zero.
    """

    graph: Graph
    centred: bool

    @cached_property
    def piece(self) -> np.ndarray:
        return self.graph.components()

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.piece)

    @cached_property
    def anchor(self) -> np.ndarray:
        """For each piece, the precision of its sum."""
        return np.where(self.centred & (self.sizes > 1), 100.0 / self.sizes, 1.0 / self.sizes**2)

    @cached_property
    def stiffness(self) -> np.ndarray:
        """For each piece, the geometric mean of the unscaled field's variances about its mean."""
        solve, n, size = splu(self._grounded).solve, len(self.graph), self.sizes[self.piece]
        blocks = (np.diagonal(solve(np.eye(n, min(64, n - s), -s)), -s).copy() for s in range(0, n, 64))
        with_mean = solve(1.0 / size)
        variances = np.concatenate(list(blocks)) - 2 * with_mean + self._means(with_mean)
        return np.exp(np.bincount(self.piece, np.log(np.where(size > 1, variances, 1.0))) / self.sizes)

    @property
    def _grounded(self) -> sparse.csc_array:
        """``D - W``, with one area of each piece tied to zero, which leaves the differences as they are."""
        diagonal = self.graph.degree.copy()
        diagonal[np.unique(self.piece, return_index=True)[1]] += 1.0
        return sparse.csc_array(sparse.diags_array(diagonal) - self.graph.adjacency)

    def _means(self, values: np.ndarray) -> np.ndarray:
        return (np.bincount(self.piece, values) / self.sizes)[self.piece]

    def conditional(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each site's mean given the other sites, and its variance. The sites are along the last axis."""
        stiffness, anchor = self.stiffness[self.piece], self.anchor[self.piece]
        sums = np.apply_along_axis(partial(np.bincount, self.piece), -1, fields)[..., self.piece]
        variance = 1 / (stiffness * self.graph.degree + anchor)
        return variance * (stiffness * parts.beside(self.graph, fields) - anchor * (sums - fields)), variance

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Solve against noise whose covariance is ``D - W``, a sum over edges."""
        upper, n = sparse.triu(self.graph.adjacency).tocoo(), len(self.graph)
        along = np.sqrt(upper.data) * rng.standard_normal(upper.nnz)
        noise = np.bincount(upper.row, along, n) - np.bincount(upper.col, along, n)
        drawn = splu(self._grounded).solve(noise)
        offsets = rng.standard_normal(self.sizes.size) / np.sqrt(self.anchor) / self.sizes
        return (drawn - self._means(drawn)) / np.sqrt(self.stiffness)[self.piece] + offsets[self.piece]


intrinsic_field = parts.for_each_graph(IntrinsicField)


class ScaledICAR:
    """An intrinsic CAR field whose typical variance is 1 on each connected piece of the map. It takes islands.

    On a piece of ``m`` sites, ``log p(x) = -(s * sum over edges of w (x - x')^2 + a * sum(x)^2) / 2``, but for a
    constant. ``s`` is the geometric mean of the unscaled field's variances, and ``a`` is ``100 / m`` or ``1 / m^2``,
    by ``centred``. An island is ``Normal(0, 1)``. So the prior is proper, and its draws are exact.

    Parameters
    ----------
    name
        The variable's name in the model.
    graph
        The sites' neighbours, with the weights ``w``: a ``Graph``, a matrix or libpysal weights.
    centred
        Whether each piece's mean is held near zero. Otherwise it is ``Normal(0, 1)``.
    **kwargs
        Arguments that go to ``pm.CustomDist``, such as ``dims``.

    Returns
    -------
    TensorVariable
        The field, in the current model, of shape (sites,). Any leading dimensions hold independent fields.
    """

    def __new__(cls, name: str, graph: GraphLike, *, centred: bool = True, **kwargs: Any) -> TensorVariable:
        prior = intrinsic_field(graph := as_graph(graph), bool(centred))
        functions = partial(_logp, prior), partial(_random, prior)
        field = parts.field(name, "ScaledICAR", graph.degree, (), *functions, Part(graph), **kwargs)
        field.tag.icar = prior
        return field


def bym2_effect(
    name: str,
    graph: GraphLike,
    sd: Parameter,
    share: Parameter,
    *,
    centred: bool = True,
    dims: str | tuple[str, str] | None = None,
) -> TensorVariable:
    """Declare BYM2's area effect, ``sd * (sqrt(share) * smooth + sqrt(1 - share) * rough)``.

    ``smooth`` is a ``ScaledICAR``, and ``rough`` is ``Normal(0, 1)`` in each area.

    Parameters
    ----------
    name
        The two fields are called ``<name>_smooth`` and ``<name>_rough``; with ``""``, just ``smooth`` and ``rough``.
    graph
        The areas' neighbours: a ``Graph``, a matrix or libpysal weights.
    sd
        The effect's typical SD: a positive number or a variable.
    share
        The smooth field's share of the variance, from 0 to 1: a number or a variable.
    centred
        Whether the smooth field's mean is held near zero on each piece of the map.
    dims
        The name of the model's dimension of areas. ``None`` leaves it unnamed. With two names, each place along the
        first has an effect of its own.

    Returns
    -------
    TensorVariable
        The effect, of shape (areas,) or (maps, areas).
    """
    prefix, graph = parts.prefix_of(name), as_graph(graph)
    smooth = ScaledICAR(f"{prefix}smooth", graph, centred=centred, dims=dims)
    rough = pm.Normal(f"{prefix}rough", shape=None if smooth.ndim > 1 else len(graph), dims=dims)
    return sd * (pt.sqrt(share) * smooth + pt.sqrt(1 - share) * rough)


def _logp(prior: IntrinsicField, value: Any, degree: Any) -> Any:
    upper = sparse.triu(prior.graph.adjacency).tocoo()
    weights = upper.data * prior.stiffness[prior.piece[upper.row]]
    rough = pt.sum(weights * (value[..., upper.row] - value[..., upper.col]) ** 2, axis=-1)
    running = pt.cumsum(value[..., np.argsort(prior.piece, kind="stable")], axis=-1)
    ends = running[..., np.cumsum(prior.sizes) - 1]
    sums = ends - pt.concatenate([pt.zeros_like(ends[..., :1]), ends[..., :-1]], axis=-1)
    return -(rough + pt.sum(prior.anchor * sums**2, axis=-1)) / 2


def _random(prior: IntrinsicField, degree: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    return parts.each_field(partial(prior.draw, rng), size)
