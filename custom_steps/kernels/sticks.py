"""The DP and ARSB priors, in which each area draws its label from broken sticks.

Area i stops at stick k with probability ``sticks[k] * gates[k, i]``. The gates are ``logistic(fields)``
in ARSB; the DP has no fields, and gates of 1.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels.base import accepts, categorical, expit, helper, kernel, reverse
from spatialzoo.custom_steps.kernels.cuts import FieldPrior
from spatialzoo.custom_steps.kernels.neighbours import neighbour_sum
from spatialzoo.custom_steps.kernels.outcomes import (
    FIELD_PRECISION,
    TABLE,
    Fit,
    Outcome,
    area_log_likelihood,
    count_boundaries,
    draw_level,
    draw_regression,
)


@kernel
def gates_of(fields: ndarray, n_sticks: int, n_areas: int) -> ndarray:
    return 1.0 / (1.0 + np.exp(-fields)) if fields.size else np.ones((n_sticks, n_areas))


@kernel
def draw_labels(labels: ndarray, sticks: ndarray, gates: ndarray, fit: Fit, rng: Generator) -> None:
    """Each label from its full conditional."""
    weights = np.empty(sticks.size + 1)
    for area in range(labels.size):
        best, left = -math.inf, 1.0
        for atom in range(weights.size):
            weights[atom] = area_log_likelihood(fit, area, atom)
            best = max(best, weights[atom])
        for atom in range(weights.size):
            stop = sticks[atom] * gates[atom, area] if atom < sticks.size else 1.0
            weights[atom] = left * stop * math.exp(weights[atom] - best)
            left *= 1.0 - stop
        labels[area] = categorical(weights, rng)


@kernel
def draw_sticks(
    labels: ndarray, sticks: ndarray, gates: ndarray, concentration: float, rng: Generator
) -> None:
    """Conjugate, once it is drawn whether each area that passed a stick did so only because its gate was shut."""
    for stick in range(sticks.size):
        stopped = passed = 0
        for area in range(labels.size):
            if labels[area] == stick:
                stopped += 1
            elif labels[area] > stick:
                gate = gates[stick, area]
                shut = gate < 1.0 and rng.random() * (1 - sticks[stick] * gate) < sticks[stick] * (1 - gate)
                stopped, passed = stopped + shut, passed + (not shut)
        sticks[stick] = min(max(rng.beta(1.0 + stopped, concentration + passed), 1e-300), 1 - 1e-15)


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
def _log_gain(
    labels: ndarray, stick: int, length: float, field: ndarray, gates: ndarray, scale: float, shift: float
) -> float:
    """The change in the labels' log probability if one stick's field became ``scale * field + shift``."""
    gain = 0.0
    for area in range(labels.size):
        if labels[area] >= stick:
            new = outcome_probability(labels[area], stick, length, expit(scale * field[area] + shift))
            gain += math.log(new / outcome_probability(labels[area], stick, length, gates[area]))
    return gain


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
    sd, ones = 1.0 / np.sqrt(precision * prior.diagonal), np.ones(labels.size)
    pull = np.array(
        [prior.diagonal[area] - neighbour_sum(prior.graph, ones, area) for area in range(labels.size)]
    )
    for stick in range(sticks.size):
        field, gate, length = fields[stick], gates[stick], sticks[stick]
        for area in range(labels.size):
            x = (
                neighbour_sum(prior.graph, field, area) / prior.diagonal[area]
                + sd[area] * rng.standard_normal()
            )
            new, old = expit(x), outcome_probability(labels[area], stick, length, gate[area])
            if labels[area] < stick or rng.random() * old < outcome_probability(
                labels[area], stick, length, new
            ):
                field[area], gate[area] = x, new
        shift = rng.standard_normal() * math.exp(-1.5 * rng.random())
        log_prior = -precision * shift * ((pull * field).sum() + shift * pull.sum() / 2)
        if accepts(log_prior + _log_gain(labels, stick, length, field, gate, 1.0, shift), rng):
            for area in range(labels.size):
                field[area] += shift
                gate[area] = expit(field[area])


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
    used = min(labels.max() + 1, sticks.size)
    log_scale = rng.standard_normal() * math.exp(-1.0 - 1.5 * rng.random())
    scale = math.exp(log_scale)
    gain = -2 * shape * log_scale - rate * precision * (scale**-2 - 1)
    for stick in range(used):
        gain += _log_gain(labels, stick, sticks[stick], fields[stick], gates[stick], scale, 0.0)
    if accepts(gain, rng):
        fields *= scale
        precision /= scale**2
    squares = 0.0
    for stick in range(used):
        squares += quadratic_form(fields[stick], prior)
    drawn = rng.standard_gamma(shape + used * labels.size / 2) / (rate + squares / 2)
    fields[used:] *= math.sqrt(precision / drawn)
    return drawn


@kernel
def swap_atoms(
    labels: ndarray, sticks: ndarray, fields: ndarray, gates: ndarray, level: ndarray, rng: Generator
) -> None:
    """Offer each pair of successive atoms to trade places, with their sticks, fields and areas."""
    for first in range(sticks.size - 1):
        gain = 0.0
        for area in range(labels.size):
            if labels[area] == first:
                gain += math.log1p(-sticks[first + 1] * gates[first + 1, area])
            elif labels[area] == first + 1:
                gain -= math.log1p(-sticks[first] * gates[first, area])
        if rng.random() < 0.5 and accepts(gain, rng):
            reverse(sticks, first, first + 2)
            reverse(level, first, first + 2)
            for area in range(labels.size):
                if first <= labels[area] <= first + 1:
                    labels[area] = 2 * first + 1 - labels[area]
                if fields.size:
                    fields[first, area], fields[first + 1, area] = (
                        fields[first + 1, area],
                        fields[first, area],
                    )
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
