"""Polynomials in a graph's scaled weight matrix ``M = S W S``, where ``S = diag(scale)``."""

import math

import numpy as np
from numpy import ndarray

from spatialzoo.numerics.compiling import kernel, vectorised
from spatialzoo.numerics.neighbours import Neighbours, multiply

#: Probe vectors advanced together, as one SIMD-friendly row for each site.
LANES = 16


@vectorised
def few_coefficients(nodes: ndarray, values: ndarray) -> ndarray:
    """The series through a function's values at the Chebyshev nodes. The cost is the square of their number."""
    coefficients, previous, current = np.empty(nodes.size), nodes.copy(), np.ones(nodes.size)
    for degree in range(nodes.size):
        total = 0.0
        for node in range(nodes.size):
            total += values[node] * current[node]
            previous[node], current[node] = current[node], 2 * nodes[node] * current[node] - previous[node]
        coefficients[degree] = (2.0 if degree else 1.0) * total / nodes.size
    return coefficients


@kernel
def apply_series(
    graph: Neighbours, scale: ndarray, low: float, high: float, coefficients: ndarray, vector: ndarray
) -> ndarray:
    """``f(M) @ vector``, given the Chebyshev coefficients of ``f`` on ``[low, high]``."""
    centre, radius = (high + low) / 2, (high - low) / 2
    previous, current = np.zeros(vector.size), vector.copy()
    scaled, result = scale * vector, coefficients[0] * vector
    for degree in range(1, coefficients.size):
        product = multiply(graph, scaled)
        factor = (1.0 if degree == 1 else 2.0) / radius
        for site in range(vector.size):
            following = factor * (scale[site] * product[site] - centre * current[site]) - previous[site]
            previous[site] = following
            scaled[site] = scale[site] * following
            result[site] += coefficients[degree] * following
        previous, current = current, previous
    return result


@vectorised
def moments(
    graph: Neighbours, scale: ndarray, low: float, high: float, probes: ndarray, steps: int
) -> ndarray:
    """Sums of ``z' T_k(M) z`` over the ``LANES`` columns of ``probes``, for ``k < 2 * steps``."""
    centre, radius = (high + low) / 2, (high - low) / 2
    previous, current = np.zeros_like(probes), probes.copy()
    result, row = np.empty(2 * steps), np.empty(LANES)
    for step in range(steps):
        totals = np.zeros((graph.n_sets, LANES))
        for site in range(scale.size):
            for entry in range(graph.set_start[site], graph.set_start[site + 1]):
                for lane in range(LANES):
                    totals[graph.set_number[entry], lane] += scale[site] * current[site, lane]
        factor = (1.0 if step == 0 else 2.0) / radius
        square = cross = 0.0
        for site in range(scale.size):
            own = -centre - scale[site] ** 2.0 * (graph.set_start[site + 1] - graph.set_start[site])
            for lane in range(LANES):
                row[lane] = own * current[site, lane]
            for link in range(graph.start[site], graph.start[site + 1]):
                other = graph.site[link]
                weight = scale[site] * graph.weight[link] * scale[other]
                for lane in range(LANES):
                    row[lane] += weight * current[other, lane]
            for entry in range(graph.set_start[site], graph.set_start[site + 1]):
                for lane in range(LANES):
                    row[lane] += scale[site] * totals[graph.set_number[entry], lane]
            for lane in range(LANES):
                previous[site, lane] = factor * row[lane] - previous[site, lane]
                square += current[site, lane] ** 2.0
                cross += previous[site, lane] * current[site, lane]
        result[2 * step] = square if step == 0 else 2 * square - result[0]
        result[2 * step + 1] = cross if step == 0 else 2 * cross - result[1]
        previous, current = current, previous
    return result


@kernel
def spread_colours(graph: Neighbours, n_colours: int) -> ndarray:
    """Give each site the colour whose nearest use is farthest away, found by breadth-first search."""
    n_sites = graph.start.size - 1
    colour, reached_from = np.full(n_sites, -1), np.full(n_sites, -1)
    seen_from, queue = np.full(n_colours, -1), np.empty(n_sites, np.int64)
    for site in range(n_sites):
        queue[0], reached_from[site], head, tail, unseen = site, site, 0, 1, n_colours
        while head < tail and unseen > 1 and head < 4 * n_colours:
            for link in range(graph.start[queue[head]], graph.start[queue[head] + 1]):
                other = graph.site[link]
                if reached_from[other] != site:
                    reached_from[other], queue[tail] = site, other
                    tail += 1
                    if unseen > 1 and colour[other] >= 0 and seen_from[colour[other]] != site:
                        seen_from[colour[other]] = site
                        unseen -= 1
            head += 1
        colour[site] = site % n_colours
        while seen_from[colour[site]] == site:
            colour[site] = (colour[site] + 1) % n_colours
    return colour


@kernel
def terms_needed(low: float, high: float, rho: float, digits: float) -> int:
    """Chebyshev terms that resolve a function on ``[low, high]`` that is singular at ``1 / rho``."""
    if rho == 0.0:
        return 2
    distance = abs((2.0 / rho - high - low) / (high - low))
    return 2 + int(digits * math.log(10.0) / math.acosh(max(distance, 1.0 + 1e-14)))
