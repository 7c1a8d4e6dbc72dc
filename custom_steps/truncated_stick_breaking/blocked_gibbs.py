"""Blocked Gibbs for the DP and ARSB, in which each area draws its label from broken sticks.

Area i stops at stick k with probability ``lengths[k] * gates[k, i]``. The gates are ``logistic(fields)``
in ARSB; the DP has no fields, and gates of 1.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.truncated_stick_breaking import marginal_sticks
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import FIELD_PRECISION
from spatialzoo.custom_steps.truncated_stick_breaking.random_walks import log_prior_change
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling, Sticks
from spatialzoo.models.distributions.label_prior import FieldPrior
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.draws import accepts, beta_draw
from spatialzoo.numerics.neighbours import neighbour_sum
from spatialzoo.numerics.special import expit


@kernel
def draw_sticks(
    labels: ndarray, sticks: ndarray, gates: ndarray, concentration: float, rng: Generator
) -> None:
    """Conjugate, once it is drawn whether each area that passed a stick did so only because its gate was shut."""
    stopped, passed = np.zeros(sticks.size + 1), np.zeros(sticks.size)
    for area in range(labels.size):
        stopped[labels[area]] += 1
        for stick in range(labels[area]):
            gate = gates[stick, area]
            shut = gate < 1.0 and rng.random() * (1 - sticks[stick] * gate) < sticks[stick] * (1 - gate)
            stopped[stick], passed[stick] = stopped[stick] + shut, passed[stick] + (not shut)
    for stick in range(sticks.size):
        drawn = beta_draw(1.0 + stopped[stick], concentration + passed[stick], rng)
        sticks[stick] = min(max(drawn, 1e-300), 1 - 1e-15)


@helper
def outcome_probability(label: int, stick: int, length: float, gate: float) -> float:
    """The factor that one stick contributes to the probability of an area's label."""
    return 1.0 if label < stick else length * gate if label == stick else 1.0 - length * gate


@helper
def quadratic_form(field: ndarray, prior: FieldPrior) -> float:
    total = 0.0
    for area in range(field.size):
        total += field[area] * (prior.diagonal[area] * field[area] - neighbour_sum(prior.graph, field, area))
    return total


@kernel
def walk_gates(sticks: Sticks, prior: FieldPrior, rng: Generator) -> None:
    """ARSB's counterpart of step 3. The supplement gives no step size, so it is the conditional prior's SD."""
    (labels, lengths, fields, _), precision = sticks, sticks.scalars[FIELD_PRECISION]
    for stick, field in enumerate(fields):
        for area in range(field.size):
            old = field[area]
            new = old + rng.standard_normal() / math.sqrt(precision * prior.diagonal[area])
            gain = precision * log_prior_change(prior, field, area, new)
            if labels[area] >= stick:
                gain += math.log(outcome_probability(labels[area], stick, lengths[stick], expit(new)))
                gain -= math.log(outcome_probability(labels[area], stick, lengths[stick], expit(old)))
            if accepts(gain, rng):
                field[area] = new


@kernel
def blocked_gibbs(labelling: Labelling, rng: Generator) -> float:
    """The labels, the sticks, and then ARSB's fields and their precision. The supplement only calls these similar."""
    (labels, lengths, fields, scalars), prior = labelling.sticks, labelling.prior
    mixture = marginal_sticks.mixture_of(lengths, fields, labelling.fit, labels.size)
    for stick in range(lengths.size):
        marginal_sticks.pass_stick(mixture, stick)
    marginal_sticks.draw_labels(labels, mixture, rng)
    draw_sticks(labels, lengths, mixture.gates, prior.concentration, rng)
    if fields.size:
        walk_gates(labelling.sticks, prior, rng)
        shape, rate = prior.precision_prior
        for field in fields:
            rate += quadratic_form(field, prior) / 2
        scalars[FIELD_PRECISION] = rng.standard_gamma(shape + fields.size / 2) / rate
    return 1.0
