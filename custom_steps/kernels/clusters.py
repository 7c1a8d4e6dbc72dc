"""A Dirichlet process over a fixed number of slots, and its atoms when they are fMRI noise parameters."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels.base import (
    accepts,
    categorical,
    helper,
    hot,
    kernel,
    slice_draw,
    softplus,
)
from spatialzoo.custom_steps.kernels.voxels import (
    LN2,
    NoisePrior,
    alpha_sd,
    dot,
    level_moment,
    log_alpha_marginal,
    log_normaliser,
    psi_scale,
    set_weights,
)


class Seating(NamedTuple):
    """``order`` lists the slots with the ``occupied[0]`` occupied ones first; ``place`` inverts it."""

    labels: ndarray
    members: ndarray
    order: ndarray
    place: ndarray
    occupied: ndarray
    scratch: ndarray


class Atoms(NamedTuple):
    """Each slot's noise parameters, with the level precisions and log normaliser that follow from them."""

    psi: ndarray
    alpha: ndarray
    weights: ndarray
    constant: ndarray
    counts: ndarray
    prior: NoisePrior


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
        _seat(seating, item, labels[item])
    return seating


@helper
def _move_slot(seating: Seating, slot: int, place: int) -> None:
    other = seating.order[place]
    seating.order[seating.place[slot]], seating.place[other] = other, seating.place[slot]
    seating.order[place], seating.place[slot] = slot, place


@helper
def _seat(seating: Seating, item: int, slot: int) -> None:
    if seating.members[slot] == 0:
        _move_slot(seating, slot, seating.occupied[0])
        seating.occupied[0] += 1
    seating.members[slot] += 1
    seating.labels[item] = slot


@helper
def _unseat(seating: Seating, item: int) -> bool:
    """Returns whether the item sat alone. Its slot is then the first empty one."""
    slot = seating.labels[item]
    seating.members[slot] -= 1
    if seating.members[slot] == 0:
        seating.occupied[0] -= 1
        _move_slot(seating, slot, seating.occupied[0])
    return seating.members[slot] == 0


@helper
def _offer_empty_slot(seating: Seating, rng: Generator) -> None:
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
    _seat(seating, item, seating.order[categorical(log_likelihoods, rng)])


@kernel
def reseat_by_table(
    labels: ndarray, table: ndarray, concentration: float, sweeps: int, rng: Generator
) -> None:
    """Algorithm 8 given each item's log likelihood in each slot. Empty slots supply the auxiliary atoms."""
    seating = seating_of(labels, table.shape[1])
    for _ in range(sweeps):
        for item in range(labels.size):
            if not _unseat(seating, item):
                _offer_empty_slot(seating, rng)
            offered = seating.scratch[: seating.occupied[0] + 1]
            for place in range(offered.size):
                offered[place] = table[item, seating.order[place]]
            _choose(seating, item, offered, concentration, rng)


@kernel
def atoms_of(psi: ndarray, alpha: ndarray, counts: ndarray, prior: NoisePrior) -> Atoms:
    atoms = Atoms(psi, alpha, np.empty((psi.size, counts.size)), np.empty(psi.size), counts, prior)
    for slot in range(psi.size):
        set_atom(atoms, slot, psi[slot], alpha[slot])
    return atoms


@helper
def set_atom(atoms: Atoms, slot: int, psi: float, alpha: float) -> None:
    atoms.psi[slot], atoms.alpha[slot], atoms.constant[slot] = (
        psi,
        alpha,
        log_normaliser(atoms.counts, psi, alpha),
    )
    set_weights(atoms.weights[slot], psi, alpha)


@hot
def draw_from_base(atoms: Atoms, slot: int, rng: Generator) -> None:
    prior = atoms.prior
    alpha = rng.random() if prior.a == 1.0 and prior.b == 1.0 else rng.beta(prior.a, prior.b)
    set_atom(
        atoms,
        slot,
        prior.scale / max(rng.standard_gamma(prior.shape), 1e-200),
        min(max(alpha, 1e-12), 1 - 1e-12),
    )


@helper
def _log_likelihood(atoms: Atoms, slot: int, squares: ndarray) -> float:
    total = 0.0
    for level in range(squares.size):
        total += squares[level] * atoms.weights[slot, level]
    return atoms.constant[slot] - total / 2


