"""Bases for a level-set surface."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import ndimage, sparse

from spatialzoo.graph import Graph
from spatialzoo.graph.lattice import Grid
from spatialzoo.models.distributions.parts import Part, as_part
from spatialzoo.models.region.segmentation import Rough
from spatialzoo.models.region.surface import Separable, adjoint_of, surface_of


class Basis:
    """A voxels-by-functions ``matrix``, and the prior variance of each function's coefficient."""

    #: The voxels' places, if they are known.
    grid: Grid | None = None
    #: The checked images, if it came from ``level_set_images``.
    made_for: Any = None

    def __init__(self, matrix: np.ndarray, eigenvalues: np.ndarray) -> None:
        self.matrix, self.eigenvalues = np.array(matrix, float, order="C"), eigenvalues
        self.separable = _separable([self.matrix], np.arange(matrix.shape[1]), np.arange(len(matrix)))

    def declare(self, name: str, **kwargs: Any) -> pt.TensorVariable:
        """Add the normal coefficients to the current model, and return the surface at each voxel."""
        coefficients = pm.Normal(name, 0.0, np.sqrt(self.eigenvalues), **kwargs)
        coefficients.tag.level_set, places = self, Graph(sparse.csr_array((len(self.matrix),) * 2))
        places.grid = self.grid
        return pt.as_tensor(self.matrix) @ as_part(coefficients, Part(places))

    def start(self, images: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Coefficients scattered about a first guess at these images' region."""
        return Rough(images, self, background=True, of_one=len(images) == 1).dispersed(rng)

    def surface(self, beta: np.ndarray) -> np.ndarray:
        return surface_of(self.separable, np.ascontiguousarray(beta, float))

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return adjoint_of(self.separable, np.ascontiguousarray(image, float))


class HermiteBasis(Basis):
    """The eigenfunctions of ``exp(-a (|s|^2 + |t|^2) - b |s - t|^2)`` up to a total degree, on a mask's cells.

    The mask's bounding box is centred, and its longest side scaled to [-1, 1]. The functions are
    products of one for each axis, so a surface costs a few operations a voxel, however many they are.
    """

    def __init__(
        self, mask: np.ndarray, spacing: np.ndarray, degree: int, kernel: tuple[float, float]
    ) -> None:
        box = mask[ndimage.find_objects(mask.astype(int))[0]]
        sides = [(n, size) for n, size in zip(box.shape, spacing, strict=False) if n > 1]
        axes = [(np.arange(n) - (n - 1) / 2) * size for n, size in sides]
        self.axes, (a, b) = [axis / max(other[-1] for other in axes) for axis in axes], kernel
        c = np.sqrt(a**2 + 2 * a * b)
        self.factors = [_hermite_functions(axis, c, degree) for axis in self.axes]
        products = itertools.product(range(degree + 1), repeat=len(axes))
        orders = [order for order in products if sum(order) <= degree]
        self.orders, self.inside = np.array(sorted(orders, key=sum)), np.flatnonzero(box)
        ratio, totals = b / (a + b + c), self.orders.sum(axis=1)
        self.eigenvalues = (np.pi / (a + b + c)) ** (len(axes) / 2) * ratio**totals
        self._box = tuple(axis.size for axis in axes)
        places = np.ravel_multi_index(tuple(self.orders.T), (degree + 1,) * len(axes))
        self.separable = _separable(self.factors, places, self.inside)

    @cached_property
    def matrix(self) -> np.ndarray:  # type: ignore[override]
        matrix = np.ones((self.inside.size, len(self.orders)))
        places = np.unravel_index(self.inside, self._box)
        for factor, cells, orders in zip(self.factors, places, self.orders.T, strict=True):
            matrix *= factor[:, orders][cells]
        return matrix


def _separable(factors: list[np.ndarray], places: np.ndarray, inside: np.ndarray) -> Separable:
    first, second, third = (*factors, np.empty((0, 0)), np.empty((0, 0)))[:3]
    n_cells, n_products = np.prod([factor.shape for factor in factors], axis=0).tolist()
    places, inside = places.astype(np.uint64), inside.astype(np.uint64)
    return Separable((first, second, third), places, inside, n_products, n_cells)


def _hermite_functions(x: np.ndarray, c: float, degree: int) -> np.ndarray:
    """Columns ``(2c)^(1/4) exp(-c x^2) h_n(sqrt(2c) x)``, by the recurrence of the orthonormal polynomials."""
    columns = [np.zeros(x.size), (2 * c / np.pi) ** 0.25 * np.exp(-c * x**2)]
    for n in range(1, degree + 1):
        columns.append(np.sqrt(4 * c / n) * x * columns[-1] - np.sqrt((n - 1) / n) * columns[-2])
    return np.column_stack(columns[1:])
