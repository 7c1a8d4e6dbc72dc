"""The covariances across maps: given the fields, with the fields against the data, and one part against the other."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.regression import log_likelihood_at
from spatialzoo.custom_steps.joint import bands
from spatialzoo.custom_steps.joint.state import (
    ROUGH,
    SMOOTH,
    Given,
    State,
    precision_of,
    pulled,
    variance_of,
    whitener_of,
)
from spatialzoo.numerics.compiling import hot, kernel
from spatialzoo.numerics.draws import slice_draw
from spatialzoo.numerics.special import softplus


class Element(NamedTuple):
    """One place in a shape, which a log density overwrites with its argument."""

    shape: ndarray
    place: int
    of_levels: bool


@hot
def log_prior(shape: ndarray, of_levels: bool, given: Given) -> float:
    """Adding a number to the log SDs and taking it from both factors changes neither this nor anything else."""
    ties, total = given.ties, 0.0
    for tie in range(ties.prior.shape[1]):
        logit = shape[ties.n_sds + tie]
        total -= ties.prior[0, tie] * softplus(-logit) + ties.prior[1, tie] * softplus(logit)
    log_both = math.log(variance_of(shape, SMOOTH) + variance_of(shape, ROUGH)) / 2
    for log_sd in shape[: ties.n_sds]:
        if of_levels:
            total -= 2 * given.outcome.precision_shape * log_sd + given.outcome.precision_rate * math.exp(
                -2 * log_sd
            )
        else:
            total += log_sd + log_both - given.residual.sd_rate * math.exp(log_sd + log_both)
    return total + 2 * (shape[SMOOTH] + shape[ROUGH]) - 4 * log_both


@kernel
def log_centred(
    value: float, known: tuple[Element, Given, tuple[ndarray, ndarray], tuple[int, int]]
) -> float:
    """Given each part's scatter matrix, and the number of vectors in it."""
    (shape, place, of_levels), given, scatters, numbers = known
    shape[place], reach = value, given.ties.reach
    whitener, total = whitener_of(shape, given.ties), log_prior(shape, of_levels, given)
    precision = bands.precision_of(whitener, reach)
    for part in range(2):
        total -= bands.trace_of(precision, reach, scatters[part]) / variance_of(shape, part + SMOOTH) / 2
        for m in range(len(whitener)):
            total += numbers[part] * (math.log(whitener[m, m]) - shape[part + SMOOTH])
    return total


@kernel
def _draw_centred(
    element: Element,
    given: Given,
    scatters: tuple[ndarray, ndarray],
    numbers: tuple[int, int],
    rng: Generator,
) -> None:
    shape, place, _ = element
    known = element, given, scatters, numbers
    shape[place] = slice_draw(log_centred, shape[place], 4 / math.sqrt(numbers[0]), known, rng)


@kernel
def _coloured(
    shape: ndarray, given: Given, whites: tuple[ndarray, ndarray], parts: tuple[float, float]
) -> ndarray:
    """The fields that these standardised ones make, with each part taken ``parts`` times."""
    fields = np.zeros(whites[0].shape)
    for part in range(2):
        bands.add_to(fields, parts[part] * math.exp(shape[part + SMOOTH]), whites[part])
    bands.colour(whitener_of(shape, given.ties), given.ties.reach, fields)
    return fields


@kernel
def _log_stretched(
    value: float, known: tuple[Element, Given, tuple[ndarray, ndarray], ndarray, ndarray]
) -> float:
    """``picks`` says which column of the fields each area has."""
    (shape, place, of_levels), given, whites, picks, base = known
    shape[place] = value
    fields, total = _coloured(shape, given, whites, (1.0, 1.0)), log_prior(shape, of_levels, given)
    for m in range(len(base)):
        for area in range(picks.size):
            total += log_likelihood_at(
                given.outcome, m * picks.size + area, base[m, area] + fields[m, picks[area]], 1.0
            )
    return total


