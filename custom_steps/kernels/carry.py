"""The non-centred move of the generalized CAR's rho, which carries the field along."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels import chebyshev
from spatialzoo.custom_steps.kernels.base import accepts, copy_into, kernel
from spatialzoo.custom_steps.kernels.neighbours import Neighbours
from spatialzoo.custom_steps.kernels.signals import ETA, POSITION, SIGMA2, Dependence, log_logistic, rho_at

#: Products with W that one proposal may cost.
_MOST_TERMS = 250


@kernel
def transport(
    graph: Neighbours,
    scale: ndarray,
    low: float,
    high: float,
    rhos: tuple[float, float],
    terms: int,
    field: ndarray,
) -> ndarray:
    """The field that the same white noise gives under the second rho. ``low`` and ``high`` bound M's spectrum."""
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


@kernel
def carry_field_with_rho(
    y: ndarray,
    gamma: ndarray,
    mu: ndarray,
    scalars: ndarray,
    graph: Neighbours,
    scale: ndarray,
    dependence: Dependence,
    rng: Generator,
) -> bool:
    """A random walk on rho that holds the field's white noise still. Returns whether it was accepted.

    It is dear, and of use only while the likelihood has little grip on the field. How often it is
    tried and how far it goes depend on gamma and eta alone, which it leaves unchanged. The prior's
    ratio is tested first, being free (delayed acceptance).
    """
    grip = log_ratio = 0.0
    for site in range(mu.size):
        grip += scalars[ETA] * gamma[site] * scale[site] ** 2 / 10
    if rng.random() * grip**2 > 1:
        return False
    old, low, high = scalars[POSITION], 1 / dependence.lower, 1 / dependence.upper
    new = old + 3.0 / math.sqrt(1 + grip) * rng.standard_normal()
    rhos = rho_at(old, dependence), rho_at(new, dependence)
    terms = max(
        chebyshev.terms_needed(low, high, rhos[0], 9.0), chebyshev.terms_needed(low, high, rhos[1], 9.0)
    )
    if terms > _MOST_TERMS or not accepts(log_logistic(new) - log_logistic(old), rng):
        return False
    proposal = transport(graph, scale, low, high, rhos, terms, mu)
    for site in range(mu.size):
        log_ratio += gamma[site] * (proposal[site] - mu[site]) * (y[site] - (proposal[site] + mu[site]) / 2)
    if not accepts(log_ratio / scalars[SIGMA2], rng):
        return False
    copy_into(mu, proposal)
    scalars[POSITION] = new
    return True
