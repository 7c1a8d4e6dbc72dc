"""The DP and ARSB priors, in which each area draws its label from broken sticks.

Area i stops at stick k with probability ``sticks[k] * gates[k, i]``. The gates are ``logistic(fields)``
in ARSB; the DP has no fields, and gates of 1.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels import simd
from spatialzoo.custom_steps.kernels.base import accepts, beta_draw, expit, helper, kernel, reverse
from spatialzoo.custom_steps.kernels.cuts import FieldPrior
from spatialzoo.custom_steps.kernels.neighbours import neighbour_sum
from spatialzoo.custom_steps.kernels.outcomes import (
    FIELD_PRECISION,
    TABLE,
    Fit,
    Outcome,
    atom_log_likelihoods,
    count_boundaries,
    draw_level,
    draw_regression,
)

#: How far a field's proposal overshoots its conditional mean, which speeds its smooth modes (Adler 1981).
_REFLECTION = 0.6
#: The share of sweeps that renew a field which no area reaches. One that many reach is renewed in all.
_IDLE_SHARE = 0.15


@helper
def _set_gates(gates: ndarray, field: ndarray, scale: float, shift: float) -> None:
    for area in range(field.size):
        gates[area] = simd.expit(scale * field[area] + shift)


@kernel
def gates_of(fields: ndarray, n_sticks: int, n_areas: int) -> ndarray:
    gates = np.ones((n_sticks, n_areas))
    for stick in range(len(fields)):
        _set_gates(gates[stick], fields[stick], 1.0, 0.0)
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


@helper
def _log_gain(labels: ndarray, stick: int, length: float, old: ndarray, new: ndarray) -> float:
    """The change in the labels' log probability if one stick's gates became the ``new`` ones."""
    gain, ratio = 0.0, 1.0
    for area in range(labels.size):
        if labels[area] >= stick:
            ratio *= outcome_probability(labels[area], stick, length, new[area]) / outcome_probability(
                labels[area], stick, length, old[area]
            )
            if not 1e-50 < ratio < 1e50:
                gain, ratio = gain + math.log(ratio), 1.0
    return gain + math.log(ratio)


@kernel
def draw_fields(
    labels: ndarray,
    sticks: ndarray,
    fields: ndarray,
    gates: ndarray,
    precision: float,
    prior: FieldPrior,
    rng: Generator,
) -> None:
    """Propose each value from its prior given its neighbours; then shift each field whole, its slowest mode."""
    sd, pull, shifted = np.empty(labels.size), np.empty(labels.size), np.ones(labels.size)
    whole_pull = 0.0
    for area in range(labels.size):
        sd[area] = math.sqrt((1 - _REFLECTION**2) / (precision * prior.diagonal[area]))
        pull[area] = prior.diagonal[area] - neighbour_sum(prior.graph, shifted, area)
        whole_pull += pull[area]
    for stick in range(sticks.size):
        reaching = 0
        for area in range(labels.size):
            reaching += labels[area] >= stick
        if rng.random() > _IDLE_SHARE + 4 * reaching / labels.size:
            continue
        field, gate, length, pulled = fields[stick], gates[stick], sticks[stick], 0.0
        for area in range(labels.size):
            mean = neighbour_sum(prior.graph, field, area) * (1.0 / prior.diagonal[area])
            x = mean - _REFLECTION * (field[area] - mean) + sd[area] * rng.standard_normal()
            if labels[area] < stick or rng.random() * outcome_probability(
                labels[area], stick, length, gate[area]
            ) < outcome_probability(labels[area], stick, length, expit(x)):
                field[area] = x
            pulled += pull[area] * field[area]
        shift = rng.standard_normal() * math.exp(-1.5 * rng.random())
        _set_gates(gate, field, 1.0, 0.0)
        _set_gates(shifted, field, 1.0, shift)
        log_prior = -precision * shift * (pulled + shift * whole_pull / 2)
        if accepts(log_prior + _log_gain(labels, stick, length, gate, shifted), rng):
            for area in range(labels.size):
                field[area], gate[area] = field[area] + shift, shifted[area]


@kernel
def draw_field_precision(
    labels: ndarray,
    sticks: ndarray,
    fields: ndarray,
    gates: ndarray,
    precision: float,
    prior: FieldPrior,
    shape: float,
    rate: float,
    rng: Generator,
) -> float:
    """Non-centred, then centred on the fields that some area reaches. Leaves ``gates`` stale."""
    used, scaled = min(labels.max() + 1, sticks.size), np.empty(labels.size)
    log_scale = rng.standard_normal() * math.exp(-0.8 - rng.random())
    scale = math.exp(log_scale)
    gain = -2 * shape * log_scale - rate * precision * (scale**-2 - 1)
    for stick in range(used):
        _set_gates(scaled, fields[stick], scale, 0.0)
        gain += _log_gain(labels, stick, sticks[stick], gates[stick], scaled)
    scale, squares = scale if accepts(gain, rng) else 1.0, 0.0
    for stick in range(used):
        squares += scale**2 * quadratic_form(fields[stick], prior)
    drawn = rng.standard_gamma(shape + used * labels.size / 2) / (rate + squares / 2)
    for stick in range(sticks.size):
        factor = scale if stick < used else math.sqrt(precision / drawn)
        for area in range(labels.size):
            fields[stick, area] *= factor
    return drawn


@kernel
def swap_atoms(
    labels: ndarray, sticks: ndarray, fields: ndarray, gates: ndarray, level: ndarray, rng: Generator
) -> None:
    """Offer successive atoms, unless both are empty, to trade places, with their sticks, fields and areas."""
    sizes = np.zeros(level.size, np.int64)
    for label in labels:
        sizes[label] += 1
    for first in range(sticks.size - 1):
        if not sizes[first] + sizes[first + 1] or rng.random() < 0.5:
            continue
        if fields.size:
            gain = 0.0
            for area in range(labels.size):
                if labels[area] == first:
                    gain += math.log(1.0 - sticks[first + 1] * gates[first + 1, area])
                elif labels[area] == first + 1:
                    gain -= math.log(1.0 - sticks[first] * gates[first, area])
        else:
            gain = sizes[first] * math.log1p(-sticks[first + 1]) - sizes[first + 1] * math.log1p(
                -sticks[first]
            )
        if accepts(gain, rng):
            reverse(sticks, first, first + 2)
            reverse(level, first, first + 2)
            reverse(sizes, first, first + 2)
            for area in range(labels.size):
                labels[area] += (labels[area] == first) - (labels[area] == first + 1)
            for area in range(fields.shape[1]):
                fields[first, area], fields[first + 1, area] = fields[first + 1, area], fields[first, area]
                gates[first, area], gates[first + 1, area] = gates[first + 1, area], gates[first, area]


@kernel
def sweep_labels(
    labels: ndarray,
    sticks: ndarray,
    fields: ndarray,
    scalars: ndarray,
    fit: Fit,
    prior: FieldPrior,
    precision_prior: tuple[float, float],
    rng: Generator,
) -> None:
    """Everything that belongs to the labels' prior."""
    gates = gates_of(fields, sticks.size, labels.size)
    draw_labels(labels, sticks, gates, fit, rng)
    if fit.family != TABLE:
        swap_atoms(labels, sticks, fields, gates, fit.level, rng)
    draw_sticks(labels, sticks, gates, prior.concentration, rng)
    if fields.size:
        precision, (shape, rate) = scalars[FIELD_PRECISION], precision_prior
        draw_fields(labels, sticks, fields, gates, precision, prior, rng)
        scalars[FIELD_PRECISION] = draw_field_precision(
            labels, sticks, fields, gates, precision, prior, shape, rate, rng
        )


@kernel
def fast_sweeps(
    labels: ndarray,
    sticks: ndarray,
    fields: ndarray,
    fit: Fit,
    outcome: Outcome,
    prior: FieldPrior,
    precision_prior: tuple[float, float],
    edges: ndarray,
    tally: ndarray,
    sweeps: int,
    rng: Generator,
) -> None:
    for _ in range(sweeps):
        sweep_labels(labels, sticks, fields, fit.scalars, fit, prior, precision_prior, rng)
        key = labels.astype(np.float64)
        for atom in np.flatnonzero(np.bincount(labels)):
            draw_level(fit, key, atom - 0.5, atom + 0.5, int(atom), rng)
        draw_regression(outcome, fit, labels, rng)
        count_boundaries(labels, edges, tally)
