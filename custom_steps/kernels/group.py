"""Indicators, labels, delays and noise of the multi-subject fMRI model."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels import franchise as hdp
from spatialzoo.custom_steps.kernels import ising
from spatialzoo.custom_steps.kernels import voxels as vx
from spatialzoo.custom_steps.kernels.activation import walk_delay
from spatialzoo.custom_steps.kernels.base import accepts, categorical, helper, hot, kernel, threaded
from spatialzoo.custom_steps.kernels.franchise import Franchise
from spatialzoo.custom_steps.kernels.neighbours import Neighbours
from spatialzoo.custom_steps.kernels.voxels import CELLS, NoisePrior, Voxels, Work


class Cohort(NamedTuple):
    """The fields of ``Voxels``, each with a leading axis over subjects, and the priors on voxels."""

    yy: ndarray
    xy: ndarray
    xx: ndarray
    counts: ndarray
    low: float
    high: float
    graph: Neighbours
    ising: tuple[float, float]
    noise: NoisePrior
    work: Work


class State(NamedTuple):
    """Each is subjects by voxels."""

    gamma: ndarray
    label: ndarray
    delay: ndarray
    psi: ndarray
    alpha: ndarray


@helper
def voxels_of(cohort: Cohort, subject: int) -> Voxels:
    return Voxels(
        cohort.yy[subject],
        cohort.xy[subject],
        cohort.xx[subject],
        cohort.counts[subject],
        cohort.low,
        cohort.high,
    )


@hot
def products(work: Work, voxels: Voxels, voxel: int, weights: ndarray, delay: float) -> tuple[float, float]:
    """``x' Sigma^-1 y`` and ``x' Sigma^-1 x``."""
    vx.aim(work, voxels, weights, delay)
    return vx.score(work, voxels, voxel, 0), vx.gram(work, voxels, 0, 0)


@helper
def _gain(phi: float, found: tuple[float, float]) -> float:
    return phi * (found[0] - phi * found[1] / 2)


@hot
def make_guides(guides: ndarray, cohort: Cohort, state: State, franchise: Franchise, learnt: bool) -> None:
    """As in the single-subject model. Once the atoms are ``learnt`` they replace the base measure."""
    work, weights, seats = cohort.work, cohort.work.weights, franchise.seats
    for subject in range(len(guides)):
        voxels = voxels_of(cohort, subject)
        for voxel in range(guides.shape[1]):
            vx.set_weights(weights, state.psi[subject, voxel], state.alpha[subject, voxel])
            for cell in range(CELLS):
                score, gram = products(work, voxels, voxel, weights, vx.cell_middle(voxels, cell))
                precision = gram + 1 / franchise.slab_variance
                base = (score**2 / precision - math.log(precision * franchise.slab_variance)) / 2
                mixed = hdp.weigh_atoms(seats, franchise, subject, score, gram) if learnt else base
                guides[subject, voxel, cell] = max(mixed, base - 1.0)
            vx.set_guide(guides[subject, voxel])


@hot
def switch_voxels(
    state: State,
    cohort: Cohort,
    subject: int,
    guides: ndarray,
    franchise: Franchise,
    current: ising.Pass,
    tally: ndarray,
    rng: Generator,
) -> None:
    """Propose each voxel's indicator and delay from its guide, and its atom from the franchise."""
    voxels, members = voxels_of(cohort, subject), franchise.members[subject]
    gamma, label, delay = state.gamma[subject], state.label[subject], state.delay[subject]
    work, weights, seats = cohort.work, cohort.work.weights, franchise.seats
    for voxel in range(gamma.size):
        guide = guides[subject, voxel]
        odds = guide[CELLS] * current.odds[0, voxel]
        on = current.uniform[voxel] * (1 + odds) < odds
        # Staying on only renews the delay, which is mostly left to the random walk.
        if on != gamma[voxel] or (on and rng.random() < 0.25):
            vx.set_weights(weights, state.psi[subject, voxel], state.alpha[subject, voxel])
            log_ratio, atom, at = 0.0, label[voxel], delay[voxel]
            if gamma[voxel]:
                members[atom] -= 1
                log_ratio -= _gain(
                    franchise.phi[atom], products(work, voxels, voxel, weights, at)
                ) - vx.log_guided(guide, voxels, at)
            if on:
                hdp.seat_weights(seats, franchise, subject)
                atom, at = categorical(seats, rng), vx.guided_delay(guide, voxels, rng)
                log_ratio += _gain(
                    franchise.phi[atom], products(work, voxels, voxel, weights, at)
                ) - vx.log_guided(guide, voxels, at)
            if accepts(log_ratio, rng):
                if on != gamma[voxel]:
                    ising.tell_neighbours(current, cohort.graph, 0, voxel, (2 * on - 1) * cohort.ising[1])
                gamma[voxel], label[voxel], delay[voxel] = on, atom, at
            members[label[voxel]] += gamma[voxel]
        tally[subject, voxel] += gamma[voxel]


