"""The supplement's conditionals (Zhang et al. 2016), corrected. Each block returns its acceptance rate."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.add_delete_swap.kernel import Switches
from spatialzoo.custom_steps.fmri.delay_proposals import walk_delay
from spatialzoo.custom_steps.group.franchise import draw_atoms, draw_weights, label_inactive, weigh_atoms
from spatialzoo.custom_steps.group.state import State
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.models.fmri import voxels as vx
from spatialzoo.models.fmri.voxels import NoisePrior
from spatialzoo.models.group.cohort import Cohort, products, voxels_of
from spatialzoo.numerics.compiling import helper, hot, kernel
from spatialzoo.numerics.draws import accepts, categorical


@helper
def voxel_products(state: State, cohort: Cohort, subject: int, voxel: int) -> tuple[float, float]:
    """``x' Sigma^-1 y`` and ``x' Sigma^-1 x``, at the voxel's own noise and delay."""
    work = cohort.work
    vx.set_weights(work.weights, state.psi[subject, voxel], state.alpha[subject, voxel])
    return products(work, voxels_of(cohort, subject), voxel, work.weights, state.delay[subject, voxel])


@helper
def weigh_seats(state: State, cohort: Cohort, subject: int, voxel: int) -> float:
    """Fill in the seating weights, given the atoms' current values. Returns the log Bayes factor for being on."""
    score, gram = voxel_products(state, cohort, subject, voxel)
    return weigh_atoms(state.franchise.seats, state.franchise, subject, score, gram)


@kernel
def some_subjects(state: State, cohort: Cohort, rng: Generator) -> ndarray:
    """A simple random sample, whose size is Poisson."""
    n_subjects, wanted = len(state.gamma), 0
    while not 0 < wanted <= n_subjects:
        wanted = rng.poisson(n_subjects / 2)
    chosen = np.empty(wanted, np.int64)
    for subject in range(n_subjects):
        if rng.random() * (n_subjects - subject) < wanted:
            wanted -= 1
            chosen[wanted] = subject
    return chosen


@helper
def switch(state: State, cohort: Cohort, subject: int, voxel: int, rng: Generator) -> float:
    """The seating probability cancels all but its normaliser, over the franchise's own, ``n + eta_1``."""
    gamma = state.gamma[subject]
    state.franchise.members[subject, state.label[subject, voxel]] -= gamma[voxel]
    log_odds = weigh_seats(state, cohort, subject, voxel)
    log_odds += log_prior_odds(cohort.graph, gamma, voxel, cohort.ising)
    gamma[voxel] ^= 1
    return log_odds if gamma[voxel] else -log_odds


@helper
def settle(state: State, cohort: Cohort, subject: int, voxel: int, accepted: bool, rng: Generator) -> None:
    """An added voxel was the last to be weighed, so the seats are still its own."""
    if not accepted:
        state.gamma[subject, voxel] ^= 1
    elif state.gamma[subject, voxel]:
        state.label[subject, voxel] = categorical(state.franchise.seats, rng)
    state.franchise.members[subject, state.label[subject, voxel]] += state.gamma[subject, voxel]


@helper
def restore_labels(state: State, cohort: Cohort, subject: int, rng: Generator) -> None:
    label_inactive(state.franchise, subject, state.gamma, state.label, rng)


SEATING = Switches(some_subjects, switch, settle, restore_labels)


@hot
def sum_by_atom(state: State, cohort: Cohort) -> None:
    """Over the (subject, voxel) pairs that sit on each."""
    franchise = state.franchise
    for subject in range(len(state.gamma)):
        for atom in range(franchise.phi.size):
            franchise.score[subject, atom] = franchise.gram[subject, atom] = 0.0
        for voxel in range(state.gamma.shape[1]):
            if state.gamma[subject, voxel]:
                score, gram = voxel_products(state, cohort, subject, voxel)
                franchise.score[subject, state.label[subject, voxel]] += score
                franchise.gram[subject, state.label[subject, voxel]] += gram


@hot
def draw_effect_sizes(state: State, cohort: Cohort, rng: Generator) -> float:
    sum_by_atom(state, cohort)
    draw_atoms(state.franchise, rng)
    return 1.0


@kernel
def draw_global_weights(state: State, cohort: Cohort, rng: Generator) -> float:
    """The global weights, given the labels of all voxels, active or not."""
    members = np.zeros_like(state.franchise.members)
    for subject in range(len(members)):
        for label in state.label[subject]:
            members[subject, label] += 1
    draw_weights(state.franchise, members, rng)
    return 1.0


@helper
def _set_effect(state: State, cohort: Cohort, subject: int, voxel: int) -> None:
    cohort.work.beta[0] = state.gamma[subject, voxel] * state.franchise.phi[state.label[subject, voxel]]


@hot
def walk_delays(state: State, cohort: Cohort, rng: Generator) -> float:
    work, accepted = cohort.work, 0
    for subject in range(len(state.delay)):
        voxels, delay = voxels_of(cohort, subject), state.delay[subject]
        for voxel in range(delay.size):
            _set_effect(state, cohort, subject, voxel)
            if state.gamma[subject, voxel]:
                vx.set_weights(work.weights, state.psi[subject, voxel], state.alpha[subject, voxel])
            moved = walk_delay(work, voxels, voxel, work.weights, delay[voxel], rng)
            delay[voxel], accepted = moved, accepted + (moved != delay[voxel])
    return accepted / state.delay.size


@helper
def noise_sizes(counts: ndarray, prior: NoisePrior) -> tuple[float, float]:
    """The stride of alpha's random walk, and the shape of psi's conditional."""
    return 2.4 * vx.alpha_sd(counts), prior.shape + vx.level_moment(counts, 0) / 2


@helper
def next_noise(
    alpha: float,
    squares: ndarray,
    counts: ndarray,
    prior: NoisePrior,
    sizes: tuple[float, float],
    rng: Generator,
) -> tuple[float, float]:
    """One voxel's psi and alpha. alpha moves with psi integrated out, so psi is drawn after it."""
    proposed, given = alpha + sizes[0] * rng.standard_normal(), (squares, 1.0, counts, prior)
    if accepts(vx.log_alpha_marginal(proposed, given) - vx.log_alpha_marginal(alpha, given), rng):
        alpha = proposed
    return vx.psi_scale(squares, alpha, prior) / rng.standard_gamma(sizes[1]), alpha


@hot
def update_noise(state: State, cohort: Cohort, rng: Generator) -> float:
    work, squares, accepted = cohort.work, cohort.work.squares, 0
    for subject in range(len(state.psi)):
        voxels, psi, alpha = voxels_of(cohort, subject), state.psi[subject], state.alpha[subject]
        sizes = noise_sizes(voxels.counts, cohort.noise)
        for voxel in range(psi.size):
            _set_effect(state, cohort, subject, voxel)
            vx.residual_squares(squares, work, voxels, voxel, work.beta, state.delay[subject, voxel])
            psi[voxel], moved = next_noise(alpha[voxel], squares, voxels.counts, cohort.noise, sizes, rng)
            alpha[voxel], accepted = moved, accepted + (moved != alpha[voxel])
    return accepted / state.psi.size
