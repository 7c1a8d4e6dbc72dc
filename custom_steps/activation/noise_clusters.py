"""The atoms of the Dirichlet process on fMRI noise: each cluster's psi and alpha."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.neal_algorithm8.kernel import Seating
from spatialzoo.models.fmri import voxels as vx
from spatialzoo.models.fmri.voxels import NoisePrior, log_alpha_marginal
from spatialzoo.numerics.compiling import helper, hot, kernel
from spatialzoo.numerics.draws import accepts, slice_draw
from spatialzoo.numerics.vectors import dot


class Atoms(NamedTuple):
    """Each slot's noise parameters, with the level precisions and log normaliser that follow from them."""

    psi: ndarray
    alpha: ndarray
    weights: ndarray
    constant: ndarray
    counts: ndarray
    prior: NoisePrior


@kernel
def atoms_of(psi: ndarray, alpha: ndarray, counts: ndarray, prior: NoisePrior) -> Atoms:
    atoms = Atoms(psi, alpha, np.empty((psi.size, counts.size)), np.empty(psi.size), counts, prior)
    for slot in range(psi.size):
        set_atom(atoms, slot, psi[slot], alpha[slot])
    return atoms


@helper
def set_atom(atoms: Atoms, slot: int, psi: float, alpha: float) -> None:
    atoms.psi[slot] = psi
    atoms.alpha[slot] = alpha
    atoms.constant[slot] = vx.log_normaliser(atoms.counts, psi, alpha)
    vx.set_weights(atoms.weights[slot], psi, alpha)


@hot
def draw_from_base(atoms: Atoms, slot: int, rng: Generator) -> None:
    prior = atoms.prior
    alpha = rng.random() if prior.a == 1.0 and prior.b == 1.0 else rng.beta(prior.a, prior.b)
    psi = prior.scale / max(rng.standard_gamma(prior.shape), 1e-200)
    set_atom(atoms, slot, psi, min(max(alpha, 1e-12), 1 - 1e-12))


@helper
def noise_log_likelihood(atoms: Atoms, slot: int, squares: ndarray) -> float:
    total = 0.0
    for level in range(squares.size):
        total += squares[level] * atoms.weights[slot, level]
    return atoms.constant[slot] - total / 2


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
            width = 3 * vx.alpha_sd(counts) / math.sqrt(members)
            known = pooled[slot], members, counts, prior
            alpha = slice_draw(log_alpha_marginal, atoms.alpha[slot], width, known, rng)
            shape = prior.shape + members * vx.level_moment(counts, 0) / 2
            set_atom(atoms, slot, vx.psi_scale(pooled[slot], alpha, prior) / rng.standard_gamma(shape), alpha)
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
        size = 2 * vx.alpha_sd(atoms.counts) / math.sqrt(members) * math.exp(-2 * rng.random())
        psi = old + size * math.exp(3 * rng.random()) * rng.standard_normal()
        alpha = atoms.alpha[slot] + size * rng.standard_normal()
        if psi > 0 and 0 < alpha < 1:
            vx.set_weights(weights, psi, alpha)
            gain = members * (vx.log_normaliser(atoms.counts, psi, alpha) - atoms.constant[slot])
            gain -= (dot(pooled[slot], weights) - dot(pooled[slot], atoms.weights[slot])) / 2
            gain += log_base(psi, alpha, atoms.prior) - log_base(old, atoms.alpha[slot], atoms.prior)
            gain -= math.log(psi / old)
            if accepts(gain, rng):
                set_atom(atoms, slot, psi, alpha)
