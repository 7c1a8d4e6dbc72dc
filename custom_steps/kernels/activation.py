"""Indicators, effects and delays of the single-subject fMRI model."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels import clusters, ising, simd
from spatialzoo.custom_steps.kernels import voxels as vx
from spatialzoo.custom_steps.kernels.base import accepts, expit, helper, hot, kernel
from spatialzoo.custom_steps.kernels.clusters import Atoms, Seating
from spatialzoo.custom_steps.kernels.neighbours import Neighbours
from spatialzoo.custom_steps.kernels.voxels import CELLS, Voxels, Work

#: Data are fetched for the switches proposed up to this many voxels ahead.
_LOOK_AHEAD = 80


class Priors(NamedTuple):
    graph: Neighbours
    ising: tuple[float, float]
    slab_variance: ndarray  # of each voxel
    concentration: float


class State(NamedTuple):
    """``gamma`` and ``beta`` are conditions by voxels; ``squares`` is scratch, voxels by levels."""

    gamma: ndarray
    beta: ndarray
    delay: ndarray
    squares: ndarray
    seating: Seating
    atoms: Atoms
    work: Work


@hot
def make_guides(
    guides: ndarray, work: Work, voxels: Voxels, weights: ndarray, atom: ndarray, slab_variance: ndarray
) -> None:
    """For each voxel and condition alone, a proposal for the delay and a rough Bayes factor."""
    for voxel in range(atom.size):
        for cell in range(CELLS):
            vx.aim(work, voxels, weights[atom[voxel]], vx.cell_middle(voxels, cell))
            for condition in range(guides.shape[1]):
                guides[voxel, condition, cell] = vx.log_bayes_factor_alone(
                    work, voxels, voxel, condition, slab_variance[voxel]
                )
        for condition in range(guides.shape[1]):
            vx.set_guide(guides[voxel, condition])


@hot
def _evidence(
    work: Work, voxels: Voxels, voxel: int, weights: ndarray, delay: float, on: ndarray, slab_variance: float
) -> float:
    vx.aim(work, voxels, weights, delay)
    return vx.log_bayes_factor(work, voxels, voxel, on, slab_variance)


@helper
def _switch(
    state: State, voxels: Voxels, guides: ndarray, tau: float, voxel: int, old: int, new: int, rng: Generator
) -> bool:
    """Whether a proposal is accepted. If so, the delay is set and the indicators are left to the caller."""
    delay, none = state.delay, len(state.gamma)
    weights, log_ratio = state.atoms.weights[state.seating.labels[voxel]], 0.0
    proposed = vx.guided_delay(guides[voxel, new], voxels, rng) if new < none else delay[voxel]
    for condition, at, sign in ((new, proposed, 1.0), (old, delay[voxel], -1.0)):
        if condition < none:
            vx.aim(state.work, voxels, weights, at)
            evidence = vx.log_bayes_factor_alone(state.work, voxels, voxel, condition, tau)
            log_ratio += sign * (evidence - vx.log_guided(guides[voxel, condition], voxels, at))
    accepted = accepts(log_ratio, rng)
    if accepted:
        delay[voxel] = proposed
    return accepted


@helper
def _proposal(gamma: ndarray, factors: ndarray, odds: ndarray, uniform: float, voxel: int) -> tuple[int, int]:
    """The condition that is on, and the one proposed; their number stands for none. With several on, none changes."""
    none = len(gamma)
    if none == 1:  # the same, without the loops that would double its cost
        ratio = factors[0, voxel] * odds[0, voxel]
        return 1 - gamma[0, voxel], int(uniform * (1 + ratio) >= ratio)
    number, old, total = 0, none, 1.0
    for condition in range(none):
        total += factors[condition, voxel] * odds[condition, voxel]
        if gamma[condition, voxel]:
            number, old = number + 1, condition
    new, left = 0, total * uniform
    for condition in range(none):
        left -= factors[condition, voxel] * odds[condition, voxel]
        new += left >= 0
    return old, new if number <= 1 else old


@helper
def _next(flags: ndarray, after: int) -> int:
    """The last flag is always up."""
    place = np.uint64(min(after + 1, flags.size - 1))
    while not flags[place]:
        place += np.uint64(1)
    return np.int64(place)  # type: ignore[return-value]


@hot
def _flag_changes(flags: ndarray, gamma: ndarray, factors: ndarray, odds: ndarray, uniform: ndarray) -> None:
    for voxel in range(uniform.size):
        old, new = _proposal(gamma, factors, odds, uniform[voxel], voxel)
        flags[voxel] = new != old


@helper
def _prefetch(
    state: State, voxels: Voxels, guides: ndarray, priors: Priors, current: ising.Pass, voxel: int
) -> None:
    """Switches are too scattered for the processor to foresee their data."""
    simd.prefetch(voxels.xy[voxel])
    simd.prefetch(guides[voxel])
    for values in (state.delay, priors.slab_variance, current.uniform, current.odds[0], current.log_odds[0]):
        simd.prefetch_item(values, voxel)
    simd.prefetch_item(state.seating.labels, voxel)
    simd.prefetch_item(state.gamma[0], voxel)
    simd.prefetch_item(priors.graph.site, priors.graph.start[voxel])
    simd.prefetch_item(priors.graph.weight, priors.graph.start[voxel + 1] - 1)


@hot
def _switch_flagged(
    state: State,
    voxels: Voxels,
    guides: ndarray,
    factors: ndarray,
    priors: Priors,
    current: ising.Pass,
    flags: ndarray,
    rng: Generator,
) -> None:
    """A voxel is flagged if it is proposed to change, given its neighbours as they now are."""
    gamma, graph, (_, odds, uniform) = state.gamma, priors.graph, current
    voxel, ahead = _next(flags, -1), -1
    while voxel < uniform.size:
        while ahead < min(voxel + _LOOK_AHEAD, uniform.size):
            ahead = _next(flags, ahead)
            if ahead < uniform.size:
                _prefetch(state, voxels, guides, priors, current, ahead)
        old, new = _proposal(gamma, factors, odds, uniform[voxel], voxel)
        if _switch(state, voxels, guides, priors.slab_variance[voxel], voxel, old, new, rng):
            for condition, sign in ((old, -1), (new, 1)):
                if condition < len(gamma):
                    gamma[condition, voxel] += sign
                    ising.tell_neighbours(current, graph, condition, voxel, sign * priors.ising[1])
            for link in range(graph.start[voxel], graph.start[voxel + 1]):
                other = graph.site[link]
                if other > voxel:
                    old, new = _proposal(gamma, factors, odds, uniform[other], other)
                    flags[other] = new != old
        voxel = _next(flags, voxel)


@kernel
def switch_voxels(
    state: State, voxels: Voxels, guides: ndarray, priors: Priors, tally: ndarray, passes: int, rng: Generator
) -> None:
    """Move each voxel between being off and having one condition on, with its effect integrated out.

    The proposal, from the guide, is nearly the conditional of indicator and delay together. A voxel that
    is proposed to stay as it is, as most are, costs no likelihood evaluation.
    """
    factors, flags = np.empty(tally.shape, np.float32), np.ones(len(guides) + 1, np.bool_)
    for condition in range(len(tally)):  # side by side, the guides' Bayes factors are read in vectors
        for voxel in range(tally.shape[1]):
            factors[condition, voxel] = guides[voxel, condition, CELLS]
    for _ in range(passes):
        current = ising.begin_pass(priors.graph, state.gamma, priors.ising, rng)
        _flag_changes(flags, state.gamma, factors, current.odds, current.uniform)
        _switch_flagged(state, voxels, guides, factors, priors, current, flags, rng)
        for condition in range(len(tally)):
            for voxel in range(tally.shape[1]):
                tally[condition, voxel] += state.gamma[condition, voxel]


@helper
def _propose_delay(guide: ndarray, voxels: Voxels, delay: float, rng: Generator) -> tuple[float, float]:
    """From the guide or by a random walk, with the log of the reverse over the forward density."""
    if rng.random() < 0.4:
        proposed = vx.guided_delay(guide, voxels, rng)
        return proposed, vx.log_guided(guide, voxels, delay) - vx.log_guided(guide, voxels, proposed)
    return delay + (voxels.high - voxels.low) * math.exp(-1 - 3 * rng.random()) * rng.standard_normal(), 0.0


@hot
def refine_voxels(state: State, voxels: Voxels, guides: ndarray, priors: Priors, rng: Generator) -> None:
    """In voxels with anything on: move the delay, Gibbs-sample the indicators so long as one stays on, and
    draw the effects.
    """
    gamma, delay = state.gamma, state.delay
    work, on, beta = state.work, state.work.on, state.work.beta
    for voxel in range(delay.size):
        number = last = 0
        for condition in range(on.size):
            on[condition], beta[condition] = gamma[condition, voxel], 0.0
            if on[condition]:
                number, last = number + 1, condition
        if number:
            weights, tau = state.atoms.weights[state.seating.labels[voxel]], priors.slab_variance[voxel]
            proposed, other = _propose_delay(guides[voxel, last], voxels, delay[voxel], rng)
            inside = voxels.low < proposed < voxels.high
            other += _evidence(work, voxels, voxel, weights, proposed, on, tau) if inside else -math.inf
            current = _evidence(work, voxels, voxel, weights, delay[voxel], on, tau)
            if accepts(other - current, rng):
                delay[voxel], current = proposed, _evidence(work, voxels, voxel, weights, proposed, on, tau)
            for condition in range(on.size):
                if number > on[condition]:
                    sign = 1 - 2 * on[condition]
                    on[condition] += sign
                    other = vx.log_bayes_factor(work, voxels, voxel, on, tau)
                    if rng.random() < expit(
                        other
                        - current
                        + sign * ising.log_prior_odds(priors.graph, gamma[condition], voxel, priors.ising)
                    ):
                        current, number = other, number + sign
                    else:
                        on[condition] -= sign
            vx.draw_effects(work, voxels, voxel, on, tau, beta, rng)
        for condition in range(on.size):
            gamma[condition, voxel], state.beta[condition, voxel] = on[condition], beta[condition]
        vx.residual_squares(state.squares[voxel], work, voxels, voxel, beta, delay[voxel])


@kernel
def fast_sweeps(
    state: State,
    voxels: Voxels,
    guides: ndarray,
    priors: Priors,
    tally: ndarray,
    passes: int,
    splits: int,
    sweeps: int,
    rng: Generator,
) -> int:
    """Returns the number of splits and merges accepted. Delays of inactive voxels are left stale."""
    accepted = 0
    for _ in range(sweeps):
        switch_voxels(state, voxels, guides, priors, tally, passes, rng)
        refine_voxels(state, voxels, guides, priors, rng)
        clusters.reseat(state.seating, state.atoms, state.squares, priors.concentration, False, rng)
        for _ in range(splits):
            accepted += clusters.split_or_merge(
                state.seating, state.atoms, state.squares, priors.concentration, rng
            )
        clusters.draw_atoms(state.seating, state.atoms, state.squares, rng)
    return accepted


@helper
def slab_conditional(
    work: Work, state: State, voxels: Voxels, voxel: int, condition: int, tau: float
) -> tuple[float, float]:
    """The mean and precision of one effect if it is on, given the others (the supplement's equations 3 and 4)."""
    vx.aim(work, voxels, state.atoms.weights[state.seating.labels[voxel]], state.delay[voxel])
    rest, precision = (
        vx.score(work, voxels, voxel, condition),
        vx.gram(work, voxels, condition, condition) + 1 / tau,
    )
    for other in range(state.beta.shape[0]):
        if other != condition and state.gamma[other, voxel]:
            rest -= state.beta[other, voxel] * vx.gram(work, voxels, condition, other)
    return rest / precision, precision


@kernel
def add_delete_swap(state: State, voxels: Voxels, condition: int, priors: Priors, rng: Generator) -> int:
    """As many moves as there are voxels, then each active effect afresh. Returns the number accepted.

    The proposed effect's density cancels all but the marginal Bayes factor. A swap is scored one
    switch after the other, which gives the joint Ising ratio even for neighbours.
    """
    gamma, beta, tau, work = (
        state.gamma[condition],
        state.beta[condition],
        priors.slab_variance,
        state.work,
    )
    (roster, n_on), accepted = ising.roster_of(gamma), 0
    for _ in range(gamma.size):
        add, delete, log_ratio = ising.propose(n_on, gamma.size, rng)
        for place, sign in ((delete, -1), (add, 1)):
            if place >= 0:
                mean, precision = slab_conditional(
                    work, state, voxels, roster[place], condition, tau[roster[place]]
                )
                log_odds = ising.log_prior_odds(priors.graph, gamma, roster[place], priors.ising)
                log_ratio += sign * (
                    log_odds + (mean**2 * precision - math.log(precision * tau[roster[place]])) / 2
                )
                gamma[roster[place]] += sign
        if accepts(log_ratio, rng):
            n_on, accepted = ising.commit(roster, n_on, add, delete), accepted + 1
        else:
            for place, sign in ((delete, 1), (add, -1)):
                if place >= 0:
                    gamma[roster[place]] += sign
    for voxel in range(gamma.size):
        beta[voxel] = 0.0
        if gamma[voxel]:
            mean, precision = slab_conditional(work, state, voxels, voxel, condition, tau[voxel])
            beta[voxel] = mean + rng.standard_normal() / math.sqrt(precision)
    return accepted


@helper
def walk_delay(
    work: Work, voxels: Voxels, voxel: int, weights: ndarray, beta: ndarray, delay: float, rng: Generator
) -> float:
    """The supplements' uniform random walk, with a half-width of a quarter of the range."""
    proposed = delay + (voxels.high - voxels.low) * (rng.random() - 0.5) / 2
    if not voxels.low < proposed < voxels.high:
        return delay
    gain, active = 0.0, False
    for condition in range(beta.size):
        active |= beta[condition] != 0.0
    if active:
        for at, sign in ((proposed, 1.0), (delay, -1.0)):
            vx.aim(work, voxels, weights, at)
            gain += sign * vx.fitted_gain(work, voxels, voxel, beta)
    return proposed if accepts(gain, rng) else delay


@kernel
def paper_sweeps(
    state: State, voxels: Voxels, priors: Priors, tally: ndarray, sweeps: int, rng: Generator
) -> float:
    """Returns the add-delete-swap acceptance rate."""
    work, accepted = state.work, 0
    for _ in range(sweeps):
        for condition in range(state.gamma.shape[0]):
            accepted += add_delete_swap(state, voxels, condition, priors, rng)
        for voxel in range(state.delay.size):
            weights, beta = state.atoms.weights[state.seating.labels[voxel]], state.beta[:, voxel]
            state.delay[voxel] = walk_delay(work, voxels, voxel, weights, beta, state.delay[voxel], rng)
            vx.residual_squares(state.squares[voxel], work, voxels, voxel, beta, state.delay[voxel])
            for condition in range(beta.size):
                tally[condition, voxel] += state.gamma[condition, voxel]
        clusters.reseat(state.seating, state.atoms, state.squares, priors.concentration, True, rng)
        clusters.walk_atoms(state.seating, state.atoms, state.squares, rng)
    return accepted / (sweeps * state.gamma.size)
