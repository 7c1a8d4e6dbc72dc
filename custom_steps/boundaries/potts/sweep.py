"""The order of the moves."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.potts import interweaving, labels
from spatialzoo.custom_steps.boundaries.potts.state import COUPLING, ROUGH_SD, SMOOTH_SD, Given, State
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import BINOMIAL
from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.special import softplus


@kernel
def count_gaps(state: State, given: Given, tally: ndarray) -> None:
    """Rows of ``tally``: whether the levels across each edge differ by more than the least step, and the risks."""
    level, labels, risk = state.level, state.labels, state.predictor.copy()
    if given.outcome.family == BINOMIAL:
        for area in range(risk.size):
            risk[area] = -softplus(-risk[area])
    for edge in range(len(given.edges)):
        first, second = given.edges[edge, 0], given.edges[edge, 1]
        tally[0, edge] += abs(level[labels[first]] - level[labels[second]]) > given.min_step
        tally[1, edge] += abs(risk[first] - risk[second]) > given.min_step


@kernel
def fast_sweeps(state: State, given: Given, tally: ndarray, sweeps: int, rng: Generator) -> None:
    weights = np.empty(state.level.size)
    for _ in range(sweeps):
        for damping in (0.3 if rng.random() < 0.25 else 1.0, 1.0, 1.0):
            labels.draw_areas(state, given, weights, damping, rng)
        if state.level.size > 1:
            labels.draw_clusters(state, given, rng)
        if given.normaliser.table.size:
            known = state.labels, given.graph, given.normaliser
            state.scalars[COUPLING] = labels.drawn_coupling(state.scalars[COUPLING], *known, rng)
        interweaving.draw_levels(state, given, rng)
        interweaving.draw_slopes(state, given, rng)
        if given.residual.sd_rate:
            interweaving.draw_bumps(state, given, rng)
            for which in range(SMOOTH_SD, ROUGH_SD + 1):  # a constant would be compiled for separately
                interweaving.draw_residual_sd(state, given, which, rng)
        if given.outcome.noise_shape:
            interweaving.draw_noise(state, given.outcome, rng)
        count_gaps(state, given, tally)
