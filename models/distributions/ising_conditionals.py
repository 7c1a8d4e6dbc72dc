"""The Ising field's conditionals, and coupled Gibbs sweeps of them."""

from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.neighbours import Neighbours, neighbour_sum
from spatialzoo.numerics.special import expit


@helper
def log_prior_odds(graph: Neighbours, active: ndarray, site: int, ising: tuple[float, float]) -> float:
    return ising[0] + ising[1] * neighbour_sum(graph, active, site)


@kernel
def squeeze(
    graph: Neighbours, lower: ndarray, upper: ndarray, ising: tuple[float, float], sweeps: int, rng: Generator
) -> None:
    """Gibbs sweeps on two fields that bound every chain driven by the same random numbers."""
    for _ in range(sweeps):
        for site in range(lower.size):
            first = log_prior_odds(graph, lower, site, ising)
            second = log_prior_odds(graph, upper, site, ising)
            place = rng.random()
            lower[site], upper[site] = place < expit(min(first, second)), place < expit(max(first, second))
