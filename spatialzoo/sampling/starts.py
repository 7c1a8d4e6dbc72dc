"""Dispersed starting points."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn

from spatialzoo.custom_steps.transforms import Codec
from spatialzoo.errors import InputError
from spatialzoo.models.distributions.ising import is_binary
from spatialzoo.models.identity import changes, fingerprints, seal_of
from spatialzoo.models.problem import Problem
from spatialzoo.values import Values


def dispersed_starts(
    model: pm.Model,
    problem: Problem | None,
    seeds: list[np.random.SeedSequence],
    even_if_edited: bool = False,
) -> tuple[list[Values], Callable[[], Values]]:
    """The problem's own starts; for any other model, PyMC's jittered ones with discrete variables from their priors.

    Also a function giving arrays that tell this posterior from others: the problem's inputs, or the log
    density at the starts.
    """
    if problem is not None and not changes(model):
        codec = Codec(model, model.free_RVs)
        return [codec.encode(problem.start(np.random.default_rng(seed))) for seed in seeds], problem.inputs
    draw, logp, starts = _jittered(model), model.compile_logp(), []
    for seed in seeds:
        numbers = seed.generate_state(50)
        candidates: Iterator[Values] = (draw(int(number)) for number in numbers)
        if problem is not None and even_if_edited:
            candidates = itertools.chain(
                (_built(model, problem, draw(int(n)), n) for n in numbers), candidates
            )
        start = next((point for point in candidates if np.isfinite(logp(point))), None)
        if start is None:
            raise InputError("Found no starting point with a finite log density; see model.debug().")
        starts.append(start)
    return starts, lambda: {"log density": np.array([logp(start) for start in starts])}


def _jittered(model: pm.Model) -> Callable[[int], Values]:
    discrete = [rv for rv in model.free_RVs if not rv.dtype.startswith("float")]
    make = partial(make_initial_point_fn, model=model, jitter_rvs=set(model.free_RVs) - set(discrete))
    from_priors = make(overrides=dict.fromkeys(discrete, "prior"))
    try:
        from_priors(0)
    except InputError:  # an Ising field that is too strongly coupled to draw from
        return partial(_with_coins, make(), [rv.name for rv in discrete if is_binary(rv)])
    return from_priors


def _with_coins(draw: Callable[[int], Values], binary: list[str], seed: int) -> Values:
    point, rng = draw(seed), np.random.default_rng(seed)
    return point | {name: (rng.random(point[name].shape) < rng.random()).astype(np.int64) for name in binary}


def _built(model: pm.Model, problem: Problem, point: Values, seed: int) -> Values:
    """The point, with the problem's own start for each variable that is still as it was built."""
    record, values = seal_of(model), problem.start(np.random.default_rng(seed))
    assert record is not None
    now = fingerprints(model)
    same = [
        rv for rv in model.free_RVs if rv.name in values and now[rv.name] == record.fingerprints.get(rv.name)
    ]
    own = Codec(model, same).encode(values)
    return point | {name: value for name, value in own.items() if value.shape == point[name].shape}
