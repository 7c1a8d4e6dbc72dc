"""The level-set likelihood, which sees the images only through one weighted image, and Hamiltonian moves on it."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.models.region.surface import Separable, adjoint_of, soften, surface_of
from spatialzoo.numerics.compiling import kernel, vectorised
from spatialzoo.numerics.vectors import copy_into


class Target(NamedTuple):
    """The density of a position: beta, then the height and the floor that fit H to the ``image``."""

    basis: Separable
    image: ndarray
    precision: float
    epsilon: float
    penalty: float
    prior: ndarray  # each coordinate's precision
    linear: float  # the height's prior has this score, and a factor of height ** power
    power: float
    has_floor: float


@vectorised
def _misfit(surface: ndarray, target: Target, height: float, floor: float) -> tuple[float, float, float]:
    """The squared residuals of ``floor + height * H``, plus ``penalty * height^2 * H (1 - H)``.

    Also returned are minus half its derivatives in height and floor. The surface is overwritten with those in
    itself, over ``height / (pi epsilon)``.
    """
    cost = along = total = 0.0
    steps, image, weight = soften(surface, target.epsilon), target.image, target.penalty * height
    for voxel in range(surface.size):
        step, ratio = steps[voxel], surface[voxel] / target.epsilon
        residual, soft = image[voxel] - floor - height * step, weight * step * (1.0 - step)
        cost += residual * residual + height * soft
        along += residual * step - soft
        total += residual
        surface[voxel] = (residual + weight * (step - 0.5)) / (1.0 + ratio * ratio)
    return cost, along, total


@kernel
def log_density(position: ndarray, target: Target, force: ndarray) -> float:
    """Its gradient goes into ``force``."""
    height, floor, precision = position[-2], position[-1], target.precision
    if not height > 0:
        return -math.inf
    surface = surface_of(target.basis, position[:-2])
    squares, along, total = _misfit(surface, target, height, target.has_floor * floor)
    logp = target.linear * height + target.power * math.log(height) - precision * squares / 2
    for index, slope in enumerate(adjoint_of(target.basis, surface)):
        force[index] = precision * height / (math.pi * target.epsilon) * slope
    force[-2] = precision * along + target.linear + target.power / height
    force[-1] = precision * total * target.has_floor
    for index in range(position.size):
        force[index] -= target.prior[index] * position[index]
        logp -= target.prior[index] * position[index] ** 2 / 2
    return logp


@vectorised
def _kick(momentum: ndarray, force: ndarray, root: ndarray, step: float) -> float:
    """Returns the kinetic energy."""
    for row in range(force.size):
        push, entries = step * force[row], root[row, row:]
        later = momentum[row:]
        for column in range(entries.size):
            later[column] += push * entries[column]
    energy = 0.0
    for index in range(momentum.size):
        energy += momentum[index] ** 2 / 2
    return energy


@vectorised
def _drift(position: ndarray, momentum: ndarray, root: ndarray, step: float) -> None:
    for row in range(position.size):
        speed, entries, later = 0.0, root[row, row:], momentum[row:]
        for column in range(entries.size):
            speed += entries[column] * later[column]
        position[row] += step * speed


@kernel
def hamiltonian(
    position: ndarray, target: Target, root: ndarray, step: float, leaps: int, rng: Generator
) -> float:
    """One trajectory, in place. Returns the acceptance probability.

    The inverse mass is ``root @ root.T``, of which only the upper triangle is read.
    """
    momentum, moved, force = np.empty(position.size), position.copy(), np.zeros(position.size)
    before = -log_density(moved, target, force)
    for index in range(momentum.size):
        momentum[index] = rng.standard_normal()
        before += momentum[index] ** 2 / 2
    _kick(momentum, force, root, step / 2)
    error = 0.0
    for leap in range(leaps):
        _drift(moved, momentum, root, step)
        logp = log_density(moved, target, force)
        error = _kick(momentum, force, root, step / 2) - logp - before
        if not error < 1000:
            return 0.0
        if leap < leaps - 1:
            _kick(momentum, force, root, step / 2)
    accept = math.exp(min(-error, 0.0))
    if rng.random() < accept:
        copy_into(position, moved)
    return accept
