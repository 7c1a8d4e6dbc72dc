"""The metrics that ``RMMALA`` makes itself, from the log density's curvature.

The curvature is averaged while tuning. As a metric, that average makes the Langevin proposal one leapfrog step of
Hamiltonian Monte Carlo, so it may take several. It also sets the scale for the curvature at each position.
A ``slope`` gives a position's log density and gradient.
"""

import math

import numpy as np
from scipy.linalg import bandwidth, rq

from spatialzoo.custom_steps.conditionals.compiled import Evaluate
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.custom_steps.core.leapfrog import Leaps, Place, trajectory
from spatialzoo.custom_steps.rmmala.kernel import Geometry
from spatialzoo.numerics.rebinding import source_of

#: A trajectory's mean length, in posterior SDs, and the most gradients that it may take on average.
_LENGTH, _MOST_LEAPS = 4.0, 40
#: How many times the curvature is measured, in the first four fifths of the tuning.
_MEASUREMENTS = 16
#: The least curvature that a proposal assumes, as a share of the average. It bounds the jumps from flat places.
_FLOOR = 0.2


def _curvature(slope: Evaluate, position: np.ndarray, gradient: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Along the columns of ``root``, where it is near one in every direction, which keeps differences accurate."""
    found = np.array([gradient - slope(position + 1e-4 * axis)[1] for axis in root.T]) @ root / 1e-4
    return (found + found.T) / 2


def learn(slope: Evaluate, position: np.ndarray, step: SweepStep) -> None:
    """Keep a ``root`` of the inverse of the average curvature in the step's memory."""
    memory, every = step.memory, max(step.n_tune // 20, 1)
    is_due = step.tune and step.iteration % every == 0 and step.iteration // every <= _MEASUREMENTS
    if "root" in memory and not is_due:
        return
    root = memory.setdefault("root", np.eye(position.size) / 10)
    if np.isfinite(curvature := _curvature(slope, position, slope(position)[1], root)).all():
        weight = 1.0 if step.progress < 0.2 or not step.iteration else 0.6 if step.progress < 0.4 else 0.2
        sizes, axes = np.linalg.eigh(weight * curvature + (1 - weight) * np.eye(position.size))
        memory["root"] = root @ axes / np.sqrt(np.clip(np.abs(sizes), 0.25, 1e12))


def local_geometry(slope: Evaluate, root: np.ndarray) -> Geometry:
    """Its metric is the curvature, with each eigenvalue made positive and kept away from zero.

    This is Betancourt's (2013) remedy for a density that is not log-concave. Any metric that is a function of the
    position alone leaves the move exact, so the errors of the differences cost only speed.
    """
    inverse = np.linalg.inv(root)

    def geometry(position: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        logp, gradient = slope(position)
        curvature = _curvature(slope, position, gradient, root)
        sizes, axes = np.linalg.eigh(curvature if np.isfinite(curvature).all() else np.eye(position.size))
        rows = axes.T @ inverse
        return float(logp), gradient, rows.T * np.hypot(np.minimum(np.abs(sizes), 1e8), _FLOOR) @ rows

    return geometry


def _log_density(position: np.ndarray, slope: Evaluate, force: np.ndarray) -> float:
    logp, force[:] = slope(position)
    return float(logp)


def leapfrog_moves(slope: Evaluate, position: np.ndarray, size: float, step: SweepStep) -> float:
    """Move ``position`` in place, ``step.sweeps`` times. Returns the acceptance rate."""
    rng, root, rate, force = step.rng, step.memory["root"], 0.0, np.empty(position.size)
    if bandwidth(root)[0]:  # a trajectory takes the triangular root of the same matrix
        root = step.memory["root"] = np.ascontiguousarray(rq(root, mode="r"))
    here = Place(position, _log_density(position, slope, force), force)
    for _ in range(step.sweeps):
        # Varying the step lets a chain leave places where the adapted one is too long.
        stride = size * (rng.uniform(0.7, 1.2) if rng.random() < 0.9 else 0.2)
        leaps = Leaps(root, stride, math.ceil(min(_LENGTH / size, _MOST_LEAPS) * rng.uniform(0.5, 1.5)))
        here, accept = source_of(trajectory)(_log_density, slope, here, leaps, rng)
        rate += accept / step.sweeps
    position[:] = here.position
    return rate
