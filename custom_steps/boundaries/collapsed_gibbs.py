"""The fast sweeps of the stick-breaking priors."""

from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.regression import draw_regression, new_fit
from spatialzoo.custom_steps.boundaries.state import Given, State, count_boundaries
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import Fit, draw_occupied_levels
from spatialzoo.custom_steps.truncated_stick_breaking.marginal_sticks import sweep_labels
from spatialzoo.custom_steps.truncated_stick_breaking.tempering import Ladder, Replicas, tempered_sweeps
from spatialzoo.numerics.compiling import kernel


@kernel
def fast_sweeps(state: State, given: Given, sweeps: int, rng: Generator) -> None:
    """For ARSB and the DP: sticks, fields and atoms move with the labels summed out."""
    sticks, fit = state.labelling.sticks, state.labelling.fit
    for _ in range(sweeps):
        sweep_labels(sticks, fit, given.prior, rng)
        draw_occupied_levels(fit, sticks.labels, rng)
        draw_regression(given.outcome, fit, sticks.labels, rng)
        count_boundaries(sticks.labels, given.edges, state.tally)


@kernel
def _redraw(known: tuple[Given, ndarray], fit: Fit, labels: ndarray, rng: Generator) -> None:
    draw_regression(known[0].outcome, fit, labels, rng)


@kernel
def _count(known: tuple[Given, ndarray], labels: ndarray) -> None:
    count_boundaries(labels, known[0].edges, known[1])


@kernel
def ardp_sweeps(replicas: Replicas, given: Given, tally: ndarray, sweeps: int, rng: Generator) -> int:
    """Returns how many replicas reached the posterior from the hottest rung."""
    level, beta, scalars = replicas.level, replicas.beta, replicas.scalars
    fits = [new_fit(given.outcome, level[r], beta[r], scalars[r]) for r in range(len(level))]
    ladder, first = Ladder(replicas, fits, given.prior), int(2 * rng.random())
    return tempered_sweeps(ladder, _redraw, _count, (given, tally), (first, first + sweeps), rng)