@kernel
def _draw_stretched(
    element: Element,
    given: Given,
    parts: tuple[ndarray, ndarray],
    picks: ndarray,
    predictor: ndarray,
    rng: Generator,
) -> None:
    """With the standardised fields held still."""
    (shape, place, _), whitener = element, whitener_of(element.shape, given.ties)
    whites = np.zeros(parts[0].shape), np.zeros(parts[0].shape)
    for part in range(2):
        bands.add_to(
            whites[part],
            math.exp(-shape[part + SMOOTH]),
            bands.whitened(whitener, given.ties.reach, parts[part]),
        )
    _add_picked(predictor, -1.0, parts, picks)
    shape[place] = slice_draw(
        _log_stretched, shape[place], 0.5, (element, given, whites, picks, predictor), rng
    )
    for part in range(2):
        parts[part][:] = 0.0
        bands.add_to(parts[part], 1.0, _coloured(shape, given, whites, (1.0 - part, 1.0 * part)))
    _add_picked(predictor, 1.0, parts, picks)


@hot
def _add_picked(predictor: ndarray, sign: float, parts: tuple[ndarray, ndarray], picks: ndarray) -> None:
    for m in range(len(predictor)):
        for area in range(picks.size):
            predictor[m, area] += sign * (parts[0][m, picks[area]] + parts[1][m, picks[area]])


@kernel
def _log_trade(value: float, known: tuple[Element, Given, float, float, float]) -> float:
    (shape, place, _), given, start, cross, own = known
    shape[place], step = value, math.expm1(value - start)
    return log_prior(shape, False, given) + step * (cross - own * step / 2)


@kernel
def draw_residual_shape(state: State, given: Given, rng: Generator) -> None:
    """Every element given the fields; one against the data; and each part's factor against the other part."""
    (smooth, rough, predictor), shape, reach = state[3:6], state.residual_shape, given.ties.reach
    scatters = bands.scatter_of(pulled(given, smooth), smooth, reach), bands.scatter_of(rough, rough, reach)
    n_areas, picks = state.labels.size, np.empty(state.labels.size, np.int64)
    for place in range(shape.size):
        _draw_centred(Element(shape, place, False), given, scatters, (n_areas, n_areas), rng)
    for area in range(n_areas):
        picks[area] = area
    for _ in range(2):
        element = Element(shape, int(shape.size * rng.random()), False)
        _draw_stretched(element, given, (smooth, rough), picks, predictor, rng)
    precision = precision_of(shape, given.ties)
    for part in range(SMOOTH, ROUGH + 1):
        field, other, weights = (
            (smooth, rough, smooth) if part == SMOOTH else (rough, smooth, pulled(given, rough))
        )
        weight, start = 1 / variance_of(shape, SMOOTH + ROUGH - part), shape[part]
        cross = weight * bands.trace_of(precision, reach, bands.scatter_of(weights, other, reach))
        own = weight * bands.trace_of(precision, reach, bands.scatter_of(weights, field, reach))
        shape[part] = slice_draw(
            _log_trade, start, 0.3, (Element(shape, part, False), given, start, cross, own), rng
        )
        bands.add_to(other, -math.expm1(shape[part] - start), field)
        bands.add_to(field, math.expm1(shape[part] - start), field)


@kernel
def draw_level_shape(state: State, given: Given, rng: Generator) -> None:
    """Given the occupied levels; then the empty levels; and then one element against the data."""
    level, shape, ties = state.level, state.level_shape, given.ties
    occupied, fresh, number = np.zeros(level.shape[1]), np.zeros(level.shape), 0
    for label in state.labels:
        number, occupied[label] = number + int(1 - occupied[label]), 1.0
    for m in range(len(level)):
        for atom in range(occupied.size):
            level[m, atom] *= occupied[atom]
            fresh[m, atom] = (1 - occupied[atom]) * rng.standard_normal()
    scatter = bands.scatter_of(level, level, ties.reach)
    for place in range(shape.size - 2):
        _draw_centred(
            Element(shape, place, True), given, (scatter, np.zeros(scatter.shape)), (number, 0), rng
        )
    bands.colour(whitener_of(shape, ties), ties.reach, fresh)
    bands.add_to(level, 1.0, fresh)
    element = Element(shape, int((shape.size - 2) * rng.random()), True)
    _draw_stretched(element, given, (level, np.zeros(level.shape)), state.labels, state.predictor, rng)
