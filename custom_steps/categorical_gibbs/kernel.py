"""Gibbs draws of labels from a table of likelihoods."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.models.distributions.swendsen_wang import bond_clusters
from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.draws import categorical, categorical_from_logs
from spatialzoo.numerics.neighbours import Neighbours


@kernel
def draw_labels(rows: ndarray, likelihoods: ndarray, mass: ndarray, rng: Generator) -> None:
    """With a ``mass``, each row of labels is drawn from its own Polya urn, in several passes, which cost little."""
    (n_rows, length), weights = rows.shape, np.empty(likelihoods.shape[1])
    for row in range(n_rows):
        labels, seated = rows[row], np.bincount(rows[row], minlength=weights.size)
        for visit in range(length * (8 if mass.size else 1)):
            site = visit % length
            seated[labels[site]] -= 1
            for label in range(weights.size):
                urn = mass[label] + seated[label] if mass.size else 1.0
                weights[label] = urn * likelihoods[row * length + site, label]
            if weights.sum() > 0:
                labels[site] = categorical(weights, rng)
            seated[labels[site]] += 1


@kernel
def draw_potts_labels(
    labels: ndarray, table: ndarray, graph: Neighbours, coupling: float, rng: Generator
) -> None:
    """Each site given its neighbours, then each Swendsen-Wang cluster. ``table`` holds log likelihoods."""
    for _ in range(4):
        for site in range(labels.size):
            logs = table[site].copy()
            for link in range(graph.start[site], graph.start[site + 1]):
                logs[labels[graph.site[link]]] += coupling * graph.weight[link]
            labels[site] = categorical_from_logs(logs, rng)
        _, members, starts = bond_clusters(graph, labels, coupling, rng)
        for number in range(starts.size - 1):
            sites = members[starts[number] : starts[number + 1]]
            labels[sites] = categorical_from_logs(table[sites].sum(axis=0), rng)
