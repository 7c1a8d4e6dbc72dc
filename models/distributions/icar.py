"""The intrinsic CAR field of BYM2, scaled to a typical variance of 1 on each piece of the map (Riebler et al. 2016)."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse
from scipy.sparse.linalg import splu

from spatialzoo.graph import Graph


@dataclass(eq=False)
class ScaledICAR:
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

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Solve against noise whose covariance is ``D - W``, a sum over edges."""
        upper, n = sparse.triu(self.graph.adjacency).tocoo(), len(self.graph)
        along = np.sqrt(upper.data) * rng.standard_normal(upper.nnz)
        field = splu(self._grounded).solve(
            np.bincount(upper.row, along, n) - np.bincount(upper.col, along, n)
        )
        offsets = rng.standard_normal(self.sizes.size) / np.sqrt(self.anchor) / self.sizes
        return (field - self._means(field)) / np.sqrt(self.stiffness)[self.piece] + offsets[self.piece]


def scaled_icar(name: str, prior: ScaledICAR, **kwargs: Any) -> Any:
    """Add the field to the current model. ``logp`` leaves out a constant."""
    return pm.CustomDist(
        name,
        pt.as_tensor(prior.graph.degree),
        logp=partial(_logp, prior),
        random=partial(_random, prior),
        support_point=lambda rv, *_: pt.zeros_like(rv),
        signature="(n)->(n)",
        class_name="ScaledICAR",
        **kwargs,
    )


def _logp(prior: ScaledICAR, value: Any, degree: Any) -> Any:
    upper = sparse.triu(prior.graph.adjacency).tocoo()
    weights = upper.data * prior.stiffness[prior.piece[upper.row]]
    rough = pt.sum(weights * (value[..., upper.row] - value[..., upper.col]) ** 2, axis=-1)
    running = pt.cumsum(value[..., np.argsort(prior.piece, kind="stable")], axis=-1)
    ends = running[..., np.cumsum(prior.sizes) - 1]
    sums = ends - pt.concatenate([pt.zeros_like(ends[..., :1]), ends[..., :-1]], axis=-1)
    return -(rough + pt.sum(prior.anchor * sums**2, axis=-1)) / 2


def _random(prior: ScaledICAR, degree: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    shape = () if size is None else tuple(size)
    return np.reshape([prior.draw(rng) for _ in range(int(np.prod(shape)))], (*shape, -1))