@hot
def update_voxels(
    state: State, cohort: Cohort, subject: int, franchise: Franchise, reseat: np.bool_, rng: Generator
) -> None:
    """Each voxel's delay, its atom if ``reseat``, and its noise; then the subject's sums for each atom.

    alpha moves with psi integrated out, so psi is drawn after it. With ``reseat``, inactive voxels' delays
    are left stale.
    """
    voxels, members, prior = voxels_of(cohort, subject), franchise.members[subject], cohort.noise
    gamma, label, delay, psi, alpha = (
        state.gamma[subject],
        state.label[subject],
        state.delay[subject],
        state.psi[subject],
        state.alpha[subject],
    )
    work, seats = cohort.work, franchise.seats
    weights, squares, beta = work.weights, work.squares, work.beta
    stride, shape = 2.4 * vx.alpha_sd(voxels.counts), prior.shape + vx.level_moment(voxels.counts, 0) / 2
    for atom in range(members.size):
        franchise.score[subject, atom] = franchise.gram[subject, atom] = 0.0
    for voxel in range(gamma.size):
        beta[0] = gamma[voxel] * franchise.phi[label[voxel]]
        if gamma[voxel]:
            vx.set_weights(weights, psi[voxel], alpha[voxel])
        if gamma[voxel] or not reseat:
            delay[voxel] = walk_delay(work, voxels, voxel, weights, beta, delay[voxel], rng)
        if gamma[voxel] and reseat:
            members[label[voxel]] -= 1
            hdp.weigh_atoms(seats, franchise, subject, *products(work, voxels, voxel, weights, delay[voxel]))
            label[voxel] = categorical(seats, rng)
            members[label[voxel]] += 1
            beta[0] = franchise.phi[label[voxel]]
        vx.residual_squares(squares, work, voxels, voxel, beta, delay[voxel])
        proposed, given = alpha[voxel] + stride * rng.standard_normal(), (squares, 1.0, voxels.counts, prior)
        if accepts(vx.log_alpha_marginal(proposed, given) - vx.log_alpha_marginal(alpha[voxel], given), rng):
            alpha[voxel] = proposed
        psi[voxel] = vx.psi_scale(squares, alpha[voxel], prior) / rng.standard_gamma(shape)
        if gamma[voxel]:
            vx.set_weights(weights, psi[voxel], alpha[voxel])
            score, gram = products(work, voxels, voxel, weights, delay[voxel])
            franchise.score[subject, label[voxel]] += score
            franchise.gram[subject, label[voxel]] += gram


@kernel
def mix_atoms(state: State, franchise: Franchise, rng: Generator) -> None:
    """The moves that need only the sums."""
    renamed = np.empty(franchise.members.shape, np.int64)
    for subject in range(len(renamed)):
        for atom in range(renamed.shape[1]):
            renamed[subject, atom] = atom
    hdp.change_dishes(franchise, renamed, rng)
    hdp.draw_atoms(franchise, rng)
    hdp.draw_weights(franchise, rng)
    hdp.reorder_atoms(franchise, renamed, rng)
    new_label = np.empty(renamed.shape[1], np.int64)
    for subject in range(len(renamed)):
        for atom in range(new_label.size):
            new_label[renamed[subject, atom]] = atom
        for voxel in range(state.label.shape[1]):
            state.label[subject, voxel] = new_label[state.label[subject, voxel]]


