"""Parallel tempering for ARDP.

What traps a chain is the order of the atoms along the field, and only the field's spatial prior cares
about that order. So that prior is what is tempered, and every replica sees the whole likelihood. On the
hottest rung the model is a plain Dirichlet process, where atoms reorder freely.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.regression import draw_regression, new_fit
from spatialzoo.custom_steps.boundaries.state import Given, count_boundaries
from spatialzoo.custom_steps.truncated_stick_breaking import change_points as moves
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import ChangePoints
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import Fit
from spatialzoo.numerics.compiling import inline, kernel


class Replicas(NamedTuple):
    """One row for each replica; ``at_rung`` says which is where. Rung 0 is the posterior."""

    field: ndarray
    cuts: ndarray
    level: ndarray
    beta: ndarray
    scalars: ndarray
    at_rung: ndarray
    came_from_hot: ndarray
    grip: ndarray
    rejections: ndarray


@inline
def sweep(points: ChangePoints, fit: Fit, given: Given, grip: float, rng: Generator) -> None:
    (field, labels, cuts), prior = points, given.prior
    for _ in range(2):
        moves.draw_field(points, fit, prior, grip, rng)
    live = moves.label_of(moves.highest(field), cuts)
    moves.move_cuts_with_field(points, live, fit.level, prior, grip, rng)
    live = moves.birth_and_death(points, live, fit, prior.concentration, 12, rng)
    moves.regrow(field, cuts, live, prior.concentration, rng)
    moves.relabel(field, labels, cuts[:live])
    draw_regression(given.outcome, fit, labels, rng)


@kernel
def tempered_sweeps(replicas: Replicas, given: Given, tally: ndarray, sweeps: int, rng: Generator) -> int:
    """Sweep every replica, then offer even and odd swaps in turn (Syed et al. 2022).

    Returns how many replicas reached the posterior from the hottest rung.
    """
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
            sweep(points, fits[replica], given, grip[rung], rng)
            roughness[replica] = moves.roughness(field[replica], given.prior)
        for rung in range(grip.size - 1):
            colder, hotter = at_rung[rung], at_rung[rung + 1]
            accept = np.exp(min((grip[rung] - grip[rung + 1]) * (roughness[colder] - roughness[hotter]), 0.0))
            replicas.rejections[rung] += 1.0 - accept
            if (rung + number + parity) % 2 == 0 and rng.random() < accept:
                at_rung[rung], at_rung[rung + 1] = hotter, colder
        arrivals += replicas.came_from_hot[at_rung[0]]
        replicas.came_from_hot[at_rung[0]], replicas.came_from_hot[at_rung[-1]] = 0, 1
        count_boundaries(labels[at_rung[0]], given.edges, tally)
    return arrivals
