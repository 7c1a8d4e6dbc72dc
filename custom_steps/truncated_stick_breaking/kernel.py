"""A sweep of each prior, with the atoms held still. Each returns an acceptance rate."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from numpy.random import Generator

from spatialzoo.custom_steps.truncated_stick_breaking.blocked_gibbs import blocked_gibbs
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import depth, sweep_with_atoms_held
from spatialzoo.custom_steps.truncated_stick_breaking.marginal_sticks import sweep_labels
from spatialzoo.custom_steps.truncated_stick_breaking.random_walks import random_walks
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling
from spatialzoo.numerics.compiling import kernel, made

type Sweep = Callable[[Labelling, Generator], float]


@kernel
def move_change_points(labelling: Labelling, rng: Generator) -> float:
    """The lengths are worked out from the cuts."""
    sweep_with_atoms_held(labelling.points, labelling.fit, labelling.prior, rng)
    reached = 0.0
    for stick, cut in enumerate(labelling.points.cuts):
        labelling.sticks.lengths[stick] = min(max(-math.expm1(reached - depth(cut)), 1e-300), 1 - 1e-15)
        reached = depth(cut)
    return 1.0


@kernel
def move_marginal_sticks(labelling: Labelling, rng: Generator) -> float:
    sweep_labels(labelling.sticks, labelling.fit, labelling.prior, rng)
    return 1.0


def sweep_for(kind: str, moves: str) -> Sweep:
    if kind == "ardp":
        return random_walks if moves == "paper" else move_change_points
    return blocked_gibbs if moves == "paper" else move_marginal_sticks


@cache
def compiled_sweep(sweep: Sweep, conditional: Callable[[Any, Any], Labelling]) -> Callable[..., float]:
    """Over a closed form, which gives the ``Labelling`` of a paper's state."""
    return made(lambda state, given, rng: sweep(conditional(state, given), rng))
