"""The multi-subject sampler with one printed error at a time."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.group import GroupMetropolis
from spatialzoo.custom_steps.kernels import franchise as hdp
from spatialzoo.custom_steps.kernels import ising
from spatialzoo.custom_steps.kernels import voxels as vx
from spatialzoo.custom_steps.kernels.base import accepts, categorical, hot, kernel
from spatialzoo.custom_steps.kernels.franchise import Franchise
from spatialzoo.custom_steps.kernels.group import Cohort, State, products, update_voxels, voxels_of
from spatialzoo.models.identity import problem_of
from spatialzoo.validation.faults import Fault

NO_RESEATING, NO_PROPOSAL, NO_NORMALISER, INTEGRATED, PSI_FIRST, PRODUCT, FROZEN = range(7)


@hot
def _tabulate(sums: ndarray, state: State, cohort: Cohort) -> None:
    """Each voxel's ``x' Sigma^-1 y`` and ``x' Sigma^-1 x``."""
    for i in range(sums.shape[0]):
        for v in range(sums.shape[1]):
            vx.set_weights(cohort.work.weights, state.psi[i, v], state.alpha[i, v])
            sums[i, v, 0], sums[i, v, 1] = products(
                cohort.work, voxels_of(cohort, i), v, cohort.work.weights, state.delay[i, v]
            )


@hot
def _weigh(fault: int, sums: ndarray, state: State, franchise: Franchise, i: int, v: int) -> float:
    """Fill in the seating weights of a voxel that is off, and return their log total over the normaliser."""
    seats = franchise.seats
    if fault != INTEGRATED:
        return hdp.weigh_atoms(seats, franchise, i, sums[i, v, 0], sums[i, v, 1])
    normaliser, total = hdp.seat_weights(seats, franchise, i), 0.0
    for atom in range(seats.size):
        score, precision = 0.0, 1 / franchise.slab_variance
        for j in range(sums.shape[0]):
            for u in range(sums.shape[1]):
                if state.gamma[j, u] and state.label[j, u] == atom:
                    score, precision = score + sums[j, u, 0], precision + sums[j, u, 1]
        more, tighter = score + sums[i, v, 0], precision + sums[i, v, 1]
        seats[atom] *= math.sqrt(precision / tighter) * math.exp(
            min(more**2 / tighter - score**2 / precision, 1000.0) / 2
        )
        total += seats[atom]
    return math.log(total / normaliser)


@hot
def _add_delete_swap(
    fault: int,
    sums: ndarray,
    state: State,
    cohort: Cohort,
    franchise: Franchise,
    i: int,
    roster: ndarray,
    n_on: int,
    rng: Generator,
) -> None:
    gamma, label, members = state.gamma[i], state.label[i], franchise.members[i]
    for _ in range(gamma.size):
        add, delete, log_ratio = ising.propose(n_on, gamma.size, rng)
        log_ratio, others = 0.0 if fault == NO_PROPOSAL else log_ratio, n_on - (delete >= 0)
        for place, sign in ((delete, -1), (add, 1)):
            if place >= 0:
                v = roster[place]
                members[label[v]], gamma[v] = members[label[v]] - (sign < 0), 0
                gain = _weigh(fault, sums, state, franchise, i, v)
                if sign > 0:
                    label[v], gamma[v] = categorical(franchise.seats, rng), 1
                if fault == NO_PROPOSAL:
                    phi, seat = (
                        franchise.phi[label[v]],
                        members[label[v]] + franchise.within * franchise.weights[label[v]],
                    )
                    gain = phi * (sums[i, v, 0] - phi * sums[i, v, 1] / 2) + math.log(
                        seat / (others + franchise.within)
                    )
                elif fault == NO_NORMALISER:
                    gain += math.log(others + franchise.within)
                log_ratio += sign * (gain + ising.log_prior_odds(cohort.graph, gamma, v, cohort.ising))
        accepted = accepts(log_ratio, rng)
        for place, on in ((add, accepted), (delete, not accepted)):
            if place >= 0:
                gamma[roster[place]] = on
                members[label[roster[place]]] += on
        if accepted:
            n_on = ising.commit(roster, n_on, add, delete)


@hot
def _move_alpha_alone(state: State, cohort: Cohort, franchise: Franchise, i: int, rng: Generator) -> None:
    voxels, work = voxels_of(cohort, i), cohort.work
    for v in range(state.gamma.shape[1]):
        work.beta[0], alpha = state.gamma[i, v] * franchise.phi[state.label[i, v]], state.alpha[i, v]
        vx.residual_squares(work.squares, work, voxels, v, work.beta, state.delay[i, v])
        new, given = (
            alpha + 2.4 * vx.alpha_sd(voxels.counts) * rng.standard_normal(),
            (work.squares, 1.0, voxels.counts, cohort.noise),
        )
        if accepts(vx.log_alpha_marginal(new, given) - vx.log_alpha_marginal(alpha, given), rng):
            state.alpha[i, v] = new


@hot
def _sum_over_products(sums: ndarray, state: State, franchise: Franchise) -> None:
    for atom in range(franchise.phi.size):
        for i in range(sums.shape[0]):
            franchise.score[i, atom] = franchise.gram[i, atom] = 0.0
            for v in range(sums.shape[1] if franchise.members[i, atom] else 0):
                listed = False
                for j in range(sums.shape[0]):
                    listed |= state.gamma[j, v] == 1 and state.label[j, v] == atom
                franchise.score[i, atom] += listed * sums[i, v, 0]
                franchise.gram[i, atom] += listed * sums[i, v, 1]


@kernel
def _sweeps(
    fault: int, sums: ndarray, state: State, cohort: Cohort, franchise: Franchise, sweeps: int, rng: Generator
) -> None:
    for _ in range(sweeps):
        for i in range(len(sums)):
            _tabulate(sums, state, cohort)
            roster, n_on = ising.roster_of(state.gamma[i])
            _add_delete_swap(fault, sums, state, cohort, franchise, i, roster, n_on, rng)
            update_voxels(state, cohort, i, franchise, np.bool_(False), rng)
            if fault == PSI_FIRST:
                _move_alpha_alone(state, cohort, franchise, i, rng)
        if fault == PRODUCT:
            _tabulate(sums, state, cohort)
            _sum_over_products(sums, state, franchise)
        hdp.draw_atoms(franchise, rng)
        hdp.draw_weights(franchise, rng)


class PrintedGroup(GroupMetropolis):
    def __init__(self, fault: int, model: Any) -> None:
        problem = problem_of(model)
        super().__init__(model, problem.cohort, problem.concentration, problem.priors.slab_variance)
        self.fault = fault

    def sweep(self, state: State, franchise: Franchise, tally: ndarray) -> tuple[float, int]:
        if self.fault == FROZEN:
            state = state._replace(delay=state.delay.copy())
        _sweeps(self.fault, np.empty((*tally.shape, 2)), state, self.cohort, franchise, self.sweeps, self.rng)
        tally += state.gamma
        return 1.0, 1


def _fault(name: str, number: int, **kind: Any) -> Fault:
    return Fault(name, "group_activation", partial(PrintedGroup, number), **kind)


FAULTS = (
    _fault("the ratio drops the proposal", NO_PROPOSAL),
    _fault("it drops only the franchise's normaliser", NO_NORMALISER),
    _fault("seating integrates the atoms out", INTEGRATED),
    _fault("psi is drawn before alpha", PSI_FIRST),
    _fault("an atom sums over a product of sets", PRODUCT),
    _fault("active voxels are never reseated", NO_RESEATING, harmful=False),
    _fault("the delays are never stored", FROZEN, printed=False),
)
