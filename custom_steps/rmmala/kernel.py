"""Simplified manifold MALA on a vector, in NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import cho_solve, solve_triangular

type Geometry = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]


class Local(NamedTuple):
    """A position with its log density, the metric's lower Cholesky factor, and the natural gradient."""

    position: np.ndarray
    logp: float
    factor: np.ndarray
    drift: np.ndarray


def localise(geometry: Geometry, position: np.ndarray) -> Local | None:
    """``None`` where the density is zero or the metric is not positive definite."""
    logp, gradient, metric = geometry(position)
    if not (np.isfinite(logp) and np.isfinite(gradient).all() and np.isfinite(metric).all()):
        return None
    try:
        factor = np.linalg.cholesky(metric)
    except np.linalg.LinAlgError:
        return None
    return Local(position, float(logp), factor, cho_solve((factor, True), gradient, check_finite=False))


def half_log_determinant(local: Local) -> float:
    return float(np.log(np.diag(local.factor)).sum())


def manifold_mala(geometry: Geometry, here: Local, step: float, rng: Generator) -> tuple[Local, float]:
    """Propose from ``Normal(x + step^2 G^-1 gradient / 2, step^2 G^-1)``.

    Returns the state and the acceptance probability.
    """
    noise = rng.standard_normal(here.position.size)
    spread = solve_triangular(here.factor, noise, trans="T", lower=True, check_finite=False)
    jump = step**2 / 2 * here.drift + step * spread
    if (there := localise(geometry, here.position + jump)) is None:
        return here, 0.0
    back = (-jump - step**2 / 2 * there.drift) @ there.factor / step
    forward = half_log_determinant(here) - noise @ noise / 2
    reverse = half_log_determinant(there) - back @ back / 2
    accept = float(np.exp(min(there.logp - here.logp + reverse - forward, 0.0)))
    return there if rng.random() < accept else here, accept


def langevin_moves(
    geometry: Geometry, position: np.ndarray, step: float, moves: int, rng: Generator
) -> float | None:
    """Move ``position`` in place. Returns the acceptance rate, or ``None`` if no move can start from there."""
    if (here := localise(geometry, position.copy())) is None:
        return None
    rate = 0.0
    for _ in range(moves):
        # Varying the step lets a chain leave places where the adapted one is too long.
        here, accept = manifold_mala(geometry, here, step * (1.0 if rng.random() < 0.9 else 0.2), rng)
        rate += accept / moves
    position[:] = here.position
    return rate
