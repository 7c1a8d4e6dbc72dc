"""The ARDP prior as change points along a field.

``field`` is gamma over its marginal SD, and the sticks cut its axis: an area's label is the number of
``cuts`` below its field. On the scale of ``depth`` the cuts are a Poisson process whose rate is the
concentration. So those above the highest area can be integrated out, and only the ``live`` ones moved.

``grip`` scales the spatial part of the field's prior: 1 is the model, and 0 is the plain Dirichlet process.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import Fit, area_log_likelihood, weigh_group
from spatialzoo.models.distributions.label_prior import FieldPrior
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.draws import accepts
from spatialzoo.numerics.neighbours import neighbour_sum
from spatialzoo.numerics.special import normal_cdf, normal_quantile
from spatialzoo.numerics.vectors import copy_into, reverse


class ChangePoints(NamedTuple):
    field: ndarray
    labels: ndarray
    cuts: ndarray


@helper
def depth(x: float) -> float:
    """Minus the log of the stick that is left beyond ``x``."""
    return -math.log(normal_cdf(-x)) if x > 0 else -math.log1p(-normal_cdf(x))


@helper
def at_depth(value: float) -> float:
    if value > 0.7:
        return -normal_quantile(math.exp(-min(value, 690.0)))
    return normal_quantile(-math.expm1(-value))


@helper
def label_of(x: float, cuts: ndarray) -> int:
    label = 0
    for cut in range(cuts.size):
        label += cuts[cut] < x
    return label


@helper
def highest(field: ndarray) -> float:
    top = field[0]
    for area in range(field.size):
        top = max(top, field[area])
    return top


@helper
def roughness(field: ndarray, prior: FieldPrior) -> float:
    """Minus the log of the field's prior density over that of independent standard normals, up to a constant."""
    total = 0.0
    for area in range(field.size):
        beside = neighbour_sum(prior.graph, field, area)
        total += field[area] * ((prior.diagonal[area] - 1.0) * field[area] - beside)
    return total / 2


@kernel
def draw_field(points: ChangePoints, fit: Fit, prior: FieldPrior, grip: float, rng: Generator) -> None:
    """Propose each area's field from its prior given its neighbours, so that only the likelihood decides."""
    field, labels, cuts = points
    for area in range(field.size):
        variance = 1.0 / (1.0 + grip * (prior.diagonal[area] - 1.0))
        mean = grip * variance * neighbour_sum(prior.graph, field, area)
        x = mean + math.sqrt(variance) * rng.standard_normal()
        label = label_of(x, cuts)
        gain = area_log_likelihood(fit, area, label) - area_log_likelihood(fit, area, labels[area])
        if gain >= 0.0 or accepts(gain, rng):
            field[area], labels[area] = x, label


@helper
def known_depth(cuts: ndarray, live: int, top: float) -> float:
    """How deep the Poisson process is known to have no further cut. It stops at the truncation."""
    return depth(cuts[live - 1] if live == cuts.size else top)


@helper
def log_layout(field: ndarray, cuts: ndarray, live: int, prior: FieldPrior, grip: float) -> float:
    """The log prior of the field and a fixed number of live cuts."""
    top = highest(field)
    total = -grip * roughness(field, prior) - prior.concentration * known_depth(cuts, live, top)
    for area in range(field.size):
        total -= field[area] ** 2.0 / 2
    for cut in range(live):
        total += depth(cuts[cut]) - cuts[cut] ** 2.0 / 2
    return total if live == 0 or cuts[live - 1] < top else -math.inf


@helper
def _stretched(field: ndarray, cuts: ndarray, live: int, rng: Generator) -> float:
    """Shift and scale the whole axis in place. Returns the log Jacobian."""
    log_scale, shift = rng.standard_normal() / math.sqrt(field.size), 0.3 * rng.standard_normal()
    scale = math.exp(log_scale)
    for area in range(field.size):
        field[area] = (field[area] + shift / 2) * scale + shift / 2
    for cut in range(live):
        cuts[cut] = (cuts[cut] + shift / 2) * scale + shift / 2
    return (field.size + live) * log_scale


