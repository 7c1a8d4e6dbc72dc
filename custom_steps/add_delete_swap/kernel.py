"""Add, delete and swap moves on binary indicators, with the proposal's ratio."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.core.loops import Kernel
from spatialzoo.numerics.compiling import helper, hot, kernel, made
from spatialzoo.numerics.draws import accepts


@kernel
def roster_of(active: ndarray) -> tuple[ndarray, int]:
    """The sites with the active ones first, and how many those are."""
    roster, n_on, n_off = np.empty(active.size, np.int64), 0, 0
    for site in range(active.size):
        roster[n_on if active[site] else active.size - 1 - n_off] = site
        n_on, n_off = n_on + active[site], n_off + 1 - active[site]
    return roster, n_on


@helper
def move_probability(n_on: int, n_sites: int) -> float:
    return 1 / 3 if 0 < n_on < n_sites else 1.0


@hot
def propose(n_on: int, n_sites: int, rng: Generator) -> tuple[int, int, float]:
    """Places in the roster to switch on and off, -1 for none, and the log of the reverse over the forward
    probability.
    """
    move = 0 if n_on == 0 else 1 if n_on == n_sites else int(3 * rng.random())
    add = n_on + int((n_sites - n_on) * rng.random()) if move != 1 else -1
    delete = int(n_on * rng.random()) if move != 0 else -1
    if move == 2:
        return add, delete, 0.0
    choices = (n_sites - n_on) / (n_on + 1) if move == 0 else n_on / (n_sites - n_on + 1)
    back = move_probability(n_on + 1 - 2 * move, n_sites)
    return add, delete, math.log(choices * back / move_probability(n_on, n_sites))


@hot
def commit(roster: ndarray, n_on: int, add: int, delete: int) -> int:
    """Update the roster after an accepted move. Returns the new number of active sites."""
    first, second = (add if add >= 0 else n_on - 1), (delete if delete >= 0 else n_on)
    roster[first], roster[second] = roster[second], roster[first]
    return n_on + (add >= 0) - (delete >= 0)


@helper
def one_for_each_site(state: Any, given: Any) -> int:
    return state.gamma.shape[1]


class Switches(NamedTuple):
    """The indicators' conditional. Each function takes ``(state, given)`` first, and ``state.gamma`` has a row for
    each field of indicators.
    """

    #: ``(rng)``: the fields to sweep, chosen without regard to the state.
    fields: Callable[..., ndarray]
    #: ``(field, site, rng)``: flip an indicator. Returns the change in its own terms, over its effect's proposal.
    switch: Callable[..., float]
    #: ``(field, site, accepted, rng)``: keep a flip, or undo it. The last is settled first.
    settle: Callable[..., None]
    #: ``(field, rng)``: update the effects, after a field's moves.
    renew: Callable[..., None]
    #: The number of moves on each field.
    length: Callable[..., int] = one_for_each_site


@cache
def compiled_sweep(conditional: Switches) -> Kernel:
    """The moves over a conditional. The kernel returns their acceptance rate.

    A swap is scored one switch after the other, deletion first. That gives the joint ratio even for neighbours,
    and the reverse move passes through the same state.
    """
    fields, switch, settle, renew, length = conditional

    def sweep(state: Any, given: Any, rng: Generator) -> float:
        n_sites, moves, accepted, tried = state.gamma.shape[1], length(state, given), 0, 0
        for field in fields(state, given, rng):
            roster, n_on = roster_of(state.gamma[field])
            for _ in range(moves):
                add, delete, log_ratio = propose(n_on, n_sites, rng)
                for place in (delete, add):
                    if place >= 0:
                        log_ratio += switch(state, given, field, roster[place], rng)
                taken = accepts(log_ratio, rng)
                for place in (add, delete):
                    if place >= 0:
                        settle(state, given, field, roster[place], taken, rng)
                if taken:
                    n_on, accepted = commit(roster, n_on, add, delete), accepted + 1
            renew(state, given, field, rng)
            tried += moves
        return accepted / tried

    return made(sweep)


@kernel
def every_field(state: Any, given: Any, rng: Generator) -> ndarray:
    return np.arange(len(state.gamma))


@helper
def flip_back(state: Any, given: Any, field: int, site: int, accepted: bool, rng: Generator) -> None:
    """``settle``, where a switch changed nothing but its indicator."""
    if not accepted:
        state.gamma[field, site] ^= 1
