"""A pass over Ising fields that keeps every site's prior odds up to date."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import helper, hot, kernel
from spatialzoo.numerics.neighbours import Neighbours


class Pass(NamedTuple):
    """For one pass over some fields on a graph: the sites' prior odds, and the uniform numbers that decide them."""

    log_odds: ndarray
    odds: ndarray
    uniform: ndarray


@helper
def _odds(log_odds: float) -> float:
    return simd.exp(min(log_odds, 600.0))


@kernel
def begin_pass(
    graph: Neighbours, fields: ndarray, sparsity: ndarray, coupling: float, rng: Generator
) -> Pass:
    """Few sites switch in a pass, so keeping the odds up to date costs less than summing over neighbours."""
    log_odds, odds, uniform = np.empty(fields.shape), np.empty(fields.shape), np.empty(fields.shape[1])
    for field in range(len(fields)):
        log_odds[field] = sparsity[field]
        for site in range(uniform.size):
            if fields[field, site]:
                for link in range(graph.start[site], graph.start[site + 1]):
                    log_odds[field, graph.site[link]] += coupling * graph.weight[link]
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


@hot
def tally_indicators(state: Any, given: Any) -> None:
    """For either fMRI model."""
    for field in range(len(state.tally)):
        for voxel in range(state.tally.shape[1]):
            state.tally[field, voxel] += state.gamma[field, voxel]
