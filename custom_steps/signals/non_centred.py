"""The non-centred move of the generalized CAR's rho, which carries the field along."""

import math

from numpy.random import Generator

from spatialzoo.custom_steps.car_field.transport import MOST_TERMS, transport
from spatialzoo.custom_steps.signals.full_conditionals import log_logistic
from spatialzoo.custom_steps.signals.state import ETA, POSITION, SIGMA2, Given, State, rho_at
from spatialzoo.models.distributions.chebyshev import terms_needed
from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.draws import accepts
from spatialzoo.numerics.vectors import copy_into


@kernel
def walk_rho_with_field(state: State, given: Given, rng: Generator) -> bool:
    """A random walk on rho that holds the field's white noise still. Returns whether it was accepted.

    It comes last in a draw, and leaves ``state.cross`` stale.

    It is dear, and of use only while the likelihood has little grip on the field. How often it is
    tried and how far it goes depend on gamma and eta alone, which it leaves unchanged. The prior's
    ratio is tested first, being free (delayed acceptance).
    """
    (gamma, mu, scalars, _, y), graph, scale, dependence = state, given.graph, given.scale, given.dependence
    grip = log_ratio = 0.0
    for site in range(mu.size):
        grip += scalars[ETA] * gamma[site] * scale[site] ** 2.0 / 10
    if rng.random() * grip**2.0 > 1:
        return False
    old, low, high = scalars[POSITION], 1 / dependence.lower, 1 / dependence.upper
    new = old + 3.0 / math.sqrt(1 + grip) * rng.standard_normal()
    rhos = rho_at(old, dependence), rho_at(new, dependence)
    terms = max(terms_needed(low, high, rhos[0], 9.0), terms_needed(low, high, rhos[1], 9.0))
    if terms > MOST_TERMS or not accepts(log_logistic(new) - log_logistic(old), rng):
        return False
    proposal = transport(graph, scale, (low, high), rhos, terms, mu)
    for site in range(mu.size):
        log_ratio += gamma[site] * (proposal[site] - mu[site]) * (y[site] - (proposal[site] + mu[site]) / 2)
    if not accepts(log_ratio / scalars[SIGMA2], rng):
        return False
    copy_into(mu, proposal)
    scalars[POSITION] = new
    return True
