"""Parallel tempering for ARDP.

What traps a chain is the order of the atoms along the field, and only the field's spatial prior cares
about that order. So that prior is what is tempered, and every replica sees the whole likelihood. On the
hottest rung the model is a plain Dirichlet process, where atoms reorder freely.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.truncated_stick_breaking import change_points as moves
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import ChangePoints
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import Fit
from spatialzoo.errors import InputError
from spatialzoo.models.distributions.label_prior import FieldPrior
from spatialzoo.numerics.compiling import inline, kernel
from spatialzoo.values import Values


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


def checked_rungs(rungs: Any, n_areas: int) -> int:
    if rungs is None:  # on larger maps no replica gets down the ladder in a usual run, so one is better
        return max(round(0.7 * np.sqrt(n_areas)), 2) if n_areas <= 500 else 1
    if not isinstance(rungs, int) or not 1 <= rungs <= 1000:
        raise InputError(f"rungs must be a whole number from 1 to 1,000, not {rungs!r}.")
    return rungs


def ladder_of(replica: Values, rungs: int) -> Values:
    """The arrays of ``Replicas``, each of which starts as this one."""
    return {name: np.tile(value, (rungs, 1)) for name, value in replica.items()} | {
        "at_rung": np.arange(rungs),
        "came_from_hot": np.zeros(rungs, np.int64),
        "grip": np.linspace(1.0, 0.0, rungs),
        "rejections": np.zeros(rungs - 1),
    }


def respace(replicas: Replicas) -> None:
    """Move the rungs so that swaps between them are rejected equally often."""
    barrier = np.concatenate([[0.0], np.cumsum(replicas.rejections + 1e-9)])
    replicas.grip[:] = np.interp(np.linspace(0.0, barrier[-1], barrier.size), barrier, replicas.grip)
    replicas.rejections[:] = 0.0


@inline
def sweep_with_levels(points: ChangePoints, fit: Fit, prior: FieldPrior, grip: float, rng: Generator) -> None:
    """The levels of empty atoms must be drawn afresh after this."""
    field, labels, cuts = points
    for _ in range(2):
        moves.draw_field(points, fit, prior, grip, rng)
    live = moves.label_of(moves.highest(field), cuts)
    moves.move_cuts_with_field(points, live, fit.level, prior, grip, rng)
    live = moves.birth_and_death(points, live, fit, prior.concentration, 12, rng)
    moves.regrow(field, cuts, live, prior.concentration, rng)
    moves.relabel(field, labels, cuts[:live])


@kernel
def offer_swaps(replicas: Replicas, roughness: ndarray, parity: int, rng: Generator) -> int:
    """To the even or the odd rungs, which should take turns (Syed et al. 2022).

    Returns 1 if a replica reached the posterior from the hottest rung.
    """
    at_rung, grip = replicas.at_rung, replicas.grip
    for rung in range(grip.size - 1):
        colder, hotter = at_rung[rung], at_rung[rung + 1]
        accept = np.exp(min((grip[rung] - grip[rung + 1]) * (roughness[colder] - roughness[hotter]), 0.0))
        replicas.rejections[rung] += 1.0 - accept
        if (rung + parity) % 2 == 0 and rng.random() < accept:
            at_rung[rung], at_rung[rung + 1] = hotter, colder
    arrived = replicas.came_from_hot[at_rung[0]]
    replicas.came_from_hot[at_rung[0]], replicas.came_from_hot[at_rung[-1]] = 0, 1
    return arrived