@threaded
def sweep_subject(
    state: State,
    cohort: Cohort,
    subject: int,
    guides: ndarray,
    franchise: Franchise,
    tally: ndarray,
    passes: int,
    rng: Generator,
) -> None:
    """Writes only to this subject's rows, and to the scratch in ``cohort.work`` and ``franchise.seats``."""
    for _ in range(passes):
        current = ising.begin_pass(cohort.graph, state.gamma[subject : subject + 1], cohort.ising, rng)
        switch_voxels(state, cohort, subject, guides, franchise, current, tally, rng)
    update_voxels(state, cohort, subject, franchise, np.bool_(True), rng)


@kernel
def fast_sweeps(
    state: State,
    cohort: Cohort,
    guides: ndarray,
    franchise: Franchise,
    tally: ndarray,
    passes: int,
    sweeps: int,
    rng: Generator,
) -> None:
    for _ in range(sweeps):
        for subject in range(len(tally)):
            sweep_subject(state, cohort, subject, guides, franchise, tally, passes, rng)
        mix_atoms(state, franchise, rng)


@hot
def add_delete_swap(
    state: State,
    cohort: Cohort,
    subject: int,
    franchise: Franchise,
    roster: ndarray,
    n_on: int,
    rng: Generator,
) -> int:
    """As many moves as there are voxels, with each added voxel seated given the atoms' current values.

    The seating probability cancels all but its normaliser, over the franchise's own, ``n + eta_1``.
    """
    voxels, members, gamma, label = (
        voxels_of(cohort, subject),
        franchise.members[subject],
        state.gamma[subject],
        state.label[subject],
    )
    work, weights, seats = cohort.work, cohort.work.weights, franchise.seats
    accepted = 0
    for _ in range(gamma.size):
        add, delete, log_ratio = ising.propose(n_on, gamma.size, rng)
        for place, sign in ((delete, -1), (add, 1)):
            if place >= 0:
                voxel = roster[place]
                members[label[voxel]] -= sign < 0
                vx.set_weights(weights, state.psi[subject, voxel], state.alpha[subject, voxel])
                evidence = hdp.weigh_atoms(
                    seats,
                    franchise,
                    subject,
                    *products(work, voxels, voxel, weights, state.delay[subject, voxel]),
                )
                log_ratio += sign * (
                    evidence + ising.log_prior_odds(cohort.graph, gamma, voxel, cohort.ising)
                )
                gamma[voxel] += sign
        if accepts(log_ratio, rng):
            if add >= 0:
                label[roster[add]] = categorical(seats, rng)
                members[label[roster[add]]] += 1
            n_on, accepted = ising.commit(roster, n_on, add, delete), accepted + 1
        else:
            if add >= 0:
                gamma[roster[add]] = 0
            if delete >= 0:
                gamma[roster[delete]] = 1
                members[label[roster[delete]]] += 1
    return accepted


@kernel
def paper_sweeps(
    state: State, cohort: Cohort, franchise: Franchise, tally: ndarray, sweeps: int, rng: Generator
) -> float:
    """Returns the add-delete-swap acceptance rate."""
    (n_subjects, n_voxels), accepted, tried = tally.shape, 0, 0
    for _ in range(sweeps):
        wanted = 0
        while not 0 < wanted <= n_subjects:
            wanted = rng.poisson(n_subjects / 2)
        for subject in range(n_subjects):
            if rng.random() * (n_subjects - subject) < wanted:  # a simple random sample, taken in order
                roster, n_on = ising.roster_of(state.gamma[subject])
                accepted += add_delete_swap(state, cohort, subject, franchise, roster, n_on, rng)
                wanted, tried = wanted - 1, tried + n_voxels
            update_voxels(state, cohort, subject, franchise, np.bool_(False), rng)
            for voxel in range(n_voxels):
                tally[subject, voxel] += state.gamma[subject, voxel]
        hdp.draw_atoms(franchise, rng)
        hdp.draw_weights(franchise, rng)
    return accepted / tried


@hot
def log_likelihood(cohort: Cohort, beta: ndarray, delay: ndarray, psi: ndarray, alpha: ndarray) -> float:
    total = 0.0
    for subject in range(len(beta)):
        total += vx.log_likelihood(
            cohort.work,
            voxels_of(cohort, subject),
            beta[subject : subject + 1],
            delay[subject],
            psi[subject],
            alpha[subject],
        )
    return total
