"""Swendsen and Wang's (1987) clusters of a Potts field, and sweeps of its prior."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.neighbours import Neighbours


@helper
def boundary_length(graph: Neighbours, labels: ndarray) -> float:
    """The total weight of the edges whose ends differ."""
    total = 0.0
    for site in range(labels.size):
        for link in range(graph.start[site], graph.start[site + 1]):
            total += graph.weight[link] * (labels[graph.site[link]] != labels[site])
    return total / 2


@kernel
def bond_clusters(
    graph: Neighbours, labels: ndarray, coupling: float, rng: Generator
) -> tuple[ndarray, ndarray, ndarray]:
    """Bond like neighbours with probability ``1 - exp(-coupling * weight)``.

    Returns each site's cluster, the sites in the order of their clusters, and where in that order each cluster starts.
    """
    cluster, members = np.full(labels.size, -1), np.empty(labels.size, np.int64)
    starts, found, number = np.zeros(labels.size + 1, np.int64), 0, 0
    usual = -math.expm1(-coupling)
    for seed in range(labels.size):
        if cluster[seed] >= 0:
            continue
        cluster[seed], members[found], visited, found = number, seed, found, found + 1
        while visited < found:
            site, visited = members[visited], visited + 1
            for link in range(graph.start[site], graph.start[site + 1]):
                other, weight = graph.site[link], graph.weight[link]
                if cluster[other] >= 0 or labels[other] != labels[site]:
                    continue
                if rng.random() < (usual if weight == 1.0 else -math.expm1(-coupling * weight)):
                    cluster[other], members[found], found = number, other, found + 1
        number += 1
        starts[number] = found
    return cluster, members, starts[: number + 1]


@kernel
def prior_sweeps(
    graph: Neighbours, labels: ndarray, atoms: int, coupling: float, sweeps: int, rng: Generator
) -> float:
    """Returns the mean boundary length over the last three quarters of the sweeps."""
    total = 0.0
    for sweep in range(sweeps):
        _, members, starts = bond_clusters(graph, labels, coupling, rng)
        for number in range(starts.size - 1):
            label = int(atoms * rng.random())
            for place in range(starts[number], starts[number + 1]):
                labels[members[place]] = label
        if sweep >= sweeps // 4:
            total += boundary_length(graph, labels)
    return total / (sweeps - sweeps // 4)
