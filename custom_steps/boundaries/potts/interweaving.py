"""Levels, slopes and the residuals' SDs, each moved against the data and then against each residual.

Where the data are strong they pin the predictor, and a parameter moves only if a residual gives way. Where they are
weak the residuals' prior is the stiffer, and the predictor must move. Doing both serves every case (Yu and Meng 2011).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.potts import state as potts
from spatialzoo.custom_steps.boundaries.potts.state import ATOM_PRECISION, ROUGH_SD, SIGMA2, SMOOTH_SD
from spatialzoo.custom_steps.boundaries.regression import Outcome, draw_base_measure, log_likelihood_at
from spatialzoo.numerics.compiling import hot, kernel
from spatialzoo.numerics.draws import slice_draw
from spatialzoo.numerics.neighbours import Neighbours
from spatialzoo.numerics.vectors import dot


class Line(NamedTuple):
    """A step ``t`` adds ``t * direction`` to the predictor. ``direction`` is zero outside ``areas``."""

    areas: ndarray
    direction: ndarray


@kernel
def _all_areas(size: int) -> ndarray:
    """``np.arange`` is slow to compile."""
    areas = np.empty(size, np.int64)
    for area in range(size):
        areas[area] = area
    return areas


@hot
def _log_likelihood_along(
    step: float, line: Line, outcome: Outcome, predictor: ndarray, sigma2: float
) -> float:
    total = 0.0
    for area in line.areas:
        total += log_likelihood_at(outcome, area, predictor[area] + step * line.direction[area], sigma2)
    return total


@kernel
def _log_step(step: float, given: tuple[Line, Outcome, ndarray, float, float, float]) -> float:
    line, outcome, predictor, sigma2, slope, curvature = given
    likelihood = _log_likelihood_along(step, line, outcome, predictor, sigma2)
    return likelihood + step * (slope - curvature * step / 2)


@kernel
def _smooth_terms(state: potts.State, given: potts.Given, line: Line) -> tuple[float, float, ndarray]:
    """``d' P smooth`` and ``d' P d`` for the direction ``d`` and the ICAR's precision ``P``, and d's sums by piece."""
    sums, cross, own = np.zeros(state.sums.size), 0.0, 0.0
    for area in line.areas:
        sums[given.residual.piece[area]] += line.direction[area]
        cross += line.direction[area] * potts.smooth_pull(given, state.smooth, area)
        own += line.direction[area] * potts.smooth_pull(given, line.direction, area)
    for piece in range(sums.size):
        cross += given.residual.anchor[piece] * sums[piece] * state.sums[piece]
        own += given.residual.anchor[piece] * sums[piece] ** 2.0
    return cross, own, sums


@kernel
def _information(state: potts.State, given: potts.Given, line: Line) -> float:
    total = 0.0
    for area in line.areas:
        total += given.quadratic.curvature[area] * line.direction[area] ** 2.0
    return total / state.scalars[SIGMA2]


@kernel
def _slide(
    state: potts.State, given: potts.Given, line: Line, slope: float, curvature: float, rng: Generator
) -> float:
    """Three moves of a parameter whose log prior gains ``slope * t - curvature * t^2 / 2``. Returns their sum."""
    (areas, direction), scalars = line, state.scalars
    known = line, given.outcome, state.predictor, scalars[SIGMA2], slope, curvature
    width = 3 / math.sqrt(curvature + _information(state, given, line))
    total = slice_draw(_log_step, 0.0, width, known, rng)
    for area in areas:
        state.predictor[area] += total * direction[area]
    if not given.residual.sd_rate:
        return total
    (cross, own, sums), variance = _smooth_terms(state, given, line), scalars[SMOOTH_SD] ** 2.0
    precision = curvature + own / variance
    step = (slope - curvature * total + cross / variance) / precision + rng.standard_normal() / precision**0.5
    for piece in range(sums.size):
        state.sums[piece] -= step * sums[piece]
    total, cross, own, variance = total + step, 0.0, 0.0, scalars[ROUGH_SD] ** 2.0
    for area in areas:
        state.smooth[area] -= step * direction[area]
        cross, own = cross + direction[area] * state.rough[area], own + direction[area] ** 2.0
    precision = curvature + own / variance
    step = (slope - curvature * total + cross / variance) / precision + rng.standard_normal() / precision**0.5
    for area in areas:
        state.rough[area] -= step * direction[area]
    return total + step


@kernel
def draw_levels(state: potts.State, given: potts.Given, rng: Generator) -> None:
    """All levels together, then each that is occupied, then the base measure."""
    (labels, level, beta, _, _, scalars, _, _), outcome = state, given.outcome
    areas, direction = _all_areas(labels.size), np.empty(labels.size)
    direction[:], precision = 1.0, outcome.beta_precision
    step = _slide(state, given, Line(areas, direction), -precision * beta[0], precision, rng)
    beta[0] += step
    for atom in range(level.size):
        level[atom] += step
    if level.size == 1:
        return
    precision = scalars[ATOM_PRECISION]
    for atom in range(level.size):
        size = 0
        for area in range(labels.size):
            areas[size], direction[area] = area, labels[area] == atom
            size += labels[area] == atom
        if size:
            slope = precision * (beta[0] - level[atom])
            level[atom] += _slide(state, given, Line(areas[:size], direction), slope, precision, rng)
    draw_base_measure(outcome, labels, level, beta, scalars, rng)


@kernel
def draw_slopes(state: potts.State, given: potts.Given, rng: Generator) -> None:
    """Along combinations of the covariates that the data see as independent, and that leave the overall level."""
    beta, precision, areas = state.beta, given.outcome.beta_precision, _all_areas(state.labels.size)
    for column in range(len(given.columns)):
        stride = given.outcome.stride[:, column]
        slope, curvature = -precision * dot(stride, beta), precision * dot(stride, stride)
        step = _slide(state, given, Line(areas, given.columns[column]), slope, curvature, rng)
        for row in range(beta.size):
            beta[row] += step * stride[row]
        for atom in range(state.level.size):
            state.level[atom] += step * stride[0]


@kernel
def bump(graph: Neighbours, centre: int, height: float, areas: ndarray, direction: ndarray) -> Line:
    """A cone over the graph, which falls by 1 with each link from its centre."""
    areas[0], direction[centre], visited, found = centre, height, 0, 1
    while visited < found and direction[areas[visited]] > 1:
        area, visited = areas[visited], visited + 1
        for link in range(graph.start[area], graph.start[area + 1]):
            if not direction[graph.site[link]]:
                areas[found], direction[graph.site[link]] = graph.site[link], direction[area] - 1
                found += 1
    return Line(areas[:found], direction)


@kernel
def draw_bumps(state: potts.State, given: potts.Given, rng: Generator) -> None:
    """Add cones of all widths to the smooth residual, whose broad shapes single areas change only slowly."""
    size, scalars, covered = state.labels.size, state.scalars, 0
    areas, direction, variance = np.empty(size, np.int64), np.zeros(size), scalars[SMOOTH_SD] ** 2.0
    while covered < size:
        height = 2.0 * (0.3 * math.sqrt(size)) ** (rng.random() ** 2.0)
        line = bump(given.graph, int(size * rng.random()), height, areas, direction)
        cross, own, sums = _smooth_terms(state, given, line)
        known = line, given.outcome, state.predictor, scalars[SIGMA2], -cross / variance, own / variance
        width = 3 / math.sqrt(own / variance + _information(state, given, line))
        step = slice_draw(_log_step, 0.0, width, known, rng)
        for piece in range(sums.size):
            state.sums[piece] += step * sums[piece]
        for area in line.areas:
            state.smooth[area] += step * direction[area]
            state.predictor[area] += step * direction[area]
            direction[area] = 0.0
        covered += line.areas.size


@kernel
def _log_centred(log_sd: float, given: tuple[float, float, int, float]) -> float:
    other_sd, rate, size, squares = given
    prior = potts.log_sd_prior(math.exp(log_sd), other_sd, rate)
    return prior - size * log_sd - squares * math.exp(-2 * log_sd) / 2


@kernel
def _log_stretch(
    log_stretch: float, given: tuple[Line, Outcome, ndarray, float, tuple[float, float, float]]
) -> float:
    line, outcome, predictor, sigma2, (sd, other_sd, rate) = given
    own = potts.log_sd_prior(sd * math.exp(log_stretch), other_sd, rate)
    return own + _log_likelihood_along(math.expm1(log_stretch), line, outcome, predictor, sigma2)


@kernel
def _log_trade(log_stretch: float, given: tuple[float, float, float, float, float]) -> float:
    (sd, other_sd, rate, cross, own), step = given, math.expm1(log_stretch)
    prior = potts.log_sd_prior(sd * math.exp(log_stretch), other_sd, rate)
    return prior + step * (cross - own * step / 2) / other_sd**2.0


@kernel
def draw_residual_sd(state: potts.State, given: potts.Given, which: int, rng: Generator) -> None:
    """One residual's SD alone; then with its field, against the data; then with it, against the other residual."""
    scalars, rate, is_smooth = state.scalars, given.residual.sd_rate, which == SMOOTH_SD
    field, other = (state.smooth, state.rough) if is_smooth else (state.rough, state.smooth)
    other_sd, line = scalars[ROUGH_SD if is_smooth else SMOOTH_SD], Line(_all_areas(field.size), field)
    cross, own, sums = _smooth_terms(state, given, line)
    squares, width = dot(field, field), 2 / math.sqrt(field.size)
    centred = other_sd, rate, field.size, own if is_smooth else squares
    sd = math.exp(slice_draw(_log_centred, math.log(scalars[which]), width, centred, rng))
    known = line, given.outcome, state.predictor, scalars[SIGMA2], (sd, other_sd, rate)
    first = math.exp(slice_draw(_log_stretch, 0.0, 0.1 + width, known, rng))
    if is_smooth:
        cross, own = dot(field, other), squares
    trade = sd * first, other_sd, rate, cross * first, own * first**2.0
    both = first * math.exp(slice_draw(_log_trade, 0.0, 0.1 + width, trade, rng))
    scalars[which] = sd * both
    for area in range(field.size):
        state.predictor[area] += (first - 1) * field[area]
        other[area] -= (both - first) * field[area]
        field[area] *= both
    for piece in range(sums.size):
        state.sums[piece] += (both - 1 if is_smooth else first - both) * sums[piece]


@kernel
def draw_noise(state: potts.State, outcome: Outcome, rng: Generator) -> None:
    half_squares = 0.0
    for area in range(outcome.y.size):
        half_squares += outcome.size[area] * (outcome.y[area] - state.predictor[area]) ** 2.0 / 2
    state.scalars[SIGMA2] = (outcome.noise_scale + half_squares) / rng.standard_gamma(outcome.noise_shape)
