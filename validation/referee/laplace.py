"""A normal approximation to some continuous elements given all else, by Newton's method on differences.

It only proposes points, which are then weighed by the true density. So a poor one costs precision, and adds no bias.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy import special

from spatialzoo.validation.referee.density import Density

#: Differences are taken over this many SDs, which rounds off any kink.
_SPAN = 0.7
_MOST_STEPS = 30
_SHARES = np.array([1.0, 0.3, 0.03])
#: The share of proposals whose elements have Student's tails, with three degrees of freedom.
_HEAVY = 0.4


class Normals(NamedTuple):
    """For each row, a whole point with the ``inner`` elements at their mode, and a root of their covariance."""

    inner: ndarray
    modes: ndarray
    roots: ndarray
    heights: ndarray
    converged: ndarray

    @property
    def log_masses(self) -> ndarray:
        return self.heights + np.linalg.slogdet(self.roots)[1]

    def of(self, rows: ndarray) -> "Normals":
        return Normals(self.inner, *(own[rows] for own in self[1:]))

    def propose(self, number: int, rng: np.random.Generator) -> tuple[ndarray, ndarray]:
        """So many points for each row, with the log density of the proposal, up to a constant."""
        shape = len(self.modes), number, self.inner.size
        is_heavy = rng.random((*shape[:2], 1)) < _HEAVY
        z = np.where(is_heavy, rng.standard_t(3, shape), rng.standard_normal(shape))
        normal = np.sum(-(z**2 + np.log(2 * np.pi)) / 2, axis=2) + np.log1p(-_HEAVY)
        heavy = np.sum(-2 * np.log1p(z**2 / 3) - np.log(3) / 2 - special.betaln(1.5, 0.5), axis=2) + np.log(
            _HEAVY
        )
        return _moved(self.modes, self.inner, z @ self.roots.mT), np.logaddexp(
            normal, heavy
        ) - np.linalg.slogdet(self.roots)[1][:, None]


def _moved(x: ndarray, inner: ndarray, moves: ndarray) -> ndarray:
    points = np.repeat(x[:, None], moves.shape[1], axis=1)
    points[..., inner] += moves
    return points


def stencil_size(size: int) -> int:
    return size * (size + 3) // 2 + _SHARES.size + 1


@np.errstate(all="ignore")
def normals_at(density: Density, sites: ndarray, starts: ndarray, inner: ndarray, scale: ndarray) -> Normals:
    """The search works in the units of the approximation so far, which begin as ``scale``."""
    x, size = starts.copy(), inner.size
    roots, heights = np.tile(np.diag(scale[inner]), (len(x), 1, 1)), density(sites, x[:, None])[:, 0]
    (first, second), axes = np.triu_indices(size, 1), np.eye(size)
    offsets = _SPAN * np.vstack([axes, -axes, axes[first] + axes[second]])
    converged = np.full(len(x), not size)
    for _ in range(_MOST_STEPS):
        if not (rows := np.flatnonzero(~converged & np.isfinite(heights))).size:
            break
        rises = density(sites[rows], _moved(x[rows], inner, offsets @ roots[rows].mT)) - heights[rows, None]
        is_usable = (np.abs(rises) < 1e100).all(axis=1)
        up, down, both = np.split(np.where(is_usable[:, None], rises, 0.0), [size, 2 * size], axis=1)
        bends = -(up + down)[:, None] * axes
        bends[:, first, second] = bends[:, second, first] = up[:, first] + up[:, second] - both
        values, vectors = np.linalg.eigh(np.where(is_usable[:, None, None], bends / _SPAN**2, 25 * axes))
        turn = vectors / np.sqrt(np.clip(np.abs(values), 1e-3, 1e8))[:, None]
        step = ((up - down)[:, None] / (2 * _SPAN) @ turn)[:, 0]
        roots[rows], promised = roots[rows] @ turn, np.sum(step**2, axis=1) / 2
        tried = _moved(x[rows], inner, _SHARES[:, None] * (step[:, None] @ roots[rows].mT))
        gains = density(sites[rows], tried) - heights[rows, None]
        best, gain = gains.argmax(axis=1), gains.max(axis=1)
        x[rows] = np.where(gain[:, None] > 0, tried[np.arange(rows.size), best], x[rows])
        heights[rows] += np.maximum(gain, 0)
        is_quadratic = (np.abs(gains[:, 0] - promised) < 1e-7 * promised) & (values > 1e-3).all(axis=1)
        converged[rows] = is_quadratic | ((gain < 0.1) & ((values > 0.3) & (values < 3)).all(axis=1))
    return Normals(inner, x, roots, heights, converged)
