"""Gibbs draws of labels from a table of likelihoods."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.draws import categorical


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