@helper
def _warped(field: ndarray, labels: ndarray, cuts: ndarray, live: int, rng: Generator) -> float:
    """Move one cut, squeezing the areas on one side of it and spreading those on the other."""
    cut = int(live * rng.random())
    old = cuts[cut]
    new = old + rng.standard_normal() * math.exp(-1.0 - 2.0 * rng.random())
    below = (new - cuts[cut - 1]) / (old - cuts[cut - 1]) if cut > 0 else 1.0
    above = (cuts[cut + 1] - new) / (cuts[cut + 1] - old) if cut + 1 < live else 1.0
    if not (below > 0 and above > 0):
        return -math.inf
    n_below = n_above = 0
    for area in range(field.size):
        if labels[area] == cut:
            field[area] = new + (field[area] - old) * below
            n_below += 1
        elif labels[area] == cut + 1:
            field[area] = new + (field[area] - old) * above
            n_above += 1
    cuts[cut] = new
    return n_below * math.log(below) + n_above * math.log(above)


@helper
def _mirrored(values: ndarray, low: float, high: float) -> float:
    """Reflect the values between two points on the probability scale. Returns the log Jacobian."""
    both, log_jacobian, whole = normal_cdf(low) + normal_cdf(high), 0.0, math.isinf(low) and math.isinf(high)
    for index in range(values.size):
        old = values[index]
        if low < old < high:
            values[index] = -old if whole else normal_quantile(both - normal_cdf(old))
            log_jacobian += (values[index] ** 2.0 - old**2.0) / 2
    return log_jacobian


@helper
def _bounds(cuts: ndarray, live: int, first: int, last: int) -> tuple[float, float]:
    return cuts[first - 1] if first > 0 else -math.inf, cuts[last] if last < live else math.inf


@kernel
def move_cuts_with_field(
    points: ChangePoints, live: int, level: ndarray, prior: FieldPrior, grip: float, rng: Generator
) -> None:
    """Move the cuts and the field together, so that no area changes atom and only the prior decides.

    The last move reverses the order of a run of atoms; it is skipped if there is no ``level`` to reorder.
    """
    field, labels, cuts = points
    current = log_layout(field, cuts, live, prior, grip)
    moved, moved_cuts = np.empty_like(field), np.empty_like(cuts)
    for move in range(1 if live == 0 else 4 if level.size else 3):
        copy_into(moved, field)
        copy_into(moved_cuts, cuts)
        first, last = 0, live
        if move == 0:
            log_jacobian = _stretched(moved, moved_cuts, live, rng)
        elif move < 3:
            log_jacobian = _warped(moved, labels, moved_cuts, live, rng)
        else:
            if rng.random() > 0.5 + grip / 3:
                first = int(live * rng.random())
                last = first + 1 + int((live - first) * rng.random())
            low, high = _bounds(cuts, live, first, last)
            log_jacobian = _mirrored(moved, low, high) + _mirrored(moved_cuts[first:last], low, high)
            reverse(moved_cuts, first, last)
        proposed = log_layout(moved, moved_cuts, live, prior, grip)
        if accepts(proposed - current + log_jacobian, rng):
            copy_into(field, moved)
            copy_into(cuts, moved_cuts)
            current = proposed
            if move == 3:
                reverse(level, first, last + 1)
                relabel(field, labels, cuts[:live])


@helper
def relabel(field: ndarray, labels: ndarray, cuts: ndarray) -> None:
    for area in range(field.size):
        labels[area] = label_of(field[area], cuts)


