"""Splitting and merging clusters, after Richardson and Green (1997).

A split gives a cluster's atom two offspring, a gap apart with their mean where it was, and each member picks one by its
likelihood. The second goes into an empty slot. A merge draws a new atom for the slot that it vacates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.neal_algorithm8.kernel import Seating, offer_empty_slot, seat, unseat
from spatialzoo.numerics.compiling import inline, kernel
from spatialzoo.numerics.draws import accepts
from spatialzoo.numerics.special import softplus


class Pair(NamedTuple):
    """The two parts' slots, the first one's weight in their mean, and whether they are one cluster as yet."""

    first: int
    second: int
    share: float
    split: bool


@inline
def split_or_merge[S, A](
    seating: Seating,
    concentration: float,
    propose: Callable[[S, ndarray, Pair, Generator], tuple[A, float, ndarray]],
    settle: Callable[[S, A, Pair, Generator], None],
    state: S,
    rng: Generator,
) -> bool:
    """One try. ``propose`` is given the pair's members, and ``settle`` takes the atoms of a move that is accepted.

    ``propose`` returns those atoms; their prior over their proposal, as a split's log ratio; and a row for each member,
    of its log likelihoods in the first part, the second and the whole.
    """
    pair, members = _choose_pair(seating, rng)
    accepted = False
    if members.size:
        atoms, log_ratio, likelihoods = propose(state, members, pair, rng)
        accepted = _regroup(seating, members, pair, log_ratio + math.log(concentration), likelihoods, rng)
        if accepted:
            settle(state, atoms, pair, rng)
    return accepted


@kernel
def _choose_pair(seating: Seating, rng: Generator) -> tuple[Pair, ndarray]:
    """With its members, of which there are none if there is no room to split, or nothing to merge."""
    occupied, split = seating.occupied[0], rng.random() < 0.5
    if occupied == (seating.order.size if split else 1):
        return Pair(0, 0, 0.0, split), np.empty(0, np.int64)
    place = int(occupied * rng.random())
    first = seating.order[place]
    if split:
        offer_empty_slot(seating, rng)
        second, share = seating.order[occupied], rng.random()
    else:
        second = seating.order[(place + 1 + int((occupied - 1) * rng.random())) % occupied]
        share = rng.beta(float(seating.members[first]), float(seating.members[second]))
    members, number = np.empty(seating.members[first] + seating.members[second] + 1, np.int64), 0
    for item, label in enumerate(seating.labels):  # with no branch, which could not be foreseen
        members[number] = item
        number += (label == first) | (label == second)
    return Pair(first, second, share, split), members[:number]


@kernel
def _regroup(
    seating: Seating, members: ndarray, pair: Pair, log_ratio: float, likelihoods: ndarray, rng: Generator
) -> bool:
    """Accept or reject, and move the members. A split that leaves a part empty is rejected.

    They are allocated only afterwards, so the ratio compares a two-part mixture's likelihood with one part's.
    """
    first, second, share, split = pair
    log_ratio -= math.log(share * (1 - share) * (seating.occupied[0] + split))
    if not math.isfinite(log_ratio):
        return False
    log_share, log_rest = math.log(share), math.log1p(-share)
    for row in range(members.size):
        one, other = likelihoods[row, 0] + log_share, likelihoods[row, 1] + log_rest
        log_ratio += max(one, other) + softplus(-abs(other - one)) - likelihoods[row, 2]
    if not accepts(log_ratio if split else -log_ratio, rng):
        return False
    movers, number = np.empty(members.size, np.int64), 0
    for row, item in enumerate(members):
        log_odds = likelihoods[row, 1] + log_rest - likelihoods[row, 0] - log_share
        if rng.logistic() < log_odds if split else seating.labels[item] == second:
            movers[number], number = item, number + 1
    if not 0 < number < members.size:
        return False
    for item in movers[:number]:
        unseat(seating, item)
        seat(seating, item, second if split else first)
    return True
