"""A surface from its coefficients, and the region from the surface."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import kernel


class Separable(NamedTuple):
    """A basis of products of one function for each axis, on some cells of a box.

    Any matrix is one with a single axis. Axes that are not needed have an empty factor.
    """

    factors: tuple[ndarray, ndarray, ndarray]  # each is positions by orders
    places: ndarray  # of the basis functions, among all products
    inside: ndarray  # the cells in use
    n_products: int
    n_cells: int


@kernel
def _contract(
    values: ndarray, at: ndarray, size: int, basis: Separable, forward: np.bool_, kept: ndarray
) -> ndarray:
    tensor = np.zeros(size)
    for index in range(at.size):
        tensor[at[index]] = values[index]
    for factor in basis.factors:  # each product turns the leading axis into a trailing one
        if factor.size and forward:
            tensor = np.dot(tensor.reshape(factor.shape[1], -1).T, factor.T).reshape(-1)
        elif factor.size:
            tensor = np.dot(tensor.reshape(factor.shape[0], -1).T, factor).reshape(-1)
    result = np.empty(kept.size)
    for index in range(kept.size):
        result[index] = tensor[kept[index]]
    return result


@kernel
def surface_of(basis: Separable, beta: ndarray) -> ndarray:
    return _contract(beta, basis.places, basis.n_products, basis, np.bool_(True), basis.inside)


@kernel
def adjoint_of(basis: Separable, image: ndarray) -> ndarray:
    return _contract(image, basis.inside, basis.n_cells, basis, np.bool_(False), basis.places)


@kernel
def soften(surface: ndarray, epsilon: float) -> ndarray:
    step = np.empty(surface.size)
    for voxel in range(surface.size):
        step[voxel] = 0.5 + simd.arctan(surface[voxel] / epsilon) / math.pi
    return step


def heaviside(surface: ndarray, epsilon: float) -> ndarray:
    return soften(surface.ravel(), epsilon).reshape(surface.shape)


def heaviside_slope(surface: ndarray, epsilon: float) -> ndarray:
    return epsilon / np.pi / (epsilon**2 + surface**2)


@kernel
def oriented(surface: ndarray, has_background: bool) -> tuple[float, ndarray]:
    """A sign, and the region.

    With a background, a region and its complement fit alike; the region is then the smaller.
    """
    size, inside = 0, np.empty(surface.size, np.bool_)
    for voxel in range(surface.size):
        size += surface[voxel] > 0
    flipped = has_background and 2 * size > surface.size
    for voxel in range(surface.size):
        inside[voxel] = (surface[voxel] > 0) != flipped
    return -1.0 if flipped else 1.0, inside
