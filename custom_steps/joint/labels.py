"""Moves of the labels: one area with its residuals in all maps, and whole clusters."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.regression import log_likelihood_at
from spatialzoo.custom_steps.joint import bands
from spatialzoo.custom_steps.joint.state import ROUGH, SMOOTH, Given, State, sums_of, variance_of, whitener_of
from spatialzoo.models.distributions.swendsen_wang import bond_clusters
from spatialzoo.numerics.compiling import helper, hot, kernel
from spatialzoo.numerics.draws import accepts, categorical_from_logs


class Work(NamedTuple):
    """The residual's ``whitener``, ``precision`` and smooth ``sums``, and then room to work in."""

    whitener: ndarray
    precision: ndarray
    sums: ndarray
    matrix: ndarray
    by_label: ndarray
    weights: ndarray
    mean: ndarray
    base: ndarray
    vector: ndarray


@kernel
def work_of(state: State, given: Given) -> Work:
    whitener, rows = whitener_of(state.residual_shape, given.ties), np.empty((3, given.ties.n_maps))
    known = whitener, bands.precision_of(whitener, given.ties.reach), sums_of(given, state.smooth)
    room = np.empty(whitener.shape), np.empty(state.level.shape), np.empty(state.level.shape[1])
    return Work(*known, *room, rows[0], rows[1], rows[2])


@helper
def _excess(given: Given, cell: int, old: float, change: float, damping: float) -> float:
    """How much more the likelihood gains than its damped stand-in."""
    gain = log_likelihood_at(given.outcome, cell, old + change, 1.0) - log_likelihood_at(
        given.outcome, cell, old, 1.0
    )
    slope, curvature = given.quadratic
    return gain - damping * change * (slope[cell] - curvature[cell] * (old + change / 2))


@hot
def draw_areas(state: State, given: Given, work: Work, damping: float, rng: Generator) -> None:
    """Propose each area's label and residuals from their joint conditional under the stand-in likelihood."""
    (labels, level, _, smooth, rough, predictor, _, shape, _), graph, reach = (
        state,
        given.graph,
        given.ties.reach,
    )
    _, precision, sums, matrix, by_label, weights, mean, base, vector = work
    (n_maps, n_areas), (slopes, curvatures) = smooth.shape, given.quadratic
    smooth_variance, rough_variance = variance_of(shape, SMOOTH), variance_of(shape, ROUGH)
    for area in range(n_areas):
        piece, degree, label = given.residual.piece[area], 0.0, 0
        weights[:], mean[:] = 0.0, 0.0
        for link in range(graph.start[area], graph.start[area + 1]):
            degree += graph.weight[link]
            weights[labels[graph.site[link]]] += state.coupling[0] * graph.weight[link]
            for m in range(n_maps):
                mean[m] += graph.weight[link] * smooth[m, graph.site[link]]
        stiffness, anchor = given.residual.stiffness[piece], given.residual.anchor[piece]
        freedom = 1.0 / (stiffness * degree + anchor)
        variance = freedom * smooth_variance + rough_variance
        for m in range(n_maps):
            mean[m] = freedom * (stiffness * mean[m] - anchor * (sums[m, piece] - smooth[m, area]))
            base[m] = predictor[m, area] - level[m, labels[area]] - smooth[m, area] - rough[m, area] + mean[m]
            for earlier in range(max(m - reach, 0), m + 1):
                matrix[m, earlier] = precision[m, earlier] / variance
            matrix[m, m] += damping * curvatures[m * n_areas + area]
        bands.factor(matrix, reach)
        for m in range(n_maps):
            slope, curvature = damping * slopes[m * n_areas + area], damping * curvatures[m * n_areas + area]
            for atom in range(weights.size):
                centre = base[m] + level[m, atom]
                by_label[m, atom] = slope - curvature * centre
                weights[atom] += centre * (slope - curvature * centre / 2)
        if weights.size > 1:
            bands.colour(matrix, reach, by_label)
            for m in range(n_maps):
                for atom in range(weights.size):
                    weights[atom] += by_label[m, atom] ** 2.0 / 2
            label = categorical_from_logs(weights, rng)
        for m in range(n_maps):
            cell = m * n_areas + area
            vector[m] = damping * (slopes[cell] - curvatures[cell] * (base[m] + level[m, label]))
        bands.draw_normal(matrix, reach, vector, rng)
        excess = 0.0
        for m in range(n_maps):
            base[m] += level[m, label] + vector[m]
            excess += _excess(
                given, m * n_areas + area, predictor[m, area], base[m] - predictor[m, area], damping
            )
        if not accepts(excess, rng):
            continue
        labels[area], share = label, freedom * smooth_variance / variance
        for m in range(n_maps):
            predictor[m, area], base[m] = base[m], math.sqrt(share * rough_variance) * rng.standard_normal()
        bands.solve(work.whitener, reach, base)
        for m in range(n_maps):
            own = share * vector[m] + base[m]
            sums[m, piece] += mean[m] + own - smooth[m, area]
            smooth[m, area], rough[m, area] = mean[m] + own, vector[m] - own


