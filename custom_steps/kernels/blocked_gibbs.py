"""The supplement's sampler for areal boundaries (Li et al. 2015, S1), corrected as in docs/corrections.md."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels import sticks as breaking
from spatialzoo.custom_steps.kernels.base import accepts, copy_into, expit, kernel
from spatialzoo.custom_steps.kernels.cuts import FieldPrior, at_depth, label_of, relabel
from spatialzoo.custom_steps.kernels.neighbours import neighbour_sum
from spatialzoo.custom_steps.kernels.outcomes import (
    ATOM_PRECISION,
    FIELD_PRECISION,
    Fit,
    Outcome,
    area_log_likelihood,
    count_boundaries,
    curve_at,
    draw_noise,
    refresh_areas,
    refresh_curves,
    walk_beta,
)

#: The printed proposals' standard deviations.
BETA_STEP = THETA_STEP = math.sqrt(0.05)
FIELD_STEP = STICK_STEP = math.sqrt(0.01)


@kernel
def cuts_of(sticks: ndarray) -> ndarray:
    return np.array([at_depth(reached) for reached in np.cumsum(-np.log1p(-sticks))])


@kernel
def walk_atoms(fit: Fit, labels: ndarray, rng: Generator) -> None:
    """Step 2. Given the labels the atoms are independent, so all are proposed in one pass."""
    level = fit.level + THETA_STEP * rng.standard_normal(fit.level.size)
    curve = np.array([curve_at(fit.family, value) for value in level])
    moved = Fit(fit.family, level, fit.beta, fit.scalars, fit.offset, fit.slope, fit.weight, curve, fit.table)
    gain = fit.scalars[ATOM_PRECISION] * ((fit.level - fit.beta[0]) ** 2 - (level - fit.beta[0]) ** 2) / 2
    for area, atom in enumerate(labels):
        gain[atom] += area_log_likelihood(moved, area, atom) - area_log_likelihood(fit, area, atom)
    for atom in range(level.size):
        if accepts(gain[atom], rng):
            fit.level[atom], fit.curve[atom] = level[atom], curve[atom]


@kernel
def walk_field(
    field: ndarray, labels: ndarray, cuts: ndarray, fit: Fit, prior: FieldPrior, sd: ndarray, rng: Generator
) -> None:
    """Step 3, on gamma, which is ``sd * field``."""
    for area in range(field.size):
        old = field[area]
        new = old + FIELD_STEP / sd[area] * rng.standard_normal()
        label = label_of(new, cuts)
        log_prior = (new - old) * (
            neighbour_sum(prior.graph, field, area) - prior.diagonal[area] * (new + old) / 2
        )
        if accepts(
            log_prior + area_log_likelihood(fit, area, label) - area_log_likelihood(fit, area, labels[area]),
            rng,
        ):
            field[area], labels[area] = new, label


@kernel
def walk_sticks(
    field: ndarray,
    labels: ndarray,
    sticks: ndarray,
    cuts: ndarray,
    fit: Fit,
    concentration: float,
    rng: Generator,
) -> None:
    """Step 4. A proposal outside (0, 1) is rejected."""
    moved = sticks + STICK_STEP * rng.standard_normal(sticks.size)
    if moved.min() > 0 and moved.max() < 1:
        moved_cuts, gain = cuts_of(moved), (concentration - 1) * (np.log1p(-moved) - np.log1p(-sticks)).sum()
        for area in range(field.size):
            gain += area_log_likelihood(fit, area, label_of(field[area], moved_cuts)) - area_log_likelihood(
                fit, area, labels[area]
            )
        if accepts(gain, rng):
            copy_into(sticks, moved)
            copy_into(cuts, moved_cuts)
            relabel(field, labels, cuts)


@kernel
def walk_gates(
    labels: ndarray, sticks: ndarray, fields: ndarray, precision: float, prior: FieldPrior, rng: Generator
) -> None:
    """ARSB's counterpart of step 3. The supplement gives no step size, so it is the conditional prior's SD."""
    for stick, field in enumerate(fields):
        for area in range(field.size):
            old = field[area]
            new = old + rng.standard_normal() / math.sqrt(precision * prior.diagonal[area])
            gain = (
                precision
                * (new - old)
                * (neighbour_sum(prior.graph, field, area) - prior.diagonal[area] * (new + old) / 2)
            )
            if labels[area] >= stick:
                gain += math.log(breaking.outcome_probability(labels[area], stick, sticks[stick], expit(new)))
                gain -= math.log(breaking.outcome_probability(labels[area], stick, sticks[stick], expit(old)))
            if accepts(gain, rng):
                field[area] = new


@kernel
def update_outcome(outcome: Outcome, fit: Fit, labels: ndarray, rng: Generator) -> bool:
    """Steps 1, 2 and 5; step 5 sums over the atoms, where the supplement sums over the areas."""
    accepted = walk_beta(outcome, fit, labels, BETA_STEP * rng.standard_normal(fit.beta.size), rng)
    draw_noise(outcome, fit, labels, rng)
    refresh_areas(outcome, fit)
    refresh_curves(fit)
    walk_atoms(fit, labels, rng)
    rate = outcome.precision_rate + ((fit.level - fit.beta[0]) ** 2).sum() / 2
    fit.scalars[ATOM_PRECISION] = rng.standard_gamma(outcome.precision_shape + fit.level.size / 2) / rate
    return accepted


@kernel
def ardp_sweeps(
    field: ndarray,
    sticks: ndarray,
    fit: Fit,
    outcome: Outcome,
    prior: FieldPrior,
    sd: ndarray,
    edges: ndarray,
    tally: ndarray,
    sweeps: int,
    rng: Generator,
) -> float:
    """Returns beta's acceptance rate. Step 6 is gone: the field's precision is not identified."""
    cuts, labels, accepted = cuts_of(sticks), np.empty(field.size, np.int64), 0
    relabel(field, labels, cuts)
    for _ in range(sweeps):
        accepted += update_outcome(outcome, fit, labels, rng)
        walk_field(field, labels, cuts, fit, prior, sd, rng)
        walk_sticks(field, labels, sticks, cuts, fit, prior.concentration, rng)
        count_boundaries(labels, edges, tally)
    return accepted / sweeps


@kernel
def label_sweeps(
    labels: ndarray,
    sticks: ndarray,
    fields: ndarray,
    fit: Fit,
    outcome: Outcome,
    prior: FieldPrior,
    precision_prior: tuple[float, float],
    edges: ndarray,
    tally: ndarray,
    sweeps: int,
    rng: Generator,
) -> float:
    """ARSB and the DP, which the supplement only calls similar: blocked Gibbs for the labels and sticks."""
    accepted = 0
    for _ in range(sweeps):
        accepted += update_outcome(outcome, fit, labels, rng)
        gates = breaking.gates_of(fields, sticks.size, labels.size)
        breaking.draw_labels(labels, sticks, gates, fit, rng)
        breaking.draw_sticks(labels, sticks, gates, prior.concentration, rng)
        if fields.size:
            walk_gates(labels, sticks, fields, fit.scalars[FIELD_PRECISION], prior, rng)
            rate = precision_prior[1]
            for field in fields:
                rate += breaking.quadratic_form(field, prior) / 2
            fit.scalars[FIELD_PRECISION] = rng.standard_gamma(precision_prior[0] + fields.size / 2) / rate
        count_boundaries(labels, edges, tally)
    return accepted / sweeps
