"""The fast sweep of ARSB and the DP: sticks, fields and atoms move with the labels summed out."""

from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.regression import draw_regression
from spatialzoo.custom_steps.boundaries.state import Given, State, count_boundaries
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import draw_occupied_levels
from spatialzoo.custom_steps.truncated_stick_breaking.marginal_sticks import sweep_labels
from spatialzoo.numerics.compiling import kernel


@kernel
def fast_sweeps(state: State, given: Given, sweeps: int, rng: Generator) -> None:
    sticks, fit = state.labelling.sticks, state.labelling.fit
    for _ in range(sweeps):
        sweep_labels(sticks, fit, given.prior, rng)
        draw_occupied_levels(fit, sticks.labels, rng)
        draw_regression(given.outcome, fit, sticks.labels, rng)
        count_boundaries(sticks.labels, given.edges, state.tally)
