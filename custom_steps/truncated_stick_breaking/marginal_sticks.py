"""Moves of the DP's and ARSB's sticks with the labels summed out, so that no label holds them back.

An area's likelihood is linear in its chance of stopping at any one stick. So, given what the sticks before
and after it contribute, a move of one stick costs one vectorised pass over the areas.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.truncated_stick_breaking import likelihood
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import ATOM_PRECISION, FIELD_PRECISION, TABLE
from spatialzoo.custom_steps.truncated_stick_breaking.state import Sticks
from spatialzoo.models.distributions.label_prior import FieldPrior
from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import helper, hot, kernel, summing
from spatialzoo.numerics.draws import accepts, shrink
from spatialzoo.numerics.neighbours import neighbour_sum
from spatialzoo.numerics.vectors import copy_into, reverse

#: How far a field's proposal overshoots its conditional mean, which speeds its smooth modes (Adler 1981).
_REFLECTION = 0.6
#: The share of sweeps that move a stick which no area reaches. One that many reach is moved in all.
_IDLE_SHARE = 0.1
#: Random-walk steps on end, for a level and for a field's mean.
_STEPS = 2


class Mixture(NamedTuple):
    """The last axes run over areas. Likelihoods are relative to ``exp(best)``."""

    sticks: ndarray
    fields: ndarray
    gates: ndarray
    own: ndarray  # the likelihood under each atom
    onward: ndarray  # the likelihood given that the area gets as far as each stick not yet passed
    passed: ndarray  # the likelihood's terms from the sticks before each, once those are passed
    best: ndarray
    left: ndarray  # the chance of getting as far as the stick at hand
    trial: ndarray
    terms: ndarray


@helper
def set_gates(gates: ndarray, field: ndarray, scale: float, shift: float) -> None:
    for area in range(field.size):
        gates[area] = simd.expit(scale * field[area] + shift)


@helper
def _make_relative(row: ndarray, best: ndarray) -> bool:
    """Turn log likelihoods into likelihoods. False if one is too large to hold."""
    beyond = 0
    for area in range(row.size):
        beyond += row[area] - best[area] > 700.0
        row[area] = simd.exp(row[area] - best[area])
    return beyond == 0


@helper
def _fold(into: ndarray, length: float, gate: ndarray, own: ndarray, onward: ndarray) -> None:
    for area in range(into.size):
        stop = length * gate[area]
        into[area] = stop * own[area] + (1.0 - stop) * onward[area]


@kernel
def mixture_of(sticks: ndarray, fields: ndarray, fit: likelihood.Fit, n_areas: int) -> Mixture:
    gates, rows = np.ones((sticks.size, n_areas)), np.empty((4, n_areas))
    tables = np.empty((3, sticks.size + 1, n_areas))
    own, onward, passed = tables[0], tables[1], tables[2]
    mixture = Mixture(sticks, fields, gates, own, onward, passed, rows[0], rows[1], rows[2], rows[3])
    _fill(mixture, fit)
    _rewind(mixture)
    return mixture


@hot
def _fill(mixture: Mixture, fit: likelihood.Fit) -> None:
    own, best = mixture.own, mixture.best
    for stick in range(len(mixture.fields)):
        set_gates(mixture.gates[stick], mixture.fields[stick], 1.0, 0.0)
    for area in range(best.size):
        best[area] = -math.inf
    for atom in range(len(own)):
        likelihood.atom_log_likelihoods(own[atom], fit, atom)
        for area in range(best.size):
            best[area] = max(best[area], own[atom, area])
    for atom in range(len(own)):
        _make_relative(own[atom], best)


@hot
def _rewind(mixture: Mixture) -> None:
    """Go back to the first stick."""
    sticks, own, onward = mixture.sticks, mixture.own, mixture.onward
    copy_into(onward[sticks.size], own[sticks.size])
    for stick in range(sticks.size - 1, -1, -1):
        _fold(onward[stick], sticks[stick], mixture.gates[stick], own[stick], onward[stick + 1])
    for area in range(mixture.left.size):
        mixture.passed[0, area], mixture.left[area] = 0.0, 1.0


@summing
def _total(values: ndarray) -> float:
    total = 0.0
    for index in range(values.size):
        total += values[index]
    return total


@hot
def pass_stick(mixture: Mixture, stick: int) -> float:
    """Go on to the next stick. Returns the areas' mean chance of getting there."""
    before, after, left = mixture.passed[stick], mixture.passed[stick + 1], mixture.left
    length, gate, own = mixture.sticks[stick], mixture.gates[stick], mixture.own[stick]
    for area in range(left.size):
        after[area] = before[area] + left[area] * length * gate[area] * own[area]
    for area in range(left.size):
        left[area] *= 1.0 - length * gate[area]
    return _total(left) / left.size


