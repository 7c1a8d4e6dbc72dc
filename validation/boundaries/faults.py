"""The printed errors in ARDP's six steps, one at a time."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.boundaries.full_conditionals import draw_atom_precision
from spatialzoo.custom_steps.boundaries.potts.state import Normaliser, log_normaliser
from spatialzoo.custom_steps.boundaries.regression import Outcome, log_likelihood
from spatialzoo.custom_steps.boundaries.state import Given, State
from spatialzoo.custom_steps.truncated_stick_breaking.blocked_gibbs import quadratic_form
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import depth, known_depth, relabel
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import (
    ATOM_PRECISION,
    FIELD_PRECISION,
    Fit,
    area_log_likelihood,
)
from spatialzoo.custom_steps.truncated_stick_breaking.random_walks import (
    are_sticks,
    log_prior_change,
    walk_sticks,
)
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling
from spatialzoo.custom_steps.truncated_stick_breaking.tempering import Replicas, offer_swaps
from spatialzoo.models.distributions.label_prior import FieldPrior
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.neighbours import neighbour_sum
from spatialzoo.numerics.vectors import dot
from spatialzoo.validation.harness.planting import Fault, slip


def _no_expected_counts(given: Given) -> Given:
    return given._replace(outcome=given.outcome._replace(size=np.ones_like(given.outcome.size)))


@helper
def _unlinked(count: float, expected: float, predictor: float) -> float:
    mean = expected * max(predictor, 1e-9)
    return count * math.log(mean) - mean


@helper
def _area_with_no_link(fit: Fit, area: int, atom: int) -> float:
    offset = fit.offset[area]
    return _unlinked(fit.slope[area], fit.weight[area] / math.exp(offset), fit.level[atom] + offset)


@helper
def _all_with_no_link(
    outcome: Outcome, labels: ndarray, level: ndarray, beta: ndarray, sigma2: float
) -> float:
    total = 0.0
    for area in range(labels.size):
        predictor = level[labels[area]] + dot(outcome.covariates[area], beta[1:])
        total += _unlinked(outcome.y[area], outcome.size[area], predictor)
    return total


@helper
def _relabel_over_areas(field: ndarray, labels: ndarray, cuts: ndarray) -> None:
    relabel(field, labels, cuts[: field.size])


@helper
def _one_sided_change(prior: FieldPrior, field: ndarray, area: int, new: float) -> float:
    pull = neighbour_sum(prior.graph, field, area) - prior.diagonal[area] * field[area]
    return (new - field[area]) * pull / 2


@kernel
def _are_below_one(lengths: ndarray) -> bool:
    return lengths.max() < 1


@kernel
def _precision_over_areas(state: State, given: Given, rng: Generator) -> float:
    fit, labels, outcome = state.labelling.fit, state.labelling.sticks.labels, given.outcome
    rate = outcome.precision_rate + ((fit.level[labels] - fit.beta[0]) ** 2.0).sum() / 2
    fit.scalars[ATOM_PRECISION] = rng.standard_gamma(outcome.precision_shape + labels.size / 2) / rate
    return 1.0


@kernel
def _steps_four_and_six(labelling: Labelling, rng: Generator) -> None:
    """The field is held at a precision of 1, so a new precision rescales it."""
    walk_sticks(labelling, rng)
    (field, labels, cuts), scalars = labelling.points, labelling.sticks.scalars
    old = scalars[FIELD_PRECISION]
    rate = 0.01 + quadratic_form(field, labelling.prior) / old / 2
    scalars[FIELD_PRECISION] = max(rng.standard_gamma(0.01 + field.size / 2) / rate, 1e-100)
    field *= math.sqrt(scalars[FIELD_PRECISION] / old)
    relabel(field, labels, cuts)


@kernel
def _no_step_four(labelling: Labelling, rng: Generator) -> None:
    pass


@helper
def _depth_untruncated(cuts: ndarray, live: int, top: float) -> float:
    return depth(top)


@kernel
def _swaps_at_half_the_ratio(replicas: Replicas, roughness: ndarray, parity: int, rng: Generator) -> int:
    return offer_swaps(replicas, roughness / 2, parity, rng)


@helper
def _no_normaliser(coupling: float, normaliser: Normaliser) -> float:
    return 0.0


CASE = "areal_ardp"
_NO_LINK = {area_log_likelihood: _area_with_no_link, log_likelihood: _all_with_no_link}
FAULTS = (
    Fault("S1.1 has no expected counts", CASE, misread=_no_expected_counts),
    Fault("S1.1 has no log link", CASE, _NO_LINK),
    Fault("step 3's label sums over areas", CASE, {relabel: _relabel_over_areas}, harmful=False),
    Fault("step 3 has the proposal on one side", CASE, {log_prior_change: _one_sided_change}),
    Fault("step 4 lets V leave (0, 1)", CASE, {are_sticks: _are_below_one}),
    Fault("step 5 sums over areas", CASE, {draw_atom_precision: _precision_over_areas}),
    Fault("step 6 draws the field's precision", CASE, {walk_sticks: _steps_four_and_six}),
    Fault("the sticks never move", CASE, {walk_sticks: _no_step_four}, printed=False),
    slip("a birth or death overlooks the truncation", CASE, {known_depth: _depth_untruncated}),
    slip("a swap of rungs halves its log ratio", CASE, {offer_swaps: _swaps_at_half_the_ratio}),
    slip("the Potts coupling's ratio drops Z", "areal_potts", {log_normaliser: _no_normaliser}),
)
