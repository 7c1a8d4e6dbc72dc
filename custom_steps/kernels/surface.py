"""The level-set likelihood, which sees the images only through one weighted image."""

import math

import numpy as np
from numpy import ndarray

from spatialzoo.custom_steps.kernels.base import vectorised


def heaviside(surface: ndarray, epsilon: float) -> ndarray:
    return 0.5 + np.arctan(surface / epsilon) / np.pi


def heaviside_slope(surface: ndarray, epsilon: float) -> ndarray:
    return epsilon / np.pi / (epsilon**2 + surface**2)


@vectorised
def misfit(
    ratio: ndarray, angle: ndarray, target: ndarray, height: float, floor: float, penalty: float
) -> tuple[float, float, float]:
    """The cost of ``floor + height * H`` against the target, given the surface over epsilon and its arctangent.

    The cost is the squared residuals plus ``penalty * height^2 * H (1 - H)``. Also returned are minus half
    its derivatives in height and floor; ``angle`` is overwritten with those in ``ratio``, over ``height / pi``.
    """
    cost = along = total = 0.0
    for voxel in range(ratio.size):
        step = 0.5 + angle[voxel] / math.pi
        residual, soft = target[voxel] - floor - height * step, penalty * height * step * (1.0 - step)
        cost, along, total = (
            cost + residual * residual + height * soft,
            along + residual * step - soft,
            total + residual,
        )
        angle[voxel] = (residual + penalty * height * (step - 0.5)) / (1.0 + ratio[voxel] * ratio[voxel])
    return cost, along, total
