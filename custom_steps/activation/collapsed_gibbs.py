"""The single-subject model's fast sweep, with the effects integrated out."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.activation.noise_clusters import draw_atoms
from spatialzoo.custom_steps.activation.offspring import split_or_merge_noise
from spatialzoo.custom_steps.activation.pooled_delays import PRECISION, draw_pool, log_delay_prior
from spatialzoo.custom_steps.activation.reseating import reseat_voxels
from spatialzoo.custom_steps.activation.state import Given, State
from spatialzoo.custom_steps.core.ising_parameters import draw_parameters
from spatialzoo.custom_steps.fmri import delay_proposals as proposals
from spatialzoo.custom_steps.fmri.delay_proposals import CELLS
from spatialzoo.custom_steps.fmri.ising_pass import Pass, begin_pass, tally_indicators, tell_neighbours
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.models.fmri import voxels as vx
from spatialzoo.models.fmri.voxels import Voxels, Work
from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import helper, hot, kernel
from spatialzoo.numerics.draws import accepts
from spatialzoo.numerics.special import expit

#: Data are fetched for the switches proposed up to this many voxels ahead.
_LOOK_AHEAD = 80


@hot
def make_guides(state: State, given: Given) -> None:
    """For each voxel and condition alone, a proposal for the delay and a rough Bayes factor."""
    guides, work, voxels = state.guides, state.work, given.voxels
    for voxel in range(len(guides)):
        weights, tau = state.atoms.weights[state.seating.labels[voxel]], given.slab_variance[voxel]
        for cell in range(CELLS):
            vx.aim(work, voxels, weights, proposals.cell_middle(voxels, cell))
            prior = log_delay_prior(state.pool, proposals.cell_middle(voxels, cell))
            for condition in range(guides.shape[1]):
                evidence = vx.log_bayes_factor_alone(work, voxels, voxel, condition, tau)
                guides[voxel, condition, cell] = prior + evidence
        for condition in range(guides.shape[1]):
            proposals.set_guide(guides[voxel, condition])


@hot
def _evidence(
    work: Work, voxels: Voxels, voxel: int, weights: ndarray, delay: float, slab_variance: float
) -> float:
    vx.aim(work, voxels, weights, delay)
    return vx.log_bayes_factor(work, voxels, voxel, work.on, slab_variance)


@helper
def _switch(state: State, given: Given, voxel: int, old: int, new: int, rng: Generator) -> bool:
    """Whether a proposal is accepted. If so, the delay is set and the indicators are left to the caller."""
    delay, guides, none = state.delay, state.guides, len(state.gamma)
    voxels, tau = given.voxels, given.slab_variance[voxel]
    weights, log_ratio = state.atoms.weights[state.seating.labels[voxel]], 0.0
    proposed = proposals.guided_delay(guides[voxel, new], voxels, rng) if new < none else delay[voxel]
    for condition, at, sign in ((new, proposed, 1.0), (old, delay[voxel], -1.0)):
        if condition < none:
            vx.aim(state.work, voxels, weights, at)
            evidence = vx.log_bayes_factor_alone(state.work, voxels, voxel, condition, tau)
            evidence += log_delay_prior(state.pool, at)
            log_ratio += sign * (evidence - proposals.log_guided(guides[voxel, condition], voxels, at))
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
def _prefetch(state: State, given: Given, current: Pass, voxel: int) -> None:
    """Switches are too scattered for the processor to foresee their data."""
    simd.prefetch(given.voxels.xy[voxel])
    simd.prefetch(state.guides[voxel])
    for values in (state.delay, given.slab_variance, current.uniform, current.odds[0], current.log_odds[0]):
        simd.prefetch_item(values, voxel)
    simd.prefetch_item(state.seating.labels, voxel)
    simd.prefetch_item(state.gamma[0], voxel)
    simd.prefetch_item(given.graph.site, given.graph.start[voxel])
    simd.prefetch_item(given.graph.weight, given.graph.start[voxel + 1] - 1)


@hot
def _switch_flagged(
    state: State, given: Given, factors: ndarray, current: Pass, flags: ndarray, rng: Generator
) -> None:
    """A voxel is flagged if it is proposed to change, given its neighbours as they now are."""
    gamma, graph, (_, odds, uniform) = state.gamma, given.graph, current
    voxel, ahead = _next(flags, -1), -1
    while voxel < uniform.size:
        while ahead < min(voxel + _LOOK_AHEAD, uniform.size):
            ahead = _next(flags, ahead)
            if ahead < uniform.size:
                _prefetch(state, given, current, ahead)
        old, new = _proposal(gamma, factors, odds, uniform[voxel], voxel)
        if _switch(state, given, voxel, old, new, rng):
            for condition, sign in ((old, -1), (new, 1)):
                if condition < len(gamma):
                    gamma[condition, voxel] += sign
                    tell_neighbours(current, graph, condition, voxel, sign * state.ising.coupling[0])
            for link in range(graph.start[voxel], graph.start[voxel + 1]):
                other = graph.site[link]
                if other > voxel:
                    old, new = _proposal(gamma, factors, odds, uniform[other], other)
                    flags[other] = new != old
        voxel = _next(flags, voxel)


@kernel
def switch_voxels(state: State, given: Given, passes: int, rng: Generator) -> None:
    """Move each voxel between being off and having one condition on, with its effect integrated out.

    The proposal, from the guide, is nearly the conditional of indicator and delay together. A voxel that
    is proposed to stay as it is, as most are, costs no likelihood evaluation.
    """
    factors, flags = np.empty(state.gamma.shape, np.float32), np.ones(len(state.guides) + 1, np.bool_)
    for condition in range(len(factors)):  # side by side, the guides' Bayes factors are read in vectors
        for voxel in range(factors.shape[1]):
            factors[condition, voxel] = state.guides[voxel, condition, CELLS]
    for _ in range(passes):
        current = begin_pass(given.graph, state.gamma, state.ising.sparsity, state.ising.coupling[0], rng)
        _flag_changes(flags, state.gamma, factors, current.odds, current.uniform)
        _switch_flagged(state, given, factors, current, flags, rng)
        tally_indicators(state, given)
        if state.ising.log_odds.size:
            draw_parameters(state.ising, given.normaliser, given.graph, state.gamma, rng)


@helper
def _propose_delay(guide: ndarray, voxels: Voxels, delay: float, rng: Generator) -> tuple[float, float]:
    """From the guide or by a random walk, with the log of the reverse over the forward density."""
    if rng.random() < 0.4:
        proposed = proposals.guided_delay(guide, voxels, rng)
        back = proposals.log_guided(guide, voxels, delay)
        return proposed, back - proposals.log_guided(guide, voxels, proposed)
    return delay + (voxels.high - voxels.low) * math.exp(-1 - 3 * rng.random()) * rng.standard_normal(), 0.0


@hot
def refine_voxels(state: State, given: Given, rng: Generator) -> None:
    """In voxels with anything on: move the delay, Gibbs-sample the indicators so long as one stays on, and
    draw the effects.
    """
    gamma, delay, guides, voxels = state.gamma, state.delay, state.guides, given.voxels
    work, on, beta = state.work, state.work.on, state.work.beta
    for voxel in range(delay.size):
        for condition in range(on.size if voxel + 6 < delay.size else 0):
            if gamma[condition, voxel + 6]:
                simd.prefetch(voxels.xy[voxel + 6, condition])
        number = last = 0
        for condition in range(on.size):
            on[condition], beta[condition] = gamma[condition, voxel], 0.0
            if on[condition]:
                number, last = number + 1, condition
        if number:
            weights, tau = state.atoms.weights[state.seating.labels[voxel]], given.slab_variance[voxel]
            proposed, other = _propose_delay(guides[voxel, last], voxels, delay[voxel], rng)
            other += log_delay_prior(state.pool, proposed) - log_delay_prior(state.pool, delay[voxel])
            inside = voxels.low < proposed < voxels.high
            other += _evidence(work, voxels, voxel, weights, proposed, tau) if inside else -math.inf
            current = _evidence(work, voxels, voxel, weights, delay[voxel], tau)
            if accepts(other - current, rng):
                delay[voxel], current = proposed, _evidence(work, voxels, voxel, weights, proposed, tau)
            for condition in range(on.size):
                if number > on[condition]:
                    sign = 1 - 2 * on[condition]
                    on[condition] += sign
                    ising = state.ising.sparsity[condition], state.ising.coupling[0]
                    other = vx.log_bayes_factor(work, voxels, voxel, on, tau)
                    prior = log_prior_odds(given.graph, gamma[condition], voxel, ising)
                    if rng.random() < expit(other - current + sign * prior):
                        current, number = other, number + sign
                    else:
                        on[condition] -= sign
            vx.draw_effects(work, voxels, voxel, tau, rng)
        for condition in range(on.size):
            gamma[condition, voxel], state.beta[condition, voxel] = on[condition], beta[condition]
        vx.residual_squares(state.squares[voxel], work, voxels, voxel, beta, delay[voxel])


class Effort(NamedTuple):
    """In each sweep: the passes over the indicators, the tries at a split or a merge, and the passes over the noise."""

    passes: int
    splits: int
    rounds: int


@kernel
def fast_sweeps(state: State, given: Given, effort: Effort, sweeps: int, rng: Generator) -> int:
    """Returns the number of splits and merges accepted. Delays of inactive voxels are left stale."""
    accepted, seating, atoms, squares = 0, state.seating, state.atoms, state.squares
    for _ in range(sweeps):
        switch_voxels(state, given, effort.passes, rng)
        if state.pool[PRECISION]:
            draw_pool(state.pool, given.delay_prior, state.delay[state.gamma.sum(axis=0) > 0], rng)
        refine_voxels(state, given, rng)
        for number in range(effort.rounds):
            reseat_voxels(state, given.concentration, rng)
            for _ in range(number, effort.splits, effort.rounds):
                accepted += split_or_merge_noise(seating, atoms, squares, given.concentration, rng)
            draw_atoms(seating, atoms, squares, rng)
    return accepted
