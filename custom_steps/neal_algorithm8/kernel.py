"""Neal's (2000) Algorithm 8, for a Dirichlet process over a fixed number of slots."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import helper, inline, kernel, made
from spatialzoo.numerics.draws import categorical


class Seating(NamedTuple):
    """``order`` lists the slots with the ``occupied[0]`` occupied ones first; ``place`` inverts it."""

    labels: ndarray
    members: ndarray
    order: ndarray
    place: ndarray
    occupied: ndarray
    scratch: ndarray


@kernel
def seating_of(labels: ndarray, slots: int) -> Seating:
    seating = Seating(
        labels,
        np.zeros(slots, np.int64),
        np.arange(slots),
        np.arange(slots),
        np.zeros(1, np.int64),
        np.empty(slots),
    )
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


@helper
def _choose(
    seating: Seating, item: int, log_likelihoods: ndarray, concentration: float, rng: Generator
) -> None:
    """Algorithm 8's draw among the occupied slots and one empty one, whose log likelihoods are given in order."""
    best = -math.inf
    for place in range(log_likelihoods.size):
        best = max(best, log_likelihoods[place])
    for place in range(log_likelihoods.size):
        members, gap = seating.members[seating.order[place]], log_likelihoods[place] - best
        log_likelihoods[place] = (
            (members if members else concentration) * math.exp(gap) if gap > -25.0 else 0.0
        )
    seat(seating, item, seating.order[categorical(log_likelihoods, rng)])


@inline
def reseat(
    seating: Seating,
    concentration: float,
    log_likelihood: Callable[..., float],
    draw_auxiliary: Callable[..., None],
    state: Any,
    rng: Generator,
) -> float:
    """Step (a), with one auxiliary atom. Returns the share of items that moved."""
    moved = 0
    for item in range(seating.labels.size):
        before = seating.labels[item]
        if not unseat(seating, item):
            offer_empty_slot(seating, rng)
            if seating.occupied[0] < seating.order.size:
                draw_auxiliary(state, seating.order[seating.occupied[0]], rng)
        offered = seating.scratch[: seating.occupied[0] + 1]
        for place in range(offered.size):
            offered[place] = log_likelihood(state, item, seating.order[place])
        _choose(seating, item, offered, concentration, rng)
        moved += seating.labels[item] != before
    return moved / seating.labels.size


@helper
def keep_atom(state: Any, slot: int, rng: Generator) -> None:
    """An empty slot's atom is a draw from the base measure already, so it may serve as it is."""


class Mixture(NamedTuple):
    """The labels' conditional, for a state with a ``seating``, and data and priors with a ``concentration``."""

    #: ``(state, given)``: work out whatever ``log_likelihood`` needs.
    prepare: Callable[..., None]
    #: ``(state, item, slot)``.
    log_likelihood: Callable[..., float]
    #: ``(state, slot, rng)``: a draw from the base measure.
    draw_auxiliary: Callable[..., None]
    #: ``(state, rng)``: step (b), any update of the atoms given the labels.
    update_atoms: Callable[..., None]


@cache
def compiled_sweep(conditional: Mixture) -> Callable[[Any, Any, Generator], float]:
    prepare, log_likelihood, draw_auxiliary, update_atoms = conditional

    @helper
    def reseat_all(state: Any, concentration: float, rng: Generator) -> float:
        return reseat(state.seating, concentration, log_likelihood, draw_auxiliary, state, rng)

    def sweep(state: Any, given: Any, rng: Generator) -> float:
        prepare(state, given)
        moved = reseat_all(state, given.concentration, rng)
        update_atoms(state, rng)
        return moved

    return made(sweep)


@helper
def _looked_up(table: ndarray, item: int, slot: int) -> float:
    return table[item, slot]


@kernel
def reseat_by_table(
    labels: ndarray, table: ndarray, concentration: float, sweeps: int, rng: Generator
) -> float:
    """Given each item's log likelihood in each slot."""
    seating, moved = seating_of(labels, table.shape[1]), 0.0
    for _ in range(sweeps):
        moved += reseat(seating, concentration, _looked_up, keep_atom, table, rng) / sweeps
    return moved