@kernel
def draw_clusters(state: State, given: Given, work: Work, rng: Generator) -> None:
    """Swendsen-Wang. Each cluster is relabelled twice: with the residuals held still, then with the predictor."""
    cluster, members, starts = bond_clusters(given.graph, state.labels, state.coupling[0], rng)
    for number in range(starts.size - 1):
        areas = members[starts[number] : starts[number + 1]]
        _relabel(state, given, work, areas, rng)
        _relabel_against_smooth(state, given, work, areas, cluster, rng)


@hot
def _relabel(state: State, given: Given, work: Work, areas: ndarray, rng: Generator) -> None:
    (n_maps, n_areas), level, old = state.smooth.shape, state.level, state.labels[areas[0]]
    work.weights[:] = 0.0
    for m in range(n_maps):
        slope = curvature = 0.0
        for area in areas:
            own = given.quadratic.curvature[m * n_areas + area]
            slope += given.quadratic.slope[m * n_areas + area] - own * state.predictor[m, area]
            curvature += own
        for atom in range(work.weights.size):
            change = level[m, atom] - level[m, old]
            work.weights[atom] += change * (slope - curvature * change / 2)
    new, excess = categorical_from_logs(work.weights, rng), 0.0
    if new == old:
        return
    for m in range(n_maps):
        for area in areas:
            excess += _excess(
                given, m * n_areas + area, state.predictor[m, area], level[m, new] - level[m, old], 1.0
            )
    if accepts(excess, rng):
        for area in areas:
            state.labels[area] = new
            for m in range(n_maps):
                state.predictor[m, area] += level[m, new] - level[m, old]


@hot
def _relabel_against_smooth(
    state: State, given: Given, work: Work, areas: ndarray, cluster: ndarray, rng: Generator
) -> None:
    """The smooth residual takes up the change, so only the cluster's rim resists."""
    graph, smooth, level, old = given.graph, state.smooth, state.level, state.labels[areas[0]]
    piece, pull, change = given.residual.piece[areas[0]], work.mean, work.vector
    stiffness, anchor = given.residual.stiffness[piece], given.residual.anchor[piece]
    curvature = anchor * areas.size**2.0
    for m in range(pull.size):
        pull[m] = anchor * areas.size * work.sums[m, piece]
    for area in areas:
        for link in range(graph.start[area], graph.start[area + 1]):
            if cluster[graph.site[link]] != cluster[area]:
                curvature += stiffness * graph.weight[link]
                for m in range(pull.size):
                    pull[m] += (
                        stiffness * graph.weight[link] * (smooth[m, area] - smooth[m, graph.site[link]])
                    )
    for atom in range(work.weights.size):
        total = 0.0
        for m in range(pull.size):
            change[m] = level[m, atom] - level[m, old]
        for m in range(pull.size):
            total += bands.row_times(work.precision, given.ties.reach, m, change) * (
                pull[m] - curvature * change[m] / 2
            )
        work.weights[atom] = total / variance_of(state.residual_shape, SMOOTH)
    new = categorical_from_logs(work.weights, rng)
    if new != old:
        for area in areas:
            state.labels[area] = new
            for m in range(pull.size):
                smooth[m, area] -= level[m, new] - level[m, old]
                work.sums[m, piece] -= level[m, new] - level[m, old]