@helper
def _if_it_were(
    mixture: Mixture, stick: int, length: float, gate: ndarray, own: ndarray, onward: ndarray
) -> float:
    before, left, terms = mixture.passed[stick], mixture.left, mixture.terms
    for area in range(terms.size):
        stop = length * gate[area]
        terms[area] = before[area] + left[area] * (stop * own[area] + (1.0 - stop) * onward[area])
    return simd.log_product(terms)


@helper
def log_likelihood(mixture: Mixture, stick: int) -> float:
    """Of all areas, once the sticks before this one are passed."""
    length, gate, own = mixture.sticks[stick], mixture.gates[stick], mixture.own[stick]
    return _if_it_were(mixture, stick, length, gate, own, mixture.onward[stick + 1])


@helper
def _trade_rows(rows: ndarray, first: int) -> None:
    for area in range(rows.shape[1]):
        rows[first, area], rows[first + 1, area] = rows[first + 1, area], rows[first, area]


@hot
def _swap_with_next(mixture: Mixture, fit: likelihood.Fit, stick: int, rng: Generator) -> None:
    """Offer two atoms to trade places, with their sticks and fields."""
    sticks, gates, own, onward = mixture.sticks, mixture.gates, mixture.own, mixture.onward
    _fold(mixture.trial, sticks[stick], gates[stick], own[stick], onward[stick + 2])
    swapped = _if_it_were(mixture, stick, sticks[stick + 1], gates[stick + 1], own[stick + 1], mixture.trial)
    if accepts(swapped - log_likelihood(mixture, stick), rng):
        copy_into(onward[stick + 1], mixture.trial)
        for values in (sticks, fit.level, fit.curve):
            reverse(values, stick, stick + 2)
        for rows in (mixture.fields, gates, own):
            _trade_rows(rows, stick)


@helper
def _length_at(place: float, concentration: float) -> float:
    return min(max(1.0 - place ** (1 / min(concentration, 1.0)), 1e-300), 1 - 1e-15)


@helper
def _log_place(place: float, given: tuple[Mixture, int, float, float]) -> float:
    mixture, stick, concentration, here = given
    gate, own, onward = mixture.gates[stick], mixture.own[stick], mixture.onward[stick + 1]
    log_prior = (concentration - 1) * math.log(place / here) if concentration > 1 else 0.0
    return _if_it_were(mixture, stick, _length_at(place, concentration), gate, own, onward) + log_prior


@hot
def _move_length(mixture: Mixture, stick: int, concentration: float, rng: Generator) -> None:
    """Slice sampling of what the stick leaves, raised to a power that flattens the prior's spike if it has one."""
    here = (1.0 - mixture.sticks[stick]) ** min(concentration, 1.0)
    level = log_likelihood(mixture, stick) - rng.standard_exponential()
    place, _, tries = shrink(_log_place, here, level, (0.0, 1.0), (mixture, stick, concentration, here), rng)
    if tries:
        mixture.sticks[stick] = _length_at(place, concentration)


@hot
def _move_level(mixture: Mixture, fit: likelihood.Fit, stick: int, rng: Generator) -> None:
    """Random walks, in strides from the prior's SD downwards."""
    length, gate, onward = mixture.sticks[stick], mixture.gates[stick], mixture.onward[stick + 1]
    current, centre, precision = log_likelihood(mixture, stick), fit.beta[0], fit.scalars[ATOM_PRECISION]
    for _ in range(_STEPS):
        old, old_curve = fit.level[stick], fit.curve[stick]
        new = old + math.exp(0.5 - 3 * rng.random()) * rng.standard_normal() / math.sqrt(precision)
        fit.level[stick], fit.curve[stick] = new, likelihood.curve_at(fit.family, new)
        likelihood.atom_log_likelihoods(mixture.trial, fit, stick)
        held = _make_relative(mixture.trial, mixture.best)
        proposed = _if_it_were(mixture, stick, length, gate, mixture.trial, onward) if held else -math.inf
        if accepts(proposed - current - precision * ((new - centre) ** 2.0 - (old - centre) ** 2.0) / 2, rng):
            current = proposed
            copy_into(mixture.own[stick], mixture.trial)
        else:
            fit.level[stick], fit.curve[stick] = old, old_curve


@hot
def _move_sites(mixture: Mixture, stick: int, precision: float, prior: FieldPrior, rng: Generator) -> None:
    """Propose each value of a field from its prior given its neighbours."""
    field, gate, length = mixture.fields[stick], mixture.gates[stick], mixture.sticks[stick]
    own, onward, sd = mixture.own[stick], mixture.onward[stick + 1], mixture.trial
    for area in range(field.size):
        sd[area] = math.sqrt((1 - _REFLECTION**2.0) / (precision * prior.diagonal[area]))
    for area in range(field.size):
        mean = neighbour_sum(prior.graph, field, area) * (1.0 / prior.diagonal[area])
        x = mean - _REFLECTION * (field[area] - mean) + sd[area] * rng.standard_normal()
        opening, before, left = simd.expit(x), mixture.passed[stick, area], mixture.left[area]
        old = before + left * (length * gate[area] * own[area] + (1 - length * gate[area]) * onward[area])
        new = before + left * (length * opening * own[area] + (1 - length * opening) * onward[area])
        taken = rng.random() * old < new
        field[area], gate[area] = x if taken else field[area], opening if taken else gate[area]


