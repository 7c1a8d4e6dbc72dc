"""What a model's log density has beyond that of a built model with the same variables."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable

from spatialzoo import registry
from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.terms import Terms
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.errors import InputError
from spatialzoo.models.core.reading import Reading, UnlikeError, data_of
from spatialzoo.models.distributions.ising import is_binary
from spatialzoo.models.distributions.parts import part_of

#: Each free variable of the built model, with the other model's.
type Pairs = dict[TensorVariable, TensorVariable]


class Difference:
    """The terms that ``own`` has ``gained``, less those of ``built`` that it has ``lost``.

    Paired variables have one shape and one transform, so the two densities are on one space. Points are the built
    model's.
    """

    def __init__(
        self, own: Terms, built: Terms, pairs: Pairs, gained: Sequence[str], lost: Sequence[str]
    ) -> None:
        self.own, self.built, self.pairs, self.gained, self.lost = own, built, pairs, gained, lost
        self._names = {built.value(rv).name: own.value(other).name for rv, other in pairs.items()}
        self._gained = own.compiled([], [own.total(gained)])
        self._lost = built.compiled([], [built.total(lost)])
        used = set().union(*(own.parents[name] for name in gained), *(built.parents[name] for name in lost))
        #: The built model's variables on which it depends.
        self.touched = [rv for rv, other in pairs.items() if used & {built.value(rv), own.value(other)}]

    @classmethod
    def of_added(cls, model: pm.Model, added: Sequence[str]) -> "Difference":
        """For a built model that has only been given more terms."""
        return cls(terms := Terms(model), terms, {rv: rv for rv in model.free_RVs}, added, [])

    def renamed(self, point: Values) -> Values:
        """As a point of the other model."""
        return {self._names[name]: value for name, value in point.items()}

    def at(self, point: Values) -> tuple[float, float]:
        """The difference in log density, and about how much of it may be rounding."""
        gained = float(self._gained.at(self.renamed(point))()[0]) if self.gained else 0.0
        lost = float(self._lost.at(point)()[0]) if self.lost else 0.0
        return gained - lost, 1e-9 * abs(lost)


def from_nearest_built(model: pm.Model) -> Iterator[Difference]:
    """For each builder that can make a model with the same variables. All of them use our parts."""
    if not any(map(part_of, model.basic_RVs)):
        return
    read = Reading(model)
    for zoo_model in map(registry.zoo_model, registry.MODELS):
        is_inside = pm.Model.get_context(error_if_none=False) is not None
        built = None
        with suppress(UnlikeError, InputError), pm.Model(model=None) if is_inside else nullcontext():
            built = zoo_model.nearest(read) if zoo_model.nearest else None
        if built is not None and len(built.free_RVs) == len(model.free_RVs):
            own, theirs = Terms(model), Terms(built)
            if pairs := _paired(own, theirs):
                yield Difference(own, theirs, pairs, *_unshared(own, theirs, pairs))


def _paired(own: Terms, built: Terms) -> Pairs:
    """By name, then by distribution, and then in order. It is empty unless all are paired."""
    pairs: Pairs = {}
    keys: list[Callable[[TensorVariable], object]] = [lambda rv: rv.name, _family, lambda rv: None]
    for key in keys:
        for rv in (rv for rv in built.model.free_RVs if rv not in pairs):
            left = (
                other for other in own.model.free_RVs if other not in pairs.values() and key(other) == key(rv)
            )
            if fitting := [other for other in left if _have_one_space(built, rv, own, other)]:
                pairs[rv] = fitting[0]
    return pairs if len(pairs) == len(built.model.free_RVs) else {}


def _family(rv: TensorVariable) -> str:
    return "binary" if is_binary(rv) else type(rv.owner.op).__name__


def _have_one_space(built: Terms, rv: TensorVariable, own: Terms, other: TensorVariable) -> bool:
    """Labels must be of one of our parts, whose number of values the built model was given."""
    if built.shape(rv) != own.shape(other) or rv.dtype != other.dtype:
        return False
    if not rv.dtype.startswith("float"):
        return _family(rv) == _family(other) and (is_binary(rv) or part_of(other) is not None)

    def natural(terms: Terms, variable: TensorVariable, place: float) -> Any:
        point = {terms.value(variable).name: np.full(terms.shape(variable), place)}
        return Codec(terms.model, [variable]).decode(point)[variable.name]

    with suppress(NotImplementedError, ValueError):  # bounds that vary, or a transform that changes the shape
        found = ((natural(built, rv, place), natural(own, other, place)) for place in (-9.0, 0.3, 9.0))
        return all(a.shape == b.shape and np.allclose(a, b, 1e-12, 0) for a, b in found)
    return False


def _unshared(own: Terms, built: Terms, pairs: Pairs) -> tuple[list[str], list[str]]:
    """The names of each model's terms that the other does not compute in the very same way."""
    known: dict[tuple[Variable, Variable], bool] = {
        (built.value(rv), own.value(other)): True for rv, other in pairs.items()
    }

    def is_same(a: Variable, b: Variable) -> bool:
        if (a, b) not in known:
            if a.owner and b.owner:
                is_alike = (a.owner.op, a.index, len(a.owner.inputs)) == (
                    b.owner.op,
                    b.index,
                    len(b.owner.inputs),
                )
                known[a, b] = is_alike and all(map(is_same, a.owner.inputs, b.owner.inputs))
            elif (x := data_of(a)) is not None and (y := data_of(b)) is not None:
                known[a, b] = x.shape == y.shape and np.allclose(x, y, 1e-12, 0)
            else:
                known[a, b] = a is b
        return known[a, b]

    gained, lost = dict(own.graphs), []
    for name, graph in built.graphs.items():
        if same := next((other for other in gained if is_same(graph, gained[other])), None):
            del gained[same]
        else:
            lost.append(name)
    return list(gained), lost
