"""ARDP's steps 3 and 4 (Li et al. 2015, S1), corrected as in docs/corrections.md."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.truncated_stick_breaking.change_points import cuts_of, label_of, relabel
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import area_log_likelihood
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling
from spatialzoo.models.distributions.label_prior import FieldPrior
from spatialzoo.numerics.compiling import helper, hot, kernel
from spatialzoo.numerics.draws import accepts
from spatialzoo.numerics.neighbours import neighbour_sum
from spatialzoo.numerics.vectors import copy_into

#: The printed proposals' standard deviations.
FIELD_STEP = STICK_STEP = math.sqrt(0.01)


@helper
def log_prior_change(prior: FieldPrior, field: ndarray, area: int, new: float) -> float:
    old = field[area]
    return (new - old) * (neighbour_sum(prior.graph, field, area) - prior.diagonal[area] * (new + old) / 2)


@hot
def walk_field(labelling: Labelling, rng: Generator) -> float:
    """Step 3, on gamma, which is ``sd * field``. Returns the acceptance rate."""
    (field, labels, cuts), fit, prior, accepted = labelling.points, labelling.fit, labelling.prior, 0
    for area in range(field.size):
        new = field[area] + FIELD_STEP / prior.sd[area] * rng.standard_normal()
        label = label_of(new, cuts)
        gain = area_log_likelihood(fit, area, label) - area_log_likelihood(fit, area, labels[area])
        if accepts(gain + log_prior_change(prior, field, area, new), rng):
            field[area], labels[area], accepted = new, label, accepted + 1
    return accepted / field.size


@kernel
def are_sticks(lengths: ndarray) -> bool:
    return lengths.min() > 0 and lengths.max() < 1


@kernel
def walk_sticks(labelling: Labelling, rng: Generator) -> None:
    """Step 4, on all sticks at once."""
    (field, labels, cuts), lengths, fit = labelling.points, labelling.sticks.lengths, labelling.fit
    moved = lengths + STICK_STEP * rng.standard_normal(lengths.size)
    if are_sticks(moved):
        moved_cuts = cuts_of(moved)
        gain = (labelling.prior.concentration - 1) * (np.log1p(-moved) - np.log1p(-lengths)).sum()
        for area in range(field.size):
            gain += area_log_likelihood(fit, area, label_of(field[area], moved_cuts))
            gain -= area_log_likelihood(fit, area, labels[area])
        if accepts(gain, rng):
            copy_into(lengths, moved)
            copy_into(cuts, moved_cuts)
            relabel(field, labels, cuts)


@hot
def random_walks(labelling: Labelling, rng: Generator) -> float:
    """There is no step 6: the field's precision is not identified."""
    rate = walk_field(labelling, rng)
    walk_sticks(labelling, rng)
    return rate
