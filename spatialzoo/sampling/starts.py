"""Dispersed starting points, on PyMC's unbounded scale."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.custom_steps.from_graph.difference import Difference
from spatialzoo.errors import InputError
from spatialzoo.models.core.identity import parents_of, problem_of
from spatialzoo.models.custom.problem import OwnModel
from spatialzoo.models.distributions.ising import is_binary
from spatialzoo.results.origin import Origin
from spatialzoo.sampling.spreading import at_added_peaks, spread_over_priors, with_unlike_discretes

#: In log density, and on PyMC's unbounded scale.
_LEAST_GAIN, _LONGEST_SHIFT = 20.0, 1e9
#: Each round of shifts at least halves a variable's distance from the data.
_ROUNDS = 12


def dispersed_starts(
    origin: Origin,
    seeds: list[np.random.SeedSequence],
    even_if_edited: bool = False,
    borrowed: Difference | None = None,
) -> tuple[list[Values], Callable[[], Values]]:
    """The problem's own starts. Any other variable starts at its ``initval``, or somewhere in its prior.

    Also gives a function for arrays that tell this posterior from others: the problem's inputs, or the log density at
    PyMC's jittered starts. A run that ``is_plain``, from an earlier release, keeps those starts. A model that has
    ``borrowed`` a built model's step takes that model's starts too.
    """
    model, problem = origin.model, origin.problem
    given = {
        rv for rv in model.free_RVs if model.rvs_to_initial_values[rv] is not None and not origin.is_plain
    }
    built_model = model if borrowed is None else borrowed.built.model
    if origin.is_built or borrowed:
        codec, first = Codec(built_model, built_model.free_RVs), model.initial_point(0) if given else {}
        chosen = {name: first[name] for name in (model.rvs_to_values[rv].name for rv in given)}
        known = problem_of(built_model)
        ways = itertools.cycle([known.start] if origin.is_plain else [known.start, known.rival_start])
        points = (codec.encode(next(ways)(np.random.default_rng(seed))) for seed in seeds)
        return [(borrowed.renamed(point) if borrowed else point) | chosen for point in points], problem.inputs
    draws, logp, starts = _jittered(model, given), origin.logp, []
    loose = [rv for rv in model.free_RVs if rv not in given]
    if origin.edits and even_if_edited:
        built = [rv for rv in loose if rv.name not in origin.edits]
        draws.insert(0, partial(_built, origin, built, draws[0]))
    for seed in seeds:
        candidates = (draw(int(number)) for draw in draws for number in seed.generate_state(50))
        start = next((point for point in candidates if np.isfinite(logp(point))), None)
        if start is None:
            raise InputError("Found no starting point with a finite log density; see model.debug().")
        starts.append(start)
    densities = np.array([logp(start) for start in starts])
    if not origin.is_plain:
        own = [rv for rv in loose if origin.seal is None or rv.name in origin.edits]
        # A far start would turn a level set inside out, and undo the start that it takes from the data.
        if not (isinstance(problem, OwnModel) and problem.images):
            starts = spread_over_priors(origin, starts, own, seeds)
        starts = with_unlike_discretes(origin, starts, own)
        if origin.edits:
            starts = at_added_peaks(origin, starts, loose)
        elif isinstance(problem, OwnModel) and not problem.is_plain:
            starts = [_near_the_data(problem, logp, loose, *each) for each in zip(starts, seeds, strict=True)]
    return starts, lambda: {"log density": densities}


def _near_the_data(
    problem: OwnModel,
    logp: Callable[[Values], float],
    loose: list[TensorVariable],
    point: Values,
    seed: np.random.SeedSequence,
) -> Values:
    """The parts' own starts, with each other variable that the data depend on shifted as a whole to the data's scale.

    The shifts are coarse, and are made only for a large gain. So the chains stay apart, each in its own mode.
    """
    model, parents = problem.model, parents_of(problem.model)
    own = problem.start(np.random.default_rng(seed))
    moved = point | Codec(model, [rv for rv in loose if rv.name in own]).encode(own)
    point = moved if np.isfinite(logp(moved)) else point
    near = set[str]().union(*(parents[term.name] for term in model.observed_RVs + model.potentials))
    shifting = [rv for rv in loose if rv.name in near and rv.name not in own]
    names = [model.rvs_to_values[rv].name for rv in shifting if rv.dtype.startswith("float")]
    best = logp(point)
    for name in _ROUNDS * names:
        for step in (1.0, -1.0):
            while (
                gained := logp(shifted := point | {name: np.asarray(point[name] + step)})
            ) > best + _LEAST_GAIN:
                point, best, step = shifted, gained, 2 * step
                if abs(step) > _LONGEST_SHIFT:
                    break
    return point


def _jittered(model: pm.Model, given: set[TensorVariable]) -> list[Callable[[int], Values]]:
    """Ways to draw a start, the most dispersed first. The ``given`` initial values are jittered only if continuous."""
    discrete = [rv for rv in model.free_RVs if not rv.dtype.startswith("float")]
    make = partial(make_initial_point_fn, model=model, jitter_rvs=set(model.free_RVs) - set(discrete))
    usual, drawn = make(), [rv for rv in discrete if rv not in given]
    fallbacks = [usual, make(jitter_rvs=set())]
    try:
        from_priors = make(overrides=dict.fromkeys(drawn, "prior"))
        from_priors(0)
    except (InputError, NotImplementedError):
        # An Ising field, for one, can be too strongly coupled to draw from.
        return [partial(_with_coins, usual, [rv.name for rv in drawn if is_binary(rv)]), *fallbacks]
    return [from_priors, *fallbacks]


def _with_coins(draw: Callable[[int], Values], binary: list[str], seed: int) -> Values:
    point, rng = draw(seed), np.random.default_rng(seed)
    return point | {name: (rng.random(point[name].shape) < rng.random()).astype(np.int64) for name in binary}


def _built(origin: Origin, built: list[TensorVariable], draw: Callable[[int], Values], seed: int) -> Values:
    """A drawn point, with the problem's own start for the variables that are still as they were ``built``."""
    values, point = origin.problem.start(np.random.default_rng(seed)), draw(seed)
    own = Codec(origin.model, [rv for rv in built if rv.name in values]).encode(values)
    return point | {name: value for name, value in own.items() if value.shape == point[name].shape}
