"""The multi-subject supplement's printed errors, one at a time."""

import math
from typing import Any

from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.add_delete_swap.kernel import propose
from spatialzoo.custom_steps.fmri.delay_proposals import CELLS, log_guided, walk_delay
from spatialzoo.custom_steps.group.franchise import Franchise, seat_weights
from spatialzoo.custom_steps.group.full_conditionals import (
    next_noise,
    settle,
    sum_by_atom,
    switch,
    voxel_products,
    weigh_seats,
)
from spatialzoo.custom_steps.group.paper import FranchiseAtomGibbs
from spatialzoo.custom_steps.group.state import State
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.models.fmri import voxels as vx
from spatialzoo.models.fmri.voxels import NoisePrior, Voxels, Work
from spatialzoo.models.group.cohort import Cohort
from spatialzoo.numerics.compiling import helper, hot
from spatialzoo.numerics.draws import categorical
from spatialzoo.validation.activation.faults import propose_as_if_symmetric
from spatialzoo.validation.harness.oracle_errors import problem_named
from spatialzoo.validation.harness.planting import Fault, slip


@helper
def _switch_at_the_drawn_atom(
    state: State, cohort: Cohort, subject: int, voxel: int, rng: Generator
) -> float:
    franchise, gamma, label = state.franchise, state.gamma[subject], state.label[subject]
    franchise.members[subject, label[voxel]] -= gamma[voxel]
    gamma[voxel] ^= 1
    if gamma[voxel]:
        weigh_seats(state, cohort, subject, voxel)
        label[voxel] = categorical(franchise.seats, rng)
    normaliser, phi = seat_weights(franchise.seats, franchise, subject), franchise.phi[label[voxel]]
    score, gram = voxel_products(state, cohort, subject, voxel)
    gain = phi * (score - phi * gram / 2) + math.log(franchise.seats[label[voxel]] / normaliser)
    return (2 * gamma[voxel] - 1) * (gain + log_prior_odds(cohort.graph, gamma, voxel, cohort.ising))


@helper
def _settle_as_seated(
    state: State, cohort: Cohort, subject: int, voxel: int, accepted: bool, rng: Generator
) -> None:
    if not accepted:
        state.gamma[subject, voxel] ^= 1
    state.franchise.members[subject, state.label[subject, voxel]] += state.gamma[subject, voxel]


@helper
def _seats_with_no_normaliser(into: ndarray, franchise: Franchise, subject: int) -> float:
    seat_weights(into, franchise, subject)
    return 1.0


@hot
def _seats_with_atoms_integrated(state: State, cohort: Cohort, subject: int, voxel: int) -> float:
    seats, (own_score, own_gram) = state.franchise.seats, voxel_products(state, cohort, subject, voxel)
    normaliser, total = seat_weights(seats, state.franchise, subject), 0.0
    for atom in range(seats.size):
        score, precision = 0.0, 1 / state.franchise.slab_variance
        for i in range(state.gamma.shape[0]):
            for v in range(state.gamma.shape[1]):
                if state.gamma[i, v] and state.label[i, v] == atom and (i != subject or v != voxel):
                    sums = voxel_products(state, cohort, i, v)
                    score, precision = score + sums[0], precision + sums[1]
        more, tighter = score + own_score, precision + own_gram
        gain = min(more**2.0 / tighter - score**2.0 / precision, 1000.0) / 2
        seats[atom] *= math.sqrt(precision / tighter) * math.exp(gain)
        total += seats[atom]
    return math.log(total / normaliser)


@helper
def _psi_before_alpha(
    alpha: float,
    squares: ndarray,
    counts: ndarray,
    prior: NoisePrior,
    sizes: tuple[float, float],
    rng: Generator,
) -> tuple[float, float]:
    psi = vx.psi_scale(squares, alpha, prior) / rng.standard_gamma(sizes[1])
    return psi, next_noise(alpha, squares, counts, prior, sizes, rng)[1]


@hot
def _sum_over_products(state: State, cohort: Cohort) -> None:
    franchise, (n_subjects, n_voxels) = state.franchise, state.gamma.shape
    for atom in range(franchise.phi.size):
        for i in range(n_subjects):
            franchise.score[i, atom] = franchise.gram[i, atom] = 0.0
            for v in range(n_voxels if franchise.members[i, atom] else 0):
                listed = False
                for j in range(n_subjects):
                    listed |= state.gamma[j, v] == 1 and state.label[j, v] == atom
                score, gram = voxel_products(state, cohort, i, v)
                franchise.score[i, atom] += listed * score
                franchise.gram[i, atom] += listed * gram


@helper
def _same_delay(
    work: Work, voxels: Voxels, voxel: int, weights: ndarray, delay: float, rng: Generator
) -> float:
    return delay


@helper
def _guide_unscaled(guide: ndarray, voxels: Voxels, delay: float) -> float:
    """Wrong only in the last of the cells."""
    is_last = CELLS * (voxels.high - delay) < voxels.high - voxels.low
    return log_guided(guide, voxels, delay) - is_last * math.log(CELLS)


def _wide_slab() -> Any:
    """The exact case's data. The wider the slab, the further an empty atom's old value is from the data."""
    return problem_named("group_activation").build(slab_variance=9.0, concentration=(5.0, 5.0))


CASE = "group_activation"
_AS_DRAWN = {switch: _switch_at_the_drawn_atom, settle: _settle_as_seated}
_INTEGRATED = {weigh_seats: _seats_with_atoms_integrated}
FAULTS = (
    Fault("the ratio drops the proposal", CASE, {propose: propose_as_if_symmetric, **_AS_DRAWN}),
    Fault("it drops only the franchise's normaliser", CASE, {seat_weights: _seats_with_no_normaliser}),
    Fault(
        "seating integrates the atoms out, and their old values are used",
        CASE,
        _INTEGRATED,
        put_last=FranchiseAtomGibbs,
        exposed_by=_wide_slab,
    ),
    Fault("it does, but they are redrawn at once", CASE, _INTEGRATED, harmful=False),
    Fault("psi is drawn before alpha", CASE, {next_noise: _psi_before_alpha}),
    Fault("an atom sums over a product of sets", CASE, {sum_by_atom: _sum_over_products}),
    # The paper's list has no such move to begin with.
    Fault("active voxels are never reseated", CASE, harmful=False),
    Fault("the delays are never stored", CASE, {walk_delay: _same_delay}, printed=False),
    slip("the delay's proposal is not scaled in its last cell", CASE, {log_guided: _guide_unscaled}),
)
