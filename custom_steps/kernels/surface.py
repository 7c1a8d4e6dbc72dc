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
    ratio: ndarray, angle: ndarray, target: ndarray, height: float, floor: float
) -> tuple[float, float, float]:
    """Compare ``floor + height * H`` with the target, given the surface over epsilon and its arctangent.

    Returns the sums of squared residuals, of residuals times H, and of residuals. ``angle`` is
    overwritten with each residual times ``pi * epsilon * H'``.
    """
    squares = along = total = 0.0
    for voxel in range(ratio.size):
        step = 0.5 + angle[voxel] / math.pi
        residual = target[voxel] - floor - height * step
        squares, along, total = squares + residual * residual, along + residual * step, total + residual
        angle[voxel] = residual / (1.0 + ratio[voxel] * ratio[voxel])
    return squares, along, total
