"""The DP and ARSB priors, in which each area draws its label from broken sticks.

Area i stops at stick k with probability ``sticks[k] * gates[k, i]``. The gates are ``logistic(fields)``
in ARSB; the DP has no fields, and gates of 1.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels import simd
from spatialzoo.custom_steps.kernels.base import beta_draw, helper, kernel
from spatialzoo.custom_steps.kernels.cuts import FieldPrior
from spatialzoo.custom_steps.kernels.neighbours import neighbour_sum
from spatialzoo.custom_steps.kernels.outcomes import (
    Fit,
    atom_log_likelihoods,
)


@helper
def set_gates(gates: ndarray, field: ndarray, scale: float, shift: float) -> None:
    for area in range(field.size):
        gates[area] = simd.expit(scale * field[area] + shift)


@kernel
def gates_of(fields: ndarray, n_sticks: int, n_areas: int) -> ndarray:
    gates = np.ones((n_sticks, n_areas))
    for stick in range(len(fields)):
        set_gates(gates[stick], fields[stick], 1.0, 0.0)
    return gates


@kernel
def draw_labels(labels: ndarray, sticks: ndarray, gates: ndarray, fit: Fit, rng: Generator) -> None:
    """Each label from its full conditional. The inner loops run over areas, and vectorise."""
    n_areas, n_atoms = labels.size, sticks.size + 1
    table, best = np.empty((n_atoms, n_areas)), np.full(n_areas, -math.inf)
    left, total = np.ones(n_areas), np.zeros(n_areas)
    for atom in range(n_atoms):
        atom_log_likelihoods(table[atom], fit, atom)
        for area in range(n_areas):
            best[area] = max(best[area], table[atom, area])
    for atom in range(sticks.size):
        row, gate, length = table[atom], gates[atom], sticks[atom]
        for area in range(n_areas):
            row[area] = simd.exp(row[area] - best[area])
        for area in range(n_areas):
            stop = length * gate[area]
            row[area] = total[area] = total[area] + left[area] * stop * row[area]
            left[area] *= 1.0 - stop
    for area in range(n_areas):
        total[area] += left[area] * simd.exp(table[sticks.size, area] - best[area])
    for area in range(n_areas):
        total[area], labels[area] = total[area] * rng.random(), 0
    for atom in range(sticks.size):
        for area in range(n_areas):
            labels[area] += table[atom, area] <= total[area]


@kernel
def draw_sticks(
    labels: ndarray, sticks: ndarray, gates: ndarray, concentration: float, rng: Generator
) -> None:
    """Conjugate, once it is drawn whether each area that passed a stick did so only because its gate was shut."""
    stopped, passed = np.zeros(sticks.size + 1), np.zeros(sticks.size)
    for area in range(labels.size):
        stopped[labels[area]] += 1
        for stick in range(labels[area]):
            gate = gates[stick, area]
            shut = gate < 1.0 and rng.random() * (1 - sticks[stick] * gate) < sticks[stick] * (1 - gate)
            stopped[stick], passed[stick] = stopped[stick] + shut, passed[stick] + (not shut)
    for stick in range(sticks.size):
        sticks[stick] = min(
            max(beta_draw(1.0 + stopped[stick], concentration + passed[stick], rng), 1e-300), 1 - 1e-15
        )


@helper
def outcome_probability(label: int, stick: int, length: float, gate: float) -> float:
    """The factor that one stick contributes to the probability of an area's label."""
    return 1.0 if label < stick else length * gate if label == stick else 1.0 - length * gate


@helper
def quadratic_form(field: ndarray, prior: FieldPrior) -> float:
    total = 0.0
    for area in range(field.size):
        total += field[area] * (prior.diagonal[area] * field[area] - neighbour_sum(prior.graph, field, area))
    return total
