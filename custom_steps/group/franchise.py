"""The hierarchical Dirichlet process on effects, given each subject's sums over the active voxels on each atom."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import helper, hot, kernel
from spatialzoo.numerics.draws import accepts, beta_draw, categorical
from spatialzoo.numerics.vectors import swap


class Franchise(NamedTuple):
    """The atoms ``phi`` with their global ``weights``, and subjects-by-atoms sums over active voxels.

    The labels of inactive voxels are integrated out, which leaves the others Dirichlet-multinomial.
    """

    phi: ndarray
    weights: ndarray
    members: ndarray
    score: ndarray  # of x' Sigma^-1 y
    gram: ndarray  # of x' Sigma^-1 x
    within: float
    across: float
    slab_variance: float
    seats: ndarray  # scratch, one for each atom


@helper
def seat_weights(into: ndarray, franchise: Franchise, subject: int) -> float:
    """Fill in each atom's weight for a subject's next active voxel, and return their sum, ``n + eta_1``."""
    total = 0.0
    for atom in range(into.size):
        into[atom] = franchise.members[subject, atom] + franchise.within * franchise.weights[atom]
        total += into[atom]
    return total


@hot
def weigh_atoms(into: ndarray, franchise: Franchise, subject: int, score: float, gram: float) -> float:
    """Fill in each atom's conditional weight for a voxel, and return the log Bayes factor for its being active."""
    seats, best, total, phi = seat_weights(into, franchise, subject), -math.inf, 0.0, franchise.phi
    for atom in range(into.size):
        best = max(best, phi[atom] * (score - phi[atom] * gram / 2))
    for atom in range(into.size):
        into[atom] *= simd.exp(phi[atom] * (score - phi[atom] * gram / 2) - best)
    for atom in range(into.size):
        total += into[atom]
    return best + math.log(total / seats)


@kernel
def draw_atoms(franchise: Franchise, rng: Generator) -> None:
    """Each atom, from the (subject, voxel) pairs that sit on it."""
    for atom in range(franchise.phi.size):
        score, precision = 0.0, 1 / franchise.slab_variance
        for subject in range(len(franchise.members)):
            score += franchise.score[subject, atom]
            precision += franchise.gram[subject, atom]
        franchise.phi[atom] = score / precision + rng.standard_normal() / math.sqrt(precision)


@kernel
def draw_weights(franchise: Franchise, members: ndarray, rng: Generator) -> None:
    """The number of tables that serve each atom (Teh et al. 2006), then the sticks, which are conjugate to them.

    ``members`` counts each subject's labels on each atom, but for any that are integrated out.
    """
    weights, tables, later = franchise.weights, np.zeros(franchise.phi.size), 0.0
    for subject in range(len(members)):
        for atom in range(weights.size):
            mass = franchise.within * weights[atom]
            for customer in range(members[subject, atom]):
                opens = customer == 0 or rng.random() * (mass + customer) < mass
                tables[atom], later = tables[atom] + opens, later + opens
    left = 1.0
    for atom in range(weights.size - 1):
        later -= tables[atom]
        stick = min(max(beta_draw(1.0 + tables[atom], franchise.across + later, rng), 1e-12), 1 - 1e-12)
        weights[atom], left = max(left * stick, 1e-300), left * (1 - stick)
    weights[-1] = max(left, 1e-300)


@kernel
def reorder_atoms(franchise: Franchise, renamed: ndarray, rng: Generator) -> None:
    """Offer successive atoms to trade places, weights included. Only the stick-breaking prior minds.

    ``renamed[subject, new]`` follows which old label each atom's voxels carry.
    """
    weights = franchise.weights
    beyond = weights[-1]
    for first in range(weights.size - 3, -1, -1):
        # The weights' density is inversely proportional to what is left of the stick at each break.
        if rng.random() < 0.5 and rng.random() * (beyond + weights[first]) < beyond + weights[first + 1]:
            swap(weights, first, first + 1)
            swap(franchise.phi, first, first + 1)
            for subject in range(len(renamed)):
                _exchange(franchise, renamed, subject, first, first + 1)
        beyond += weights[first + 1]


@helper
def _exchange(franchise: Franchise, renamed: ndarray, subject: int, first: int, second: int) -> None:
    for counts in (franchise.members, renamed):
        swap(counts[subject], first, second)
    for sums in (franchise.score, franchise.gram):
        swap(sums[subject], first, second)


@helper
def log_serving(franchise: Franchise, subject: int, group: int, atom: int) -> float:
    """The log density of a subject's voxels now on ``group``, were they on ``atom``."""
    if franchise.members[subject, group] == 0:
        return 0.0
    mass, phi = franchise.within * franchise.weights[atom], franchise.phi[atom]
    fit = phi * (franchise.score[subject, group] - phi * franchise.gram[subject, group] / 2)
    return fit + math.lgamma(mass + franchise.members[subject, group]) - math.lgamma(mass)


@kernel
def change_dishes(franchise: Franchise, renamed: ndarray, rng: Generator) -> None:
    """Within each subject, offer the voxels on two atoms to trade them, all at once. Either group may be empty."""
    odds = np.sqrt(franchise.weights)
    for subject in range(len(renamed)):
        for _ in range(odds.size):
            first, second = categorical(odds, rng), categorical(odds, rng)
            if first == second or not franchise.members[subject, first] + franchise.members[subject, second]:
                continue
            gain = 0.0
            for own, other in ((first, second), (second, first)):
                moved = log_serving(franchise, subject, own, other)
                gain += moved - log_serving(franchise, subject, own, own)
            if accepts(gain, rng):
                _exchange(franchise, renamed, subject, first, second)


@hot
def label_inactive(
    franchise: Franchise, subject: int, gamma: ndarray, labels: ndarray, rng: Generator
) -> None:
    """Restore the labels that were integrated out, through the subject's own weights."""
    own, best = franchise.seats, -math.inf
    seat_weights(own, franchise, subject)
    for atom in range(own.size):  # gamma variates on the log scale, since tiny shapes underflow
        own[atom] = math.log(rng.standard_gamma(own[atom] + 1.0)) - rng.standard_exponential() / own[atom]
        best = max(best, own[atom])
    for atom in range(own.size):
        own[atom] = math.exp(own[atom] - best)
    for voxel in range(gamma.shape[1]):
        if not gamma[subject, voxel]:
            labels[subject, voxel] = categorical(own, rng)
