"""Neal's (2000) Algorithm 8, for a Dirichlet process over a fixed number of slots."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.core.loops import Kernel
from spatialzoo.numerics.compiling import helper, inline, kernel, made
from spatialzoo.numerics.draws import index_at

#: Loops over a multiple of this many places leave no remainder for scalar code.
LANES = 4


class Seating(NamedTuple):
    """``order`` lists the slots with the ``occupied[0]`` occupied ones first; ``place`` inverts it."""

    labels: ndarray
    members: ndarray
    order: ndarray
    place: ndarray
    occupied: ndarray
    weights: ndarray  # scratch, by place, with room for whole vectors


@kernel
def seating_of(labels: ndarray, slots: int) -> Seating:
    members, order, occupied = np.zeros(slots, np.int64), np.arange(slots), np.zeros(1, np.int64)
    seating = Seating(labels, members, order, order.copy(), occupied, np.empty(slots + LANES))
    for item in range(labels.size):
        seat(seating, item, labels[item])
    return seating


@helper
def _move_slot(seating: Seating, slot: int, place: int) -> None:
    other = seating.order[place]
    seating.order[seating.place[slot]], seating.place[other] = other, seating.place[slot]
    seating.order[place], seating.place[slot] = slot, place


@helper
def seat(seating: Seating, item: int, slot: int) -> None:
    if seating.members[slot] == 0:
        _move_slot(seating, slot, seating.occupied[0])
        seating.occupied[0] += 1
    seating.members[slot] += 1
    seating.labels[item] = slot


@helper
def unseat(seating: Seating, item: int) -> bool:
    """Returns whether the item sat alone. Its slot is then the first empty one."""
    slot = seating.labels[item]
    seating.members[slot] -= 1
    if seating.members[slot] == 0:
        seating.occupied[0] -= 1
        _move_slot(seating, slot, seating.occupied[0])
    return seating.members[slot] == 0


@helper
def offer_empty_slot(seating: Seating, rng: Generator) -> None:
    """Bring a random empty slot to the front of the empty ones."""
    first = seating.occupied[0]
    if first < seating.order.size:
        _move_slot(seating, seating.order[first + int((seating.order.size - first) * rng.random())], first)


@inline
def reseat[S](
    seating: Seating,
    concentration: float,
    weigh: Callable[[S, Seating, int, float], float],
    draw_auxiliary: Callable[[S, int, Generator], None],
    state: S,
    rng: Generator,
) -> float:
    """Step (a), with one auxiliary atom. Returns the share of items that moved.

    ``weigh`` puts in ``seating.weights`` each occupied slot's size times an item's likelihood there, then the
    concentration times that in the first empty slot, all to any one scale. It returns their sum.
    """
    moved, slots = 0, seating.order.size
    for item in range(seating.labels.size):
        before = seating.labels[item]
        if not unseat(seating, item):
            offer_empty_slot(seating, rng)
            if seating.occupied[0] < slots:
                draw_auxiliary(state, seating.order[seating.occupied[0]], rng)
        total = weigh(state, seating, item, concentration)
        place = index_at(seating.weights[: min(seating.occupied[0] + 1, slots)], total * rng.random())
        seat(seating, item, seating.order[place])
        moved += seating.labels[item] != before
    return moved / seating.labels.size


@helper
def keep_atom(state: object, slot: int, rng: Generator) -> None:
    """An empty slot's atom is a draw from the base measure already, so it may serve as it is."""


class Mixture(NamedTuple):
    """The labels' conditional, for a state with a ``seating``, and data and priors with a ``concentration``."""

    #: ``(state, given)``: work out whatever ``weigh`` needs.
    prepare: Callable[..., None]
    #: ``(state, seating, item, concentration)``: see ``reseat``.
    weigh: Callable[..., float]
    #: ``(state, slot, rng)``: a draw from the base measure.
    draw_auxiliary: Callable[..., None]
    #: ``(state, rng)``: step (b), any update of the atoms given the labels.
    update_atoms: Callable[..., None]


@cache
def compiled_sweep(conditional: Mixture) -> Kernel:
    prepare, weigh, draw_auxiliary, update_atoms = conditional

    @helper
    def reseat_all(state: Any, concentration: float, rng: Generator) -> float:
        return reseat(state.seating, concentration, weigh, draw_auxiliary, state, rng)

    def sweep(state: Any, given: Any, rng: Generator) -> float:
        prepare(state, given)
        moved = reseat_all(state, given.concentration, rng)
        update_atoms(state, rng)
        return moved

    return made(sweep)


@helper
def _weigh_by_table(table: ndarray, seating: Seating, item: int, concentration: float) -> float:
    offered, best, total = seating.order[: seating.occupied[0] + 1], -math.inf, 0.0
    for slot in offered:
        best = max(best, table[item, slot])
    for place, slot in enumerate(offered):
        members, gap = seating.members[slot], table[item, slot] - best
        size = members if members else concentration
        seating.weights[place] = size * math.exp(gap) if gap > -25.0 else 0.0
        total += seating.weights[place]
    return total


@kernel
def reseat_by_table(
    labels: ndarray, table: ndarray, concentration: float, sweeps: int, rng: Generator
) -> float:
    """Given each item's log likelihood in each slot."""
    seating, moved = seating_of(labels, table.shape[1]), 0.0
    for _ in range(sweeps):
        moved += reseat(seating, concentration, _weigh_by_table, keep_atom, table, rng) / sweeps
    return moved
