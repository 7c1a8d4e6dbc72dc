"""Moving the chains' starts apart, so that chains which agree have come from different sides."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pymc as pm
from pymc.initial_point import make_initial_point_fn
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.interweaving import MOST_ELEMENTS
from spatialzoo.custom_steps.from_graph.scans import along_axes
from spatialzoo.models.core.identity import parents_of
from spatialzoo.models.distributions.parts import part_of
from spatialzoo.models.evidence.evaluator import OUTSIDE, density_at
from spatialzoo.results.origin import Origin

#: Of 16 draws from an element's prior, in order, each four chains take these; or these from the other end.
_DRAWS, _RANKS = 16, (0, 15, 4, 11)
#: The SD that stands in for a prior that gives no draws, and the furthest that a transformed value is moved.
_FLAT_SD, _MOST_TRANSFORMED = 10.0, 6.0
#: A start may have this many times the misfit of PyMC's own, in log density. Further out, numbers overflow.
_MOST_MISFIT = 100.0


def spread_over_priors(
    origin: Origin,
    starts: list[Values],
    variables: Sequence[TensorVariable],
    seeds: Sequence[np.random.SeedSequence],
) -> list[Values]:
    """Each continuous element goes to both tails of its prior. A field on a graph has one mode, and stays."""
    model, spread = origin.model, []
    variables = [rv for rv in variables if rv.dtype.startswith("float") and not _is_field(rv)]
    if not variables:
        return starts
    draw = _prior_drawer(model, variables)
    for number, start in enumerate(starts):
        if number % len(_RANKS) == 0:
            rng = np.random.default_rng(seeds[number].generate_state(2))
            pool = [draw(int(seed)) for seed in rng.integers(2**31, size=_DRAWS)]
            ranked = {rv: _ranked(model, rv, pool, start, rng) for rv in variables}
        floor = (base := float(origin.logp(start))) - _MOST_MISFIT * (1 + abs(base))
        for place, rv in enumerate(variables, 1):
            name, aim = model.rvs_to_values[rv].name, ranked[rv][_RANKS[number % len(_RANKS)]]
            least = base + (floor - base) * place / len(variables)
            nearer = (
                np.asarray(start[name] + (aim - start[name]) / 2**n, start[name].dtype) for n in range(40)
            )
            start = next(
                (p for own in nearer if density_at(origin.logp, p := start | {name: own}) > least), start
            )
        spread.append(start)
    return spread


def _is_field(rv: TensorVariable) -> bool:
    is_ours = part_of(rv) is not None or hasattr(rv.tag, "label_prior") or hasattr(rv.tag, "level_set")
    return is_ours or isinstance(rv.owner.op, pm.ICAR | pm.CAR)


def _prior_drawer(model: pm.Model, variables: Sequence[TensorVariable]) -> Callable[[int], Values]:
    """Its points lack the variables whose priors cannot be drawn from."""

    def drawer(own: Sequence[TensorVariable]) -> Callable[[int], Values] | None:
        function = make_initial_point_fn(model=model, overrides=dict.fromkeys(own, "prior"))
        names = [model.rvs_to_values[rv].name for rv in own]

        @np.errstate(all="ignore")
        def draw(seed: int) -> Values:
            try:
                point = function(seed)
            except OUTSIDE:  # a vague parent gave a parameter that is out of range
                return {}
            return {name: point[name] for name in names}

        with suppress(NotImplementedError):
            draw(0)
            return draw
        return None

    proper = [rv for rv in variables if not isinstance(rv.owner.op, pm.Flat | pm.HalfFlat)]
    return drawer(proper) or drawer([rv for rv in proper if drawer([rv])]) or (lambda seed: {})


def _ranked(
    model: pm.Model, rv: TensorVariable, pool: Sequence[Values], start: Values, rng: np.random.Generator
) -> np.ndarray:
    """Each element's draws, in rising or falling order."""
    centre = start[name := model.rvs_to_values[rv].name]
    reach = np.inf if model.rvs_to_transforms[rv] is None else _MOST_TRANSFORMED
    drawn = np.clip([point.get(name, centre * np.nan) for point in pool], centre - reach, centre + reach)
    wide = centre + min(_FLAT_SD, reach / 2) * rng.standard_normal(drawn.shape)
    drawn = np.sort(np.where(np.isfinite(drawn), drawn, wide), axis=0)
    return np.where(rng.random(centre.shape) < 0.5, drawn, drawn[::-1])


def with_unlike_discretes(
    origin: Origin, starts: list[Values], variables: Sequence[TensorVariable]
) -> list[Values]:
    """If a discrete variable starts alike in the first two chains, a certain one could not be told from a stuck one."""
    for name in (rv.name for rv in variables if not rv.dtype.startswith("float") and len(starts) > 1):
        if (
            (first := starts[0].get(name)) is not None
            and first.size
            and np.array_equal(first, starts[1][name])
        ):
            one = np.arange(first.size).reshape(first.shape) == 0
            others = (starts[1] | {name: np.asarray(first + step * one, first.dtype)} for step in (-1, 1))
            starts[1] = next(
                (point for point in others if density_at(origin.logp, point) > -np.inf), starts[1]
            )
    return starts


def at_added_peaks(origin: Origin, starts: list[Values], variables: Sequence[TensorVariable]) -> list[Values]:
    """The second chain starts where the terms that an edit brought are largest, which the built posterior may shun."""
    model, parents = origin.model, parents_of(origin.model)
    terms = [term for term in model.basic_RVs + model.potentials if term.name in origin.edits]
    touched = set[str]().union(*(parents[term.name] for term in terms))
    names = [
        model.rvs_to_values[rv].name
        for rv in variables
        if rv.name in touched and rv.dtype.startswith("float")
    ]
    if len(starts) < 2 or not (names := [name for name in names if starts[1][name].size <= MOST_ELEMENTS]):
        return starts
    added = model.compile_fn(
        model.logp(terms, jacobian=False), inputs=model.value_vars, on_unused_input="ignore"
    )
    for name, place, values, heights in along_axes(added, starts[1], names):
        if heights.max() > max(heights[0], heights[-1]) + 1:
            moved = starts[1][name].copy()
            moved.flat[place] = values[heights.argmax()]
            if density_at(origin.logp, starts[1] | {name: moved}) > -np.inf:
                starts[1] = starts[1] | {name: moved}
    return starts