@hot
def reseat(
    seating: Seating, atoms: Atoms, squares: ndarray, concentration: float, fresh: bool, rng: Generator
) -> None:
    """Algorithm 8 with one auxiliary atom: drawn anew for each voxel if ``fresh``, else taken from an empty slot."""
    for voxel in range(seating.labels.size):
        if not _unseat(seating, voxel):
            _offer_empty_slot(seating, rng)
            if fresh and seating.occupied[0] < atoms.psi.size:
                draw_from_base(atoms, seating.order[seating.occupied[0]], rng)
        offered = seating.scratch[: seating.occupied[0] + 1]
        for place in range(offered.size):
            offered[place] = _log_likelihood(atoms, seating.order[place], squares[voxel])
        _choose(seating, voxel, offered, concentration, rng)


@kernel
def _pooled(seating: Seating, squares: ndarray) -> ndarray:
    pooled = np.zeros((seating.members.size, squares.shape[1]))
    for voxel in range(seating.labels.size):
        for level in range(squares.shape[1]):
            pooled[seating.labels[voxel], level] += squares[voxel, level]
    return pooled


@kernel
def draw_atoms(seating: Seating, atoms: Atoms, squares: ndarray, rng: Generator) -> None:
    """Each cluster's alpha with psi integrated out, then its psi."""
    pooled, counts, prior = _pooled(seating, squares), atoms.counts, atoms.prior
    for slot in range(atoms.psi.size):
        members = float(seating.members[slot])
        if members:
            width = 3 * alpha_sd(counts) / math.sqrt(members)
            alpha = slice_draw(
                log_alpha_marginal, atoms.alpha[slot], width, (pooled[slot], members, counts, prior), rng
            )
            shape = prior.shape + members * level_moment(counts, 0) / 2
            set_atom(atoms, slot, psi_scale(pooled[slot], alpha, prior) / rng.standard_gamma(shape), alpha)
        else:
            draw_from_base(atoms, slot, rng)


@helper
def log_base(psi: float, alpha: float, prior: NoisePrior) -> float:
    """The base measure's density of ``(log psi, alpha)``."""
    if not (0.0 < alpha < 1.0 and psi > 0.0):
        return -math.inf
    log_gamma = prior.shape * math.log(prior.scale / psi) - prior.scale / psi - math.lgamma(prior.shape)
    log_beta = math.lgamma(prior.a + prior.b) - math.lgamma(prior.a) - math.lgamma(prior.b)
    return log_gamma + log_beta + (prior.a - 1) * math.log(alpha) + (prior.b - 1) * math.log1p(-alpha)


@kernel
def walk_atoms(seating: Seating, atoms: Atoms, squares: ndarray, rng: Generator) -> None:
    """The supplement's random walk on each (psi, alpha).

    It gives no step size, so sizes are drawn over a wide range.
    """
    pooled, weights = _pooled(seating, squares), np.empty(atoms.counts.size)
    for slot in range(atoms.psi.size):
        members, old = seating.members[slot], atoms.psi[slot]
        if members == 0:
            draw_from_base(atoms, slot, rng)
            continue
        size = 2 * alpha_sd(atoms.counts) / math.sqrt(members) * math.exp(-2 * rng.random())
        psi, alpha = (
            old + size * math.exp(3 * rng.random()) * rng.standard_normal(),
            atoms.alpha[slot] + size * rng.standard_normal(),
        )
        if psi > 0 and 0 < alpha < 1:
            set_weights(weights, psi, alpha)
            gain = members * (log_normaliser(atoms.counts, psi, alpha) - atoms.constant[slot])
            gain -= (dot(pooled[slot], weights) - dot(pooled[slot], atoms.weights[slot])) / 2
            gain += (
                log_base(psi, alpha, atoms.prior)
                - log_base(old, atoms.alpha[slot], atoms.prior)
                - math.log(psi / old)
            )
            if accepts(gain, rng):
                set_atom(atoms, slot, psi, alpha)


#: The two parts of a split lie apart by one of these multiples of a single voxel's posterior SD.
_SPREADS = (0.1, 0.4, 1.6)


@helper
def _log_gap_density(size_gap: float, alpha_gap: float, size_sd: float, slope_sd: float) -> float:
    distance, total = (size_gap / size_sd) ** 2 + (alpha_gap / slope_sd) ** 2, 0.0
    for spread in _SPREADS:
        total += math.exp(-distance / (2 * spread**2)) / spread**2
    return math.log(total / (len(_SPREADS) * 2 * math.pi * size_sd * slope_sd))


