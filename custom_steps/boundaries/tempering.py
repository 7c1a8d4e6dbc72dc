"""The fast sweep of ARDP, on each rung of a tempering ladder."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.regression import draw_regression, new_fit
from spatialzoo.custom_steps.boundaries.state import Given, count_boundaries
from spatialzoo.custom_steps.truncated_stick_breaking import change_points as moves
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import ChangePoints
from spatialzoo.custom_steps.truncated_stick_breaking.tempering import (
    Replicas,
    offer_swaps,
    sweep_with_levels,
)
from spatialzoo.numerics.compiling import kernel


@kernel
def tempered_sweeps(replicas: Replicas, given: Given, tally: ndarray, sweeps: int, rng: Generator) -> int:
    """Returns how many replicas reached the posterior from the hottest rung."""
    field, at_rung, grip = replicas.field, replicas.at_rung, replicas.grip
    fits = [
        new_fit(given.outcome, replicas.level[r], replicas.beta[r], replicas.scalars[r])
        for r in range(grip.size)
    ]
    labels, roughness, arrivals = np.empty(field.shape, np.int64), np.empty(grip.size), 0
    for replica in range(grip.size):
        moves.relabel(field[replica], labels[replica], replicas.cuts[replica])
    parity = int(2 * rng.random())
    for number in range(sweeps):
        for rung, replica in enumerate(at_rung):
            points = ChangePoints(field[replica], labels[replica], replicas.cuts[replica])
            sweep_with_levels(points, fits[replica], given.prior, grip[rung], rng)
            draw_regression(given.outcome, fits[replica], points.labels, rng)
            roughness[replica] = moves.roughness(field[replica], given.prior)
        arrivals += offer_swaps(replicas, roughness, number + parity, rng)
        count_boundaries(labels[at_rung[0]], given.edges, tally)
    return arrivals
