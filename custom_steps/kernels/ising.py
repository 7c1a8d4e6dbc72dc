"""The Ising field: its conditionals, exact draws from it, and the add-delete-swap proposal."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels import simd
from spatialzoo.custom_steps.kernels.base import expit, helper, kernel
from spatialzoo.custom_steps.kernels.neighbours import Neighbours, neighbour_sum


class Pass(NamedTuple):
    """For one pass over some fields on a graph: the sites' prior odds, and the uniform numbers that decide them."""

    log_odds: ndarray
    odds: ndarray
    uniform: ndarray


@helper
def _odds(log_odds: float) -> float:
    return simd.exp(min(log_odds, 600.0))


@kernel
def begin_pass(graph: Neighbours, fields: ndarray, ising: tuple[float, float], rng: Generator) -> Pass:
    """Few sites switch in a pass, so keeping the odds up to date costs less than summing over neighbours."""
    log_odds, odds, uniform = (
        np.full(fields.shape, ising[0]),
        np.empty(fields.shape),
        np.empty(fields.shape[1]),
    )
    for field in range(len(fields)):
        for site in range(uniform.size):
            if fields[field, site]:
                for link in range(graph.start[site], graph.start[site + 1]):
                    log_odds[field, graph.site[link]] += ising[1] * graph.weight[link]
        for site in range(uniform.size):
            odds[field, site] = _odds(log_odds[field, site])
    for site in range(uniform.size):
        uniform[site] = rng.random()
    return Pass(log_odds, odds, uniform)


@helper
def tell_neighbours(current: Pass, graph: Neighbours, field: int, site: int, change: float) -> None:
    """Those that the pass has yet to visit. ``change`` is the coupling, or minus that if the site went off."""
    log_odds, odds = current.log_odds[field], current.odds[field]
    for link in range(graph.start[site], graph.start[site + 1]):
        other = graph.site[link]
        if other > site:
            log_odds[other] += change * graph.weight[link]
            odds[other] = _odds(log_odds[other])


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
            first, second = (
                log_prior_odds(graph, lower, site, ising),
                log_prior_odds(graph, upper, site, ising),
            )
            place = rng.random()
            lower[site], upper[site] = place < expit(min(first, second)), place < expit(max(first, second))


@kernel
def roster_of(active: ndarray) -> tuple[ndarray, int]:
    """The sites with the active ones first, and how many those are."""
    roster, n_on, n_off = np.empty(active.size, np.int64), 0, 0
    for site in range(active.size):
        roster[n_on if active[site] else active.size - 1 - n_off] = site
        n_on, n_off = n_on + active[site], n_off + 1 - active[site]
    return roster, n_on


@helper
def _move_probability(n_on: int, n_sites: int) -> float:
    return 1 / 3 if 0 < n_on < n_sites else 1.0


@kernel
def propose(n_on: int, n_sites: int, rng: Generator) -> tuple[int, int, float]:
    """Places in the roster to switch on and off, -1 for none, and the log of the reverse over the forward
    probability.
    """
    move = 0 if n_on == 0 else 1 if n_on == n_sites else int(3 * rng.random())
    add = n_on + int((n_sites - n_on) * rng.random()) if move != 1 else -1
    delete = int(n_on * rng.random()) if move != 0 else -1
    if move == 2:
        return add, delete, 0.0
    choices = (n_sites - n_on) / (n_on + 1) if move == 0 else n_on / (n_sites - n_on + 1)
    return (
        add,
        delete,
        math.log(
            choices * _move_probability(n_on + 1 - 2 * move, n_sites) / _move_probability(n_on, n_sites)
        ),
    )


@kernel
def commit(roster: ndarray, n_on: int, add: int, delete: int) -> int:
    """Update the roster after an accepted move. Returns the new number of active sites."""
    first, second = (add if add >= 0 else n_on - 1), (delete if delete >= 0 else n_on)
    roster[first], roster[second] = roster[second], roster[first]
    return n_on + (add >= 0) - (delete >= 0)
