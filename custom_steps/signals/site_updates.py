"""Joint, over-relaxed draws of each site's gamma and mu, in vectors of sites that do not touch."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.signals.state import ETA, NULL_SHARE, SIGMA2, Given, State
from spatialzoo.models.signals.expectations import site_conditional
from spatialzoo.numerics import neighbours
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.neighbours import Neighbours

#: The most sites in a batch, whose table then stays in the nearest cache.
_WIDTH = 128
#: Where each row starts in that table. With fixed offsets, the compiler can see that rows do not overlap.
_MU, _GAMMA, _Y, _BESIDE, _DIAGONAL, _NORMAL, _UNIFORM, _SIZE = range(0, 8 * _WIDTH, _WIDTH)


class Visits(NamedTuple):
    """The sites in the order of a sweep, and where each batch of them ends."""

    order: ndarray
    ends: ndarray


def visits_of(graph: Neighbours) -> Visits:
    order = neighbours.colour_order(graph, 4096)
    return Visits(order, neighbours.batch_ends(graph, order, _WIDTH))


@helper
def _draw_batch(table: ndarray, size: int, scalars: ndarray, rho: float, reflection: float) -> None:
    """mu's standardised residual is Normal(0, 1) whatever gamma is, so it is carried across a change of gamma."""
    eta, sigma2, refresh = scalars[ETA], scalars[SIGMA2], math.sqrt(1.0 - reflection**2.0)
    odds_off = scalars[NULL_SHARE] / (1.0 - scalars[NULL_SHARE])
    for at in range(size):
        old, inverse = table[_MU + at], 1.0 / table[_DIAGONAL + at]
        mean_off, ratio = rho * table[_BESIDE + at] * inverse, eta * inverse
        p_on, mean_on, shrink = site_conditional(table[_Y + at], mean_off, ratio, odds_off, sigma2)
        residual = (old - mean_on) / shrink if table[_GAMMA + at] else old - mean_off
        residual = refresh * math.sqrt(ratio * sigma2) * table[_NORMAL + at] - reflection * residual
        on = table[_UNIFORM + at] < p_on
        table[_GAMMA + at] = on
        table[_MU + at] = mean_on + shrink * residual if on else mean_off + residual


@kernel
def draw_sites(
    state: State, given: Given, visits: Visits, rho: float, reflection: float, rng: Generator
) -> float:
    """Draw each (gamma, mu) pair given the rest. Returns the change in ``mu' W mu``."""
    (gamma, mu, scalars, _, y), graph, (order, ends) = state, given.graph, visits
    totals, table, change, first = neighbours.set_totals(graph, mu), np.empty(_SIZE), 0.0, 0
    for end in ends:
        for at in range(end - first):
            site = order[np.uint64(first + at)]
            beside = neighbours.neighbour_sum(graph, mu, site)
            if graph.n_sets:
                beside += neighbours.set_sum(graph, totals, mu[site], site)
            table[_MU + at], table[_GAMMA + at], table[_Y + at] = mu[site], gamma[site], y[site]
            table[_BESIDE + at], table[_DIAGONAL + at] = beside, given.diagonal[site]
            table[_NORMAL + at], table[_UNIFORM + at] = rng.standard_normal(), rng.random()
        _draw_batch(table, end - first, scalars, rho, reflection)
        for at in range(end - first):
            site = order[np.uint64(first + at)]
            step, mu[site], gamma[site] = table[_MU + at] - mu[site], table[_MU + at], table[_GAMMA + at]
            change += 2.0 * step * table[_BESIDE + at]
            if graph.n_sets:
                neighbours.add_to_sets(graph, totals, site, step)
        first = end
    return change
