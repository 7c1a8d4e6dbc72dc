"""The level-set likelihood, which sees the images only through one weighted image, and its gradient."""

import math
from typing import NamedTuple

from numpy import ndarray

from spatialzoo.models.region.surface import Separable, adjoint_of, soften, surface_of
from spatialzoo.numerics.compiling import kernel, vectorised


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
        logp -= target.prior[index] * position[index] ** 2.0 / 2
    return logp
