"""The supplement's steps 1, 2 and 5 (Li et al. 2015, S1), corrected. Each returns its acceptance rate."""

import math

import numpy as np
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.regression import draw_noise, refresh_areas, walk_beta
from spatialzoo.custom_steps.boundaries.state import Given, State, count_boundaries
from spatialzoo.custom_steps.truncated_stick_breaking import likelihood
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import ATOM_PRECISION, Fit
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling
from spatialzoo.numerics.compiling import hot, kernel
from spatialzoo.numerics.draws import accepts

#: The printed proposals' standard deviations.
BETA_STEP = THETA_STEP = math.sqrt(0.05)


@kernel
def walk_coefficients(state: State, given: Given, rng: Generator) -> float:
    """Step 1."""
    fit, labels = state.labelling.fit, state.labelling.sticks.labels
    accepted = walk_beta(given.outcome, fit, labels, BETA_STEP * rng.standard_normal(fit.beta.size), rng)
    if accepted:
        refresh_areas(given.outcome, fit)
        likelihood.refresh_curves(fit)
    return 1.0 * accepted


@kernel
def walk_atoms(state: State, given: Given, rng: Generator) -> float:
    """Step 2. Given the labels the atoms are independent, so all are proposed in one pass."""
    fit, accepted = state.labelling.fit, 0
    level = fit.level + THETA_STEP * rng.standard_normal(fit.level.size)
    curve = np.array([likelihood.curve_at(fit.family, value) for value in level])
    moved = Fit(fit.family, level, fit.beta, fit.scalars, fit.offset, fit.slope, fit.weight, curve, fit.table)
    gain = fit.scalars[ATOM_PRECISION] * ((fit.level - fit.beta[0]) ** 2.0 - (level - fit.beta[0]) ** 2.0) / 2
    for area, atom in enumerate(state.labelling.sticks.labels):
        before = likelihood.area_log_likelihood(fit, area, atom)
        gain[atom] += likelihood.area_log_likelihood(moved, area, atom) - before
    for atom in range(level.size):
        if accepts(gain[atom], rng):
            fit.level[atom], fit.curve[atom], accepted = level[atom], curve[atom], accepted + 1
    return accepted / level.size


@hot
def draw_atom_precision(state: State, given: Given, rng: Generator) -> float:
    """Step 5. It sums over the atoms, where the supplement sums over the areas."""
    fit, rate = state.labelling.fit, given.outcome.precision_rate
    for level in fit.level:
        rate += (level - fit.beta[0]) ** 2.0 / 2
    shape = given.outcome.precision_shape + fit.level.size / 2
    fit.scalars[ATOM_PRECISION] = rng.standard_gamma(shape) / rate
    return 1.0


@hot
def draw_noise_variance(state: State, given: Given, rng: Generator) -> float:
    """For Gaussian outcomes, which the supplement does not have."""
    draw_noise(given.outcome, state.labelling.fit, state.labelling.sticks.labels, rng)
    refresh_areas(given.outcome, state.labelling.fit)
    return 1.0


@kernel
def labels_conditional(state: State, given: Given) -> Labelling:
    return state.labelling


@hot
def tally_boundaries(state: State, given: Given) -> None:
    count_boundaries(state.labelling.sticks.labels, given.edges, state.tally)
