"""The multi-subject model's fast sweep, with the labels of inactive voxels integrated out."""

import math

import numpy as np
from numpy.random import Generator

from spatialzoo.custom_steps.fmri import delay_proposals as proposals
from spatialzoo.custom_steps.fmri.delay_proposals import CELLS
from spatialzoo.custom_steps.fmri.ising_pass import Pass, begin_pass, tell_neighbours
from spatialzoo.custom_steps.group import franchise as hdp
from spatialzoo.custom_steps.group.full_conditionals import next_noise, noise_sizes
from spatialzoo.custom_steps.group.state import State
from spatialzoo.models.fmri import voxels as vx
from spatialzoo.models.group.cohort import Cohort, products, voxels_of
from spatialzoo.numerics.compiling import helper, hot, kernel, threaded
from spatialzoo.numerics.draws import accepts, categorical


@helper
def _gain(phi: float, found: tuple[float, float]) -> float:
    return phi * (found[0] - phi * found[1] / 2)


@hot
def make_guides(state: State, cohort: Cohort, learnt: bool) -> None:
    """As in the single-subject model. Once the atoms are ``learnt`` they replace the base measure."""
    guides, franchise = state.guides, state.franchise
    work, weights, seats = cohort.work, cohort.work.weights, franchise.seats
    for subject in range(len(guides)):
        voxels = voxels_of(cohort, subject)
        for voxel in range(guides.shape[1]):
            vx.set_weights(weights, state.psi[subject, voxel], state.alpha[subject, voxel])
            for cell in range(CELLS):
                score, gram = products(work, voxels, voxel, weights, proposals.cell_middle(voxels, cell))
                precision = gram + 1 / franchise.slab_variance
                base = (score**2.0 / precision - math.log(precision * franchise.slab_variance)) / 2
                mixed = hdp.weigh_atoms(seats, franchise, subject, score, gram) if learnt else base
                guides[subject, voxel, cell] = max(mixed, base - 1.0)
            proposals.set_guide(guides[subject, voxel])


@hot
def switch_voxels(state: State, cohort: Cohort, subject: int, current: Pass, rng: Generator) -> None:
    """Propose each voxel's indicator and delay from its guide, and its atom from the franchise."""
    guides, franchise, tally = state.guides, state.franchise, state.tally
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
                found = products(work, voxels, voxel, weights, at)
                log_ratio -= _gain(franchise.phi[atom], found) - proposals.log_guided(guide, voxels, at)
            if on:
                hdp.seat_weights(seats, franchise, subject)
                atom, at = categorical(seats, rng), proposals.guided_delay(guide, voxels, rng)
                found = products(work, voxels, voxel, weights, at)
                log_ratio += _gain(franchise.phi[atom], found) - proposals.log_guided(guide, voxels, at)
            if accepts(log_ratio, rng):
                if on != gamma[voxel]:
                    tell_neighbours(current, cohort.graph, 0, voxel, (2 * on - 1) * cohort.ising[1])
                gamma[voxel], label[voxel], delay[voxel] = on, atom, at
            members[label[voxel]] += gamma[voxel]
        tally[subject, voxel] += gamma[voxel]


@hot
def update_voxels(state: State, cohort: Cohort, subject: int, rng: Generator) -> None:
    """Each active voxel's delay and atom, and every voxel's noise; then the subject's sums for each atom.

    Inactive voxels' delays are left stale.
    """
    franchise, voxels, work = state.franchise, voxels_of(cohort, subject), cohort.work
    gamma, label, delay = state.gamma[subject], state.label[subject], state.delay[subject]
    psi, alpha, sizes = state.psi[subject], state.alpha[subject], noise_sizes(voxels.counts, cohort.noise)
    members, seats = franchise.members[subject], franchise.seats
    weights, squares, beta = work.weights, work.squares, work.beta
    for atom in range(members.size):
        franchise.score[subject, atom] = franchise.gram[subject, atom] = 0.0
    for voxel in range(gamma.size):
        beta[0] = gamma[voxel] * franchise.phi[label[voxel]]
        if gamma[voxel]:
            vx.set_weights(weights, psi[voxel], alpha[voxel])
            delay[voxel] = proposals.walk_delay(work, voxels, voxel, weights, delay[voxel], rng)
            members[label[voxel]] -= 1
            hdp.weigh_atoms(seats, franchise, subject, *products(work, voxels, voxel, weights, delay[voxel]))
            label[voxel] = categorical(seats, rng)
            members[label[voxel]] += 1
            beta[0] = franchise.phi[label[voxel]]
        vx.residual_squares(squares, work, voxels, voxel, beta, delay[voxel])
        psi[voxel], alpha[voxel] = next_noise(alpha[voxel], squares, voxels.counts, cohort.noise, sizes, rng)
        if gamma[voxel]:
            vx.set_weights(weights, psi[voxel], alpha[voxel])
            score, gram = products(work, voxels, voxel, weights, delay[voxel])
            franchise.score[subject, label[voxel]] += score
            franchise.gram[subject, label[voxel]] += gram


@kernel
def mix_atoms(state: State, rng: Generator) -> None:
    """The moves that need only the sums."""
    franchise = state.franchise
    renamed = np.empty(franchise.members.shape, np.int64)
    for subject in range(len(renamed)):
        for atom in range(renamed.shape[1]):
            renamed[subject, atom] = atom
    hdp.change_dishes(franchise, renamed, rng)
    hdp.draw_atoms(franchise, rng)
    hdp.draw_weights(franchise, franchise.members, rng)
    hdp.reorder_atoms(franchise, renamed, rng)
    new_label = np.empty(renamed.shape[1], np.int64)
    for subject in range(len(renamed)):
        for atom in range(new_label.size):
            new_label[renamed[subject, atom]] = atom
        for voxel in range(state.label.shape[1]):
            state.label[subject, voxel] = new_label[state.label[subject, voxel]]


@threaded
def sweep_subject(state: State, cohort: Cohort, subject: int, passes: int, rng: Generator) -> None:
    """Writes only to this subject's rows, and to the scratch in ``cohort.work`` and ``franchise.seats``."""
    field, sparsity = state.gamma[subject : subject + 1], np.full(1, cohort.ising[0])
    for _ in range(passes):
        current = begin_pass(cohort.graph, field, sparsity, cohort.ising[1], rng)
        switch_voxels(state, cohort, subject, current, rng)
    update_voxels(state, cohort, subject, rng)


@kernel
def fast_sweeps(state: State, cohort: Cohort, passes: int, sweeps: int, rng: Generator) -> None:
    for _ in range(sweeps):
        for subject in range(len(state.gamma)):
            sweep_subject(state, cohort, subject, passes, rng)
        mix_atoms(state, rng)


@kernel
def label_all_inactive(state: State, rng: Generator) -> None:
    for subject in range(len(state.gamma)):
        hdp.label_inactive(state.franchise, subject, state.gamma, state.label, rng)
