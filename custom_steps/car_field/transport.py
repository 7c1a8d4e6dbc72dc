"""Carrying a generalized CAR field from one rho to another."""

import math

import numpy as np
from numpy import ndarray

from spatialzoo.models.distributions import chebyshev
from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.neighbours import Neighbours

#: Products with W that one proposal may cost.
MOST_TERMS = 250

type Pair = tuple[float, float]


@kernel
def transport(
    graph: Neighbours, scale: ndarray, spectrum: Pair, rhos: Pair, terms: int, field: ndarray
) -> ndarray:
    """The field that the same white noise gives under the second rho. ``spectrum`` bounds M's eigenvalues."""
    low, high = spectrum
    nodes, values, moved = np.empty(terms), np.empty(terms), np.empty(field.size)
    for node in range(terms):
        nodes[node] = math.cos(math.pi * (node + 0.5) / terms)
        nu = (high + low) / 2 + (high - low) / 2 * nodes[node]
        values[node] = math.sqrt((1 - rhos[0] * nu) / (1 - rhos[1] * nu))
    for site in range(field.size):
        moved[site] = field[site] / scale[site]
    moved = chebyshev.apply_series(graph, scale, low, high, chebyshev.few_coefficients(nodes, values), moved)
    for site in range(field.size):
        moved[site] *= scale[site]
    return moved