@kernel
def split_or_merge(
    seating: Seating, atoms: Atoms, squares: ndarray, concentration: float, rng: Generator
) -> bool:
    """Trade one cluster for two whose weighted mean it is, or the reverse (after Richardson and Green 1997).

    The voxels are allocated only if the move is accepted, so the ratio compares the likelihood of a
    two-part mixture with that of one part. The parts' ``share`` is an auxiliary variable.
    """
    occupied, counts, split = seating.occupied[0], atoms.counts, rng.random() < 0.5
    if occupied == (atoms.psi.size if split else 1):
        return False
    size_sd, slope_sd = math.sqrt(2 / level_moment(counts, 0)), alpha_sd(counts)
    tilt = (
        LN2 * level_moment(counts, 1) / level_moment(counts, 0)
    )  # log psi - tilt * alpha is the mean log variance
    place = int(occupied * rng.random())
    first = seating.order[place]
    if split:
        _offer_empty_slot(seating, rng)
        second, share, spread = (
            seating.order[occupied],
            rng.random(),
            _SPREADS[int(len(_SPREADS) * rng.random())],
        )
        alpha_gap = spread * slope_sd * rng.standard_normal()
        psi_gap = spread * size_sd * rng.standard_normal() + tilt * alpha_gap
        log_psi, alpha = math.log(atoms.psi[first]), atoms.alpha[first]
    else:
        second = seating.order[(place + 1 + int((occupied - 1) * rng.random())) % occupied]
        share = rng.beta(float(seating.members[first]), float(seating.members[second]))
        psi_gap, alpha_gap = (
            math.log(atoms.psi[first] / atoms.psi[second]),
            atoms.alpha[first] - atoms.alpha[second],
        )
        log_psi, alpha = (
            math.log(atoms.psi[second]) + share * psi_gap,
            atoms.alpha[second] + share * alpha_gap,
        )
    trial = Atoms(np.empty(3), np.empty(3), np.empty((3, counts.size)), np.empty(3), counts, atoms.prior)
    for_split = math.log(concentration / (share * (1 - share) * (occupied + split)))
    for_split -= _log_gap_density(psi_gap - tilt * alpha_gap, alpha_gap, size_sd, slope_sd)
    for part, offset in enumerate((1 - share, -share, 0.0)):  # the two parts, then the whole
        set_atom(trial, part, math.exp(log_psi + offset * psi_gap), alpha + offset * alpha_gap)
        for_split += (-1 if part == 2 else 1) * log_base(trial.psi[part], trial.alpha[part], atoms.prior)
    if not math.isfinite(for_split):
        return False
    trial.constant[0] += math.log(share)
    trial.constant[1] += math.log1p(-share)
    labels = seating.labels
    for voxel in range(labels.size):
        if labels[voxel] == first or labels[voxel] == second:
            one, other = _log_likelihood(trial, 0, squares[voxel]), _log_likelihood(trial, 1, squares[voxel])
            for_split += one + softplus(other - one) - _log_likelihood(trial, 2, squares[voxel])
    if not accepts(for_split if split else -for_split, rng):
        return False
    return _regroup(seating, atoms, trial, squares, first, second, split, rng)


@kernel
def _regroup(
    seating: Seating,
    atoms: Atoms,
    trial: Atoms,
    squares: ndarray,
    first: int,
    second: int,
    split: bool,
    rng: Generator,
) -> bool:
    """Carry out an accepted move, unless it is a split that leaves a part empty."""
    movers, number = np.empty(seating.labels.size, np.int64), 0
    for voxel in range(movers.size):
        if seating.labels[voxel] == (first if split else second):
            odds = _log_likelihood(trial, 1, squares[voxel]) - _log_likelihood(trial, 0, squares[voxel])
            if not split or rng.logistic() < odds:
                movers[number], number = voxel, number + 1
    if split and not 0 < number < seating.members[first]:
        return False
    for voxel in movers[:number]:
        _unseat(seating, voxel)
        _seat(seating, voxel, second if split else first)
    set_atom(atoms, first, trial.psi[0 if split else 2], trial.alpha[0 if split else 2])
    if split:
        set_atom(atoms, second, trial.psi[1], trial.alpha[1])
    else:
        draw_from_base(atoms, second, rng)
    return True
