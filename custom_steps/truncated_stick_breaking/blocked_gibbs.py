"""Blocked Gibbs for the DP and ARSB, in which each area draws its label from broken sticks.

Area i stops at stick k with probability ``lengths[k] * gates[k, i]``. The gates are ``logistic(fields)``
in ARSB; the DP has no fields, and gates of 1.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import (
    FIELD_PRECISION,
    Fit,
    atom_log_likelihoods,
)
from spatialzoo.custom_steps.truncated_stick_breaking.random_walks import log_prior_change
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling, Sticks
from spatialzoo.models.distributions.label_prior import FieldPrior
from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.draws import accepts, beta_draw
from spatialzoo.numerics.neighbours import neighbour_sum
from spatialzoo.numerics.special import expit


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


@kernel
def walk_gates(sticks: Sticks, prior: FieldPrior, rng: Generator) -> None:
    """ARSB's counterpart of step 3. The supplement gives no step size, so it is the conditional prior's SD."""
    (labels, lengths, fields, _), precision = sticks, sticks.scalars[FIELD_PRECISION]
    for stick, field in enumerate(fields):
        for area in range(field.size):
            old = field[area]
            new = old + rng.standard_normal() / math.sqrt(precision * prior.diagonal[area])
            gain = precision * log_prior_change(prior, field, area, new)
            if labels[area] >= stick:
                gain += math.log(outcome_probability(labels[area], stick, lengths[stick], expit(new)))
                gain -= math.log(outcome_probability(labels[area], stick, lengths[stick], expit(old)))
            if accepts(gain, rng):
                field[area] = new


@kernel
def blocked_gibbs(labelling: Labelling, rng: Generator) -> float:
    """The labels, the sticks, and then ARSB's fields and their precision. The supplement only calls these similar."""
    (labels, lengths, fields, scalars), prior = labelling.sticks, labelling.prior
    gates = gates_of(fields, lengths.size, labels.size)
    draw_labels(labels, lengths, gates, labelling.fit, rng)
    draw_sticks(labels, lengths, gates, prior.concentration, rng)
    if fields.size:
        walk_gates(labelling.sticks, prior, rng)
        shape, rate = prior.precision_prior
        for field in fields:
            rate += quadratic_form(field, prior) / 2
        scalars[FIELD_PRECISION] = rng.standard_gamma(shape + fields.size / 2) / rate
    return 1.0