@kernel
def birth_and_death(
    points: ChangePoints, live: int, fit: Fit, concentration: float, moves: int, rng: Generator
) -> int:
    """Add, remove and shift cuts, with new levels for the atoms they bound. Returns the number now live."""
    field, cuts = points.field, points.cuts
    level, top = fit.level, highest(field)
    span, weights = depth(top), np.empty(level.size)
    for atom in range(live + 1):
        low, high = _bounds(cuts, live, atom, atom)
        weights[atom] = weigh_group(fit, field, low, high, level[atom], rng)[1]
        new, weight = weigh_group(fit, field, low, high, math.nan, rng)
        if accepts(weight - weights[atom], rng):
            level[atom], weights[atom] = new, weight
    for _ in range(moves):
        kind, cut, reach = int(3 * rng.random()), int(live * rng.random()), known_depth(cuts, live, top)
        if kind == 0 and live < cuts.size:  # split an atom
            place = at_depth(span * rng.random())
            cut = label_of(place, cuts[:live])
            low, high = _bounds(cuts, live, cut, cut)
            left = weigh_group(fit, field, low, place, math.nan, rng)
            right = weigh_group(fit, field, place, high, math.nan, rng)
            new_reach = span if live + 1 < cuts.size else depth(max(place, cuts[live - 1]) if live else place)
            log_prior = math.log(concentration * span / (live + 1)) - concentration * (new_reach - reach)
            if accepts(left[1] + right[1] - weights[cut] + log_prior, rng):
                for later in range(live, cut, -1):
                    cuts[later] = cuts[later - 1]
                    level[later + 1], weights[later + 1] = level[later], weights[later]
                cuts[cut], live = place, live + 1
                (level[cut], weights[cut]), (level[cut + 1], weights[cut + 1]) = left, right
        elif kind == 1 and live:  # merge two
            low, high = _bounds(cuts, live, cut, cut + 1)
            merged = weigh_group(fit, field, low, high, math.nan, rng)
            log_prior = -math.log(concentration * span / live) - concentration * (span - reach)
            if accepts(merged[1] - weights[cut] - weights[cut + 1] + log_prior, rng):
                live -= 1
                for later in range(cut, live):
                    cuts[later] = cuts[later + 1]
                    level[later + 1], weights[later + 1] = level[later + 2], weights[later + 2]
                level[cut], weights[cut] = merged
        elif kind == 2 and live:  # shift the cut between two
            low, high = _bounds(cuts, live, cut, cut + 1)
            place = cuts[cut] + rng.standard_normal() * math.exp(-3.0 * rng.random())
            if low < place < min(high, top):
                left = weigh_group(fit, field, low, place, math.nan, rng)
                right = weigh_group(fit, field, place, high, math.nan, rng)
                log_prior = _log_cut_shift(cuts, cut, place, concentration)
                if accepts(left[1] + right[1] - weights[cut] - weights[cut + 1] + log_prior, rng):
                    cuts[cut] = place
                    (level[cut], weights[cut]), (level[cut + 1], weights[cut + 1]) = left, right
    return live


@helper
def _log_cut_shift(cuts: ndarray, cut: int, place: float, concentration: float) -> float:
    """The change in the cuts' log prior if one moves to ``place``, between its neighbours."""
    deeper = depth(place) - depth(cuts[cut])
    truncation = concentration * deeper if cut == cuts.size - 1 else 0.0
    return deeper - (place**2.0 - cuts[cut] ** 2.0) / 2 - truncation


@kernel
def shift_cuts(points: ChangePoints, fit: Fit, concentration: float, rng: Generator) -> None:
    """A random walk on each cut, with the atoms held still."""
    field, labels, cuts = points
    for cut in range(cuts.size):
        low, high = _bounds(cuts, cuts.size, cut, cut + 1)
        place = cuts[cut] + rng.standard_normal() * math.exp(-3.0 * rng.random())
        if low < place < high:
            gain = _log_cut_shift(cuts, cut, place, concentration)
            for area in range(field.size):
                if low < field[area] <= high:
                    gain += area_log_likelihood(fit, area, cut + (place < field[area]))
                    gain -= area_log_likelihood(fit, area, labels[area])
            if accepts(gain, rng):
                cuts[cut] = place
                relabel(field, labels, cuts)


@helper
def regrow(field: ndarray, cuts: ndarray, live: int, concentration: float, rng: Generator) -> None:
    """Draw the cuts above the highest area from their prior."""
    reached = depth(highest(field))
    for cut in range(live, cuts.size):
        reached += rng.standard_exponential() / concentration
        cuts[cut] = at_depth(reached)


@kernel
def cuts_of(sticks: ndarray) -> ndarray:
    return np.array([at_depth(reached) for reached in np.cumsum(-np.log1p(-sticks))])
