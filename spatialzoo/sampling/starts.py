"""Dispersed starting points."""

from collections.abc import Callable

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn

from spatialzoo.custom_steps.transforms import Codec
from spatialzoo.errors import InputError
from spatialzoo.models.problem import Problem
from spatialzoo.values import Values


def dispersed_starts(
    model: pm.Model, problem: Problem | None, seeds: list[np.random.SeedSequence]
) -> tuple[list[Values], Callable[[], Values]]:
    """The problem's own starts; for any other model, PyMC's jittered ones with discrete variables from their priors.

    Also a function giving arrays that tell this posterior from others: the problem's inputs, or the log
    density at the starts.
    """
    if problem is not None:
        codec = Codec(model, model.free_RVs)
        return [codec.encode(problem.start(np.random.default_rng(seed))) for seed in seeds], problem.inputs
    discrete = {rv: "prior" for rv in model.free_RVs if not rv.dtype.startswith("float")}
    draw = make_initial_point_fn(
        model=model, overrides=discrete, jitter_rvs=set(model.free_RVs) - set(discrete)
    )
    logp, starts = model.compile_logp(), []
    for seed in seeds:
        candidates = (draw(int(number)) for number in seed.generate_state(50))
        start = next((point for point in candidates if np.isfinite(logp(point))), None)
        if start is None:
            raise InputError("Found no starting point with a finite log density; see model.debug().")
        starts.append(start)
    return starts, lambda: {"log density": np.array([logp(start) for start in starts])}
