"""The order of the moves."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.potts.labels import drawn_coupling
from spatialzoo.custom_steps.joint import labels, shapes, shifts
from spatialzoo.custom_steps.joint.state import Given, State
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import BINOMIAL
from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.special import softplus


@kernel
def count_gaps(state: State, given: Given, steps: ndarray, gaps: ndarray, patterns: ndarray) -> None:
    """Whether levels differ across each edge in each map, whether risks do, and the three ``PATTERNS``."""
    level, label, risk = state.level, state.labels, state.predictor.copy()
    if given.outcome.family == BINOMIAL:
        for m in range(len(risk)):
            for area in range(label.size):
                risk[m, area] = -softplus(-risk[m, area])
    found = np.empty(len(risk), np.bool_)
    for edge in range(len(given.edges)):
        first, second, in_all = given.edges[edge, 0], given.edges[edge, 1], True
        for m in range(len(risk)):
            is_step = abs(level[m, label[first]] - level[m, label[second]]) > given.min_step
            is_gap = abs(risk[m, first] - risk[m, second]) > given.min_step
            steps[m, edge] += is_step
            gaps[m, edge] += is_gap
            found[m] = is_step if level.shape[1] > 1 else is_gap
            in_all &= found[m]
        patterns[0, edge] += in_all
        patterns[1, edge] += found[-1] > found[0]
        patterns[2, edge] += found[0] > found[-1]


@kernel
def fast_sweeps(
    state: State, given: Given, tallies: tuple[ndarray, ndarray, ndarray], sweeps: int, rng: Generator
) -> None:
    has_levels = state.level.shape[1] > 1
    for _ in range(sweeps):
        work = labels.work_of(state, given)
        for damping in (0.7 if rng.random() < 0.25 else 1.0, 1.0, 1.0):
            labels.draw_areas(state, given, work, damping, rng)
            if has_levels:
                labels.draw_clusters(state, given, work, rng)
        if given.normaliser.table.size:
            state.coupling[0] = drawn_coupling(
                state.coupling[0], state.labels, given.graph, given.normaliser, rng
            )
        shifts.draw_levels(state, given, rng)
        if has_levels:
            shapes.draw_level_shape(state, given, rng)
        shifts.draw_slopes(state, given, rng)
        shifts.draw_bumps(state, given, rng)
        shapes.draw_residual_shape(state, given, rng)
        count_gaps(state, given, *tallies)
