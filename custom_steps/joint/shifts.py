"""Intercepts, levels, slopes and bumps, each moved against the data and then against each part of the residual."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.potts.interweaving import Line, bump
from spatialzoo.custom_steps.boundaries.potts.state import smooth_pull
from spatialzoo.custom_steps.boundaries.regression import Outcome, log_likelihood_at
from spatialzoo.custom_steps.joint import bands
from spatialzoo.custom_steps.joint.state import (
    ROUGH,
    SMOOTH,
    Given,
    State,
    precision_of,
    pulled,
    sums_of,
    variance_of,
)
from spatialzoo.numerics.compiling import hot, kernel
from spatialzoo.numerics.draws import slice_draw
from spatialzoo.numerics.vectors import dot


class Vector(NamedTuple):
    """A parameter with a ``value`` for each map, whose prior has mean zero and the precision ``scale * precision``."""

    value: ndarray
    precision: ndarray
    scale: float


@hot
def _log_shift(step: float, known: tuple[Line, Outcome, ndarray, int, int, float, float]) -> float:
    line, outcome, predictor, first, last, slope, curvature = known
    total = step * (slope - curvature * step / 2)
    for m in range(first, last):
        for area in line.areas:
            moved = predictor[m, area] + step * line.direction[area]
            total += log_likelihood_at(outcome, m * predictor.shape[1] + area, moved, 1.0)
    return total


@hot
def _against_data(state: State, given: Given, line: Line, vector: Vector, rng: Generator) -> None:
    """Each map alone, and then all together, since their prior may hold them close."""
    (n_maps, n_areas), (value, precision, scale), reach = state.smooth.shape, vector, given.ties.reach
    for turn in range(n_maps + 1):
        first, last = (turn, turn + 1) if turn < n_maps else (0, n_maps)
        slope = curvature = information = 0.0
        for m in range(first, last):
            slope -= scale * bands.row_times(precision, reach, m, value)
            for other in range(max(m - reach, first), min(m + reach + 1, last)):
                curvature += scale * precision[m, other]
            for area in line.areas:
                information += given.quadratic.curvature[m * n_areas + area] * line.direction[area] ** 2.0
        known = line, given.outcome, state.predictor, first, last, slope, curvature
        step = slice_draw(_log_shift, 0.0, 3 / math.sqrt(curvature + information), known, rng)
        for m in range(first, last):
            value[m] += step
            for area in line.areas:
                state.predictor[m, area] += step * line.direction[area]


@kernel
def _slide(state: State, given: Given, line: Line, vector: Vector, rng: Generator) -> None:
    """All three moves. Against a part of the residual, the whole vector is drawn at once."""
    _against_data(state, given, line, vector, rng)
    (value, prior, scale), (areas, direction), reach = vector, line, given.ties.reach
    precision, pull, step = (
        precision_of(state.residual_shape, given.ties),
        np.empty(value.size),
        np.empty(value.size),
    )
    for part in range(SMOOTH, ROUGH + 1):
        field, weights = state.rough, direction
        if part == SMOOTH:
            field, weights = state.smooth, pulled(given, direction.reshape((1, direction.size)))[0]
        weight, matrix = 1 / variance_of(state.residual_shape, part), np.zeros(precision.shape)
        bands.add_to(matrix, weight * dot(weights, direction), precision)
        bands.add_to(matrix, scale, prior)
        for m in range(value.size):
            pull[m] = weight * dot(field[m], weights)
        for m in range(value.size):
            step[m] = bands.row_times(precision, reach, m, pull) - scale * bands.row_times(
                prior, reach, m, value
            )
        bands.factor(matrix, reach)
        bands.draw_normal(matrix, reach, step, rng)
        for m in range(value.size):
            value[m] += step[m]
            for area in areas:
                field[m, area] -= step[m] * direction[area]


@kernel
def draw_levels(state: State, given: Given, rng: Generator) -> None:
    """The intercepts, each occupied level, and then the intercepts against those. Empty levels are left stale."""
    (labels, level), n_maps, reach = state[:2], given.ties.n_maps, given.ties.reach
    areas, direction, matrix = (
        np.empty(labels.size, np.int64),
        np.ones(labels.size),
        np.zeros((n_maps, n_maps)),
    )
    for area in range(labels.size):
        areas[area] = area
    for m in range(n_maps):
        matrix[m, m] = given.outcome.beta_precision
    _slide(state, given, Line(areas, direction), Vector(state.beta[:n_maps], matrix, 1.0), rng)
    if level.shape[1] == 1:
        return
    prior, value, totals = precision_of(state.level_shape, given.ties), np.empty(n_maps), np.zeros(n_maps)
    for atom in range(level.shape[1]):
        size = 0
        for area in range(labels.size):
            areas[size], direction[area] = area, labels[area] == atom
            size += labels[area] == atom
        if size:
            for m in range(n_maps):
                value[m] = level[m, atom]
            _slide(state, given, Line(areas[:size], direction), Vector(value, prior, 1.0), rng)
            for m in range(n_maps):
                level[m, atom], totals[m] = value[m], totals[m] + value[m]
            bands.add_to(matrix, 1.0, prior)
    for m in range(n_maps):
        value[m] = bands.row_times(prior, reach, m, totals) - given.outcome.beta_precision * state.beta[m]
    bands.factor(matrix, reach)
    bands.draw_normal(matrix, reach, value, rng)
    for m in range(n_maps):
        state.beta[m] += value[m]
        for atom in range(level.shape[1]):
            level[m, atom] -= value[m]


@hot
def _log_slope(step: float, known: tuple[ndarray, Outcome, ndarray, float, float]) -> float:
    column, outcome, predictor, slope, curvature = known
    total = step * (slope - curvature * step / 2)
    for m in range(len(column)):
        for area in range(column.shape[1]):
            moved = predictor[m, area] + step * column[m, area]
            total += log_likelihood_at(outcome, m * column.shape[1] + area, moved, 1.0)
    return total


@kernel
def draw_slopes(state: State, given: Given, rng: Generator) -> None:
    """Along combinations of the covariates that the data see as independent, and that leave each map's level."""
    beta, reach, precision = state.beta, given.ties.reach, precision_of(state.residual_shape, given.ties)
    for number in range(len(given.columns)):
        stride, column, prior = (
            given.outcome.stride[number],
            given.columns[number],
            given.outcome.beta_precision,
        )
        slope, curvature = -prior * dot(stride, beta), prior * dot(stride, stride)
        total = slice_draw(
            _log_slope, 0.0, 3.0, (column, given.outcome, state.predictor, slope, curvature), rng
        )
        bands.add_to(state.predictor, total, column)
        for part in range(SMOOTH, ROUGH + 1):
            field, weights = (
                (state.smooth, pulled(given, column)) if part == SMOOTH else (state.rough, column)
            )
            weight = 1 / variance_of(state.residual_shape, part)
            own = curvature + weight * bands.trace_of(
                precision, reach, bands.scatter_of(weights, column, reach)
            )
            cross = weight * bands.trace_of(precision, reach, bands.scatter_of(weights, field, reach))
            step = (slope - curvature * total + cross) / own + rng.standard_normal() / math.sqrt(own)
            bands.add_to(field, -step, column)
            total += step
        for row in range(beta.size):
            beta[row] += total * stride[row]


