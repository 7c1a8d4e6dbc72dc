"""Moves of the labels: one area with its residuals, and whole clusters."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.potts import state as potts
from spatialzoo.custom_steps.boundaries.potts.state import Given, Normaliser, State
from spatialzoo.custom_steps.boundaries.regression import log_likelihood_at
from spatialzoo.models.distributions.swendsen_wang import bond_clusters, boundary_length
from spatialzoo.numerics.compiling import helper, hot, kernel
from spatialzoo.numerics.draws import accepts, categorical_from_logs, slice_draw
from spatialzoo.numerics.neighbours import Neighbours


@helper
def _excess(state: State, given: Given, area: int, change: float, damping: float) -> float:
    """How much more the likelihood gains than its damped stand-in, if the area's predictor changes so."""
    old, sigma2, (slope, curvature) = state.predictor[area], state.scalars[potts.SIGMA2], given.quadratic
    gain = log_likelihood_at(given.outcome, area, old + change, sigma2)
    gain -= log_likelihood_at(given.outcome, area, old, sigma2)
    return gain - damping / sigma2 * change * (slope[area] - curvature[area] * (old + change / 2))


@hot
def draw_areas(state: State, given: Given, weights: ndarray, damping: float, rng: Generator) -> None:
    """Propose each area's label and both residuals from their joint conditional under the stand-in likelihood.

    A ``damping`` below 1 widens the proposal, for the tails in which the stand-in is too light.
    """
    (labels, level, _, smooth, rough, scalars, predictor, sums), graph = state, given.graph
    rough_variance, grip = scalars[potts.ROUGH_SD] ** 2.0, damping / scalars[potts.SIGMA2]
    for area in range(labels.size):
        piece, degree, beside = given.residual.piece[area], 0.0, 0.0
        weights[:] = 0.0
        for link in range(graph.start[area], graph.start[area + 1]):
            degree += graph.weight[link]
            beside += graph.weight[link] * smooth[graph.site[link]]
            weights[labels[graph.site[link]]] += scalars[potts.COUPLING] * graph.weight[link]
        stiffness, anchor = given.residual.stiffness[piece], given.residual.anchor[piece]
        freedom = 1.0 / (stiffness * degree + anchor)
        mean = freedom * (stiffness * beside - anchor * (sums[piece] - smooth[area]))
        smooth_variance = freedom * scalars[potts.SMOOTH_SD] ** 2.0
        variance = smooth_variance + rough_variance
        base = predictor[area] - level[labels[area]] - smooth[area] - rough[area] + mean
        slope, curvature = grip * given.quadratic.slope[area], grip * given.quadratic.curvature[area]
        shrink, label = 1.0 / (1.0 + curvature * variance), 0
        if level.size > 1:
            for atom in range(level.size):
                centre = base + level[atom]
                weights[atom] += shrink * centre * (slope - curvature * centre / 2)
            label = categorical_from_logs(weights, rng)
        both = variance * shrink * (slope - curvature * (base + level[label]))
        both += math.sqrt(variance * shrink) * rng.standard_normal()
        change = base + level[label] + both - predictor[area]
        if accepts(_excess(state, given, area, change, damping), rng):
            labels[area], predictor[area] = label, predictor[area] + change
            if variance:
                share = smooth_variance / variance
                own = share * both + math.sqrt(share * rough_variance) * rng.standard_normal()
                sums[piece] += mean + own - smooth[area]
                smooth[area], rough[area] = mean + own, both - own


@kernel
def draw_clusters(state: State, given: Given, rng: Generator) -> None:
    """Swendsen-Wang. Each cluster is relabelled twice: with the residuals held still, then with the predictor."""
    cluster, members, starts = bond_clusters(given.graph, state.labels, state.scalars[potts.COUPLING], rng)
    weights = np.empty(state.level.size)
    for number in range(starts.size - 1):
        areas = members[starts[number] : starts[number + 1]]
        _relabel(state, given, areas, weights, rng)
        if given.residual.sd_rate:
            _relabel_against_smooth(state, given, areas, cluster, weights, rng)


@hot
def _relabel(state: State, given: Given, areas: ndarray, weights: ndarray, rng: Generator) -> None:
    level, old, slope, curvature = state.level, state.labels[areas[0]], 0.0, 0.0
    for area in areas:
        slope += given.quadratic.slope[area] - given.quadratic.curvature[area] * state.predictor[area]
        curvature += given.quadratic.curvature[area]
    for atom in range(level.size):
        change = level[atom] - level[old]
        weights[atom] = change * (slope - curvature * change / 2) / state.scalars[potts.SIGMA2]
    new, excess = categorical_from_logs(weights, rng), 0.0
    if new == old:
        return
    for area in areas:
        excess += _excess(state, given, area, level[new] - level[old], 1.0)
    if accepts(excess, rng):
        for area in areas:
            state.labels[area] = new
            state.predictor[area] += level[new] - level[old]


@hot
def _relabel_against_smooth(
    state: State, given: Given, areas: ndarray, cluster: ndarray, weights: ndarray, rng: Generator
) -> None:
    """The smooth residual takes up the change, so only the cluster's rim resists."""
    graph, smooth, level, old = given.graph, state.smooth, state.level, state.labels[areas[0]]
    piece, pull, rim = given.residual.piece[areas[0]], 0.0, 0.0
    for area in areas:
        for link in range(graph.start[area], graph.start[area + 1]):
            if cluster[graph.site[link]] != cluster[area]:
                pull += graph.weight[link] * (smooth[area] - smooth[graph.site[link]])
                rim += graph.weight[link]
    stiffness, anchor = given.residual.stiffness[piece], given.residual.anchor[piece]
    slope = stiffness * pull + anchor * areas.size * state.sums[piece]
    curvature = stiffness * rim + anchor * areas.size**2.0
    for atom in range(level.size):
        change = level[atom] - level[old]
        weights[atom] = change * (slope - curvature * change / 2) / state.scalars[potts.SMOOTH_SD] ** 2.0
    new = categorical_from_logs(weights, rng)
    if new != old:
        state.sums[piece] -= areas.size * (level[new] - level[old])
        for area in areas:
            state.labels[area] = new
            smooth[area] -= level[new] - level[old]


@kernel
def log_coupling(coupling: float, given: tuple[float, Normaliser]) -> float:
    length, normaliser = given
    if not normaliser.low < coupling < normaliser.high:
        return -math.inf
    return -coupling * length - potts.log_normaliser(coupling, normaliser)


@kernel
def drawn_coupling(
    coupling: float, labels: ndarray, graph: Neighbours, normaliser: Normaliser, rng: Generator
) -> float:
    known = boundary_length(graph, labels), normaliser
    return slice_draw(log_coupling, coupling, (normaliser.high - normaliser.low) / 4, known, rng)