@hot
def _shift_field(mixture: Mixture, stick: int, precision: float, pull: ndarray, rng: Generator) -> None:
    """Random walks of a field's mean, its slowest mode. ``pull`` is the prior's row sums."""
    field, pulled, whole_pull = mixture.fields[stick], 0.0, 0.0
    length, own, onward = mixture.sticks[stick], mixture.own[stick], mixture.onward[stick + 1]
    for area in range(field.size):
        pulled, whole_pull = pulled + pull[area] * field[area], whole_pull + pull[area]
    current = log_likelihood(mixture, stick)
    for _ in range(_STEPS):
        shift = rng.standard_normal() * math.exp(0.7 - 1.5 * rng.random()) / math.sqrt(precision * whole_pull)
        set_gates(mixture.trial, field, 1.0, shift)
        proposed = _if_it_were(mixture, stick, length, mixture.trial, own, onward)
        if accepts(proposed - current - precision * shift * (pulled + shift * whole_pull / 2), rng):
            current, pulled = proposed, pulled + shift * whole_pull
            for area in range(field.size):
                field[area], mixture.gates[stick, area] = field[area] + shift, mixture.trial[area]


@hot
def _rescale_fields(mixture: Mixture, precision: float, shape: float, rate: float, rng: Generator) -> float:
    """A non-centred random walk of the fields' precision, which is returned. No stick may be passed yet."""
    sticks, terms, gate = mixture.sticks, mixture.terms, mixture.trial
    log_scale = min(7 / math.sqrt(terms.size), 1.0) * math.exp(-1.5 * rng.random()) * rng.standard_normal()
    scale = math.exp(log_scale)
    copy_into(terms, mixture.own[sticks.size])
    for stick in range(sticks.size - 1, -1, -1):
        set_gates(gate, mixture.fields[stick], scale, 0.0)
        for area in range(terms.size):
            stop = sticks[stick] * gate[area]
            terms[area] = stop * mixture.own[stick, area] + (1.0 - stop) * terms[area]
    gain = simd.log_product(terms) - simd.log_product(mixture.onward[0])
    if not accepts(gain - 2 * shape * log_scale - rate * precision * (1 / scale**2.0 - 1), rng):
        return precision
    for stick in range(sticks.size):
        for area in range(terms.size):
            mixture.fields[stick, area] *= scale
        set_gates(mixture.gates[stick], mixture.fields[stick], 1.0, 0.0)
    _rewind(mixture)
    return precision / scale**2.0


@hot
def draw_labels(labels: ndarray, mixture: Mixture, rng: Generator) -> None:
    """Once every stick is passed."""
    place, passed, last = mixture.terms, mixture.passed, mixture.sticks.size
    for area in range(labels.size):
        place[area] = rng.random() * (passed[last, area] + mixture.left[area] * mixture.own[last, area])
        labels[area] = 0
    for atom in range(1, last + 1):
        for area in range(labels.size):
            labels[area] += passed[atom, area] <= place[area]


@kernel
def sweep_labels(state: Sticks, fit: likelihood.Fit, prior: FieldPrior, rng: Generator) -> None:
    """Move the sticks in turn, then draw the labels. Whether a stick is skipped depends only on those before it."""
    labels, sticks, fields, scalars = state
    mixture, (shape, rate) = mixture_of(sticks, fields, fit, labels.size), prior.precision_prior
    pull, ones, reach = np.empty(labels.size), np.ones(labels.size), 1.0
    if fields.size:
        scalars[FIELD_PRECISION] = _rescale_fields(mixture, scalars[FIELD_PRECISION], shape, rate, rng)
        for area in range(pull.size):
            pull[area] = prior.diagonal[area] - neighbour_sum(prior.graph, ones, area)
    for stick in range(sticks.size):
        if rng.random() < _IDLE_SHARE + 3 * reach:
            if fit.family != TABLE:  # whose atoms belong to another step
                if stick + 1 < sticks.size:
                    _swap_with_next(mixture, fit, stick, rng)
                _move_level(mixture, fit, stick, rng)
            _move_length(mixture, stick, prior.concentration, rng)
            if fields.size:
                _move_sites(mixture, stick, scalars[FIELD_PRECISION], prior, rng)
                _shift_field(mixture, stick, scalars[FIELD_PRECISION], pull, rng)
        reach = pass_stick(mixture, stick)
    draw_labels(labels, mixture, rng)
