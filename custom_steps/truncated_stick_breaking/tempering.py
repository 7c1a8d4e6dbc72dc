"""Parallel tempering for ARDP.

What traps a chain is the order of the atoms along the field, and only the field's spatial prior cares
about that order. So that prior is what is tempered, and every replica sees the whole likelihood. On the
hottest rung the model is a plain Dirichlet process, where atoms reorder freely.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.truncated_stick_breaking import change_points as moves
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import ChangePoints
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import Fit
from spatialzoo.errors import InputError
from spatialzoo.models.distributions.label_prior import FieldPrior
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


def checked_rungs(rungs: int | None, n_areas: int) -> int:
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


class Ladder(NamedTuple):
    """The replicas, with each one's likelihood and their common prior."""

    replicas: Replicas
    fits: list[Fit]
    prior: FieldPrior


@inline
def tempered_sweeps[G](
    ladder: Ladder,
    redraw: Callable[[G, Fit, ndarray, Generator], None],
    record: Callable[[G, ndarray], None],
    given: G,
    numbers: tuple[int, int],
    rng: Generator,
) -> int:
    """Sweep each replica and offer swaps, for each number in a range. Returns the arrivals from the hottest rung.

    ``redraw`` must draw the levels of a replica's empty atoms afresh. ``record`` gets the posterior's labels.
    """
    replicas, fits, prior = ladder
    labels, roughness, arrivals = np.empty(replicas.field.shape, np.int64), np.empty(len(fits)), 0
    for replica in range(len(fits)):
        moves.relabel(replicas.field[replica], labels[replica], replicas.cuts[replica])
    for number in range(numbers[0], numbers[1]):
        for rung, replica in enumerate(replicas.at_rung):
            field, cuts = replicas.field[replica], replicas.cuts[replica]
            fit, grip = fits[replica], replicas.grip[rung]
            points = ChangePoints(field, labels[replica], cuts)
            for _ in range(2):
                moves.draw_field(points, fit, prior, grip, rng)
            live = moves.label_of(moves.highest(field), cuts)
            moves.move_cuts_with_field(points, live, fit.level, prior, grip, rng)
            live = moves.birth_and_death(points, live, fit, prior.concentration, 12, rng)
            moves.regrow(field, cuts, live, prior.concentration, rng)
            moves.relabel(field, points.labels, cuts[:live])
            redraw(given, fit, points.labels, rng)
            roughness[replica] = moves.roughness(field, prior)
        arrivals += offer_swaps(replicas, roughness, number, rng)
        record(given, labels[replicas.at_rung[0]])
    return arrivals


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
