"""A trajectory of Hamiltonian Monte Carlo, under a mass that is the same everywhere."""

import math
from collections.abc import Callable
from typing import NamedTuple

from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import inline, vectorised
from spatialzoo.numerics.vectors import dot


class Place(NamedTuple):
    """A position, with its log density and that one's gradient."""

    position: ndarray
    logp: float
    force: ndarray


class Leaps(NamedTuple):
    """The inverse mass is ``root @ root.T``. Only the upper triangle of ``root`` is read."""

    root: ndarray
    step: float
    number: int


@vectorised
def _kick(momentum: ndarray, force: ndarray, root: ndarray, step: float) -> None:
    for row in range(force.size):
        push, entries = step * force[row], root[row, row:]
        later = momentum[row:]
        for column in range(entries.size):
            later[column] += push * entries[column]


@vectorised
def _drift(position: ndarray, momentum: ndarray, root: ndarray, step: float) -> None:
    for row in range(position.size):
        speed, entries, later = 0.0, root[row, row:], momentum[row:]
        for column in range(entries.size):
            speed += entries[column] * later[column]
        position[row] += step * speed


@inline
def trajectory[T](
    log_density: Callable[[ndarray, T, ndarray], float], target: T, here: Place, leaps: Leaps, rng: Generator
) -> tuple[Place, float]:
    """The next place, and the acceptance probability. ``log_density`` puts its gradient in its last argument."""
    (root, step, number), position, force = leaps, here.position.copy(), here.force.copy()
    momentum = rng.standard_normal(position.size)
    logp, error, before = here.logp, 0.0, dot(momentum, momentum) / 2 - here.logp
    for _ in range(number):
        _kick(momentum, force, root, step / 2)
        _drift(position, momentum, root, step)
        logp = log_density(position, target, force)
        _kick(momentum, force, root, step / 2)
        error = dot(momentum, momentum) / 2 - logp - before
        if not error < 1000:
            break
    accept = math.exp(min(-error, 0.0)) if error < 1000 and logp < math.inf else 0.0
    return Place(position, logp, force) if error < 1000 and rng.random() < accept else here, accept
