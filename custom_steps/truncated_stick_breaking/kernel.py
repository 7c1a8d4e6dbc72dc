"""A sweep of each prior, with the atoms held still. Each returns an acceptance rate."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from spatialzoo.custom_steps.truncated_stick_breaking import change_points as moves
from spatialzoo.custom_steps.truncated_stick_breaking.blocked_gibbs import blocked_gibbs
from spatialzoo.custom_steps.truncated_stick_breaking.marginal_sticks import sweep_labels
from spatialzoo.custom_steps.truncated_stick_breaking.random_walks import random_walks
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling
from spatialzoo.numerics.compiling import kernel, made

type Sweep = Callable[[Labelling, Generator], float]


@kernel
def move_change_points(labelling: Labelling, rng: Generator) -> float:
    """The lengths are worked out from the cuts."""
    _, points, fit, prior = labelling
    moves.draw_field(points, fit, prior, 1.0, rng)
    moves.shift_cuts(points, fit, prior.concentration, rng)
    live = moves.label_of(moves.highest(points.field), points.cuts)
    moves.move_cuts_with_field(points, live, np.empty(0), prior, 1.0, rng)
    moves.regrow(points.field, points.cuts, live, prior.concentration, rng)
    reached = 0.0
    for stick, cut in enumerate(points.cuts):
        labelling.sticks.lengths[stick] = min(max(-math.expm1(reached - moves.depth(cut)), 1e-300), 1 - 1e-15)
        reached = moves.depth(cut)
    return 1.0


@kernel
def move_marginal_sticks(labelling: Labelling, rng: Generator) -> float:
    sweep_labels(labelling.sticks, labelling.fit, labelling.prior, rng)
    return 1.0


def sweep_for(kind: str, whose: str) -> Sweep:
    if kind == "ardp":
        return random_walks if whose == "paper" else move_change_points
    return blocked_gibbs if whose == "paper" else move_marginal_sticks


@cache
def compiled_sweep(sweep: Sweep, conditional: Callable[[Any, Any], Labelling]) -> Callable[..., float]:
    """Over a closed form, which gives the ``Labelling`` of a paper's state."""
    return made(lambda state, given, rng: sweep(conditional(state, given), rng))