@kernel
def draw_bumps(state: State, given: Given, rng: Generator) -> None:
    """Add cones of all widths to the smooth residual, whose broad shapes single areas change only slowly."""
    (n_maps, size), smooth, residual, covered = state.smooth.shape, state.smooth, given.residual, 0
    areas, direction, sums = np.empty(size, np.int64), np.zeros(size), sums_of(given, smooth)
    precision, before, value = (
        precision_of(state.residual_shape, given.ties),
        np.empty(n_maps),
        np.empty(n_maps),
    )
    while covered < size:
        height = 2.0 * (0.3 * math.sqrt(size)) ** (rng.random() ** 2.0)
        line = bump(given.graph, int(size * rng.random()), height, areas, direction)
        piece, total, own = residual.piece[areas[0]], 0.0, 0.0
        for area in line.areas:
            height = float(direction[area])
            total, own = total + height, own + height * smooth_pull(given, direction, area)
        own += residual.anchor[piece] * total * total
        for m in range(n_maps):
            field, cross = smooth[m], residual.anchor[piece] * total * sums[m, piece]
            for area in line.areas:
                cross += direction[area] * smooth_pull(given, field, area)
            before[m] = value[m] = cross / own
        _against_data(
            state, given, line, Vector(value, precision, own / variance_of(state.residual_shape, SMOOTH)), rng
        )
        for area in line.areas:
            for m in range(n_maps):
                smooth[m, area] += (value[m] - before[m]) * direction[area]
            direction[area] = 0.0
        for m in range(n_maps):
            sums[m, piece] += (value[m] - before[m]) * total
        covered += line.areas.size
