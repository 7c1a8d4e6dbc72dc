"""Which variables follow the numbering of classes, found by renumbering them and evaluating the model's own graphs."""

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.models.distributions.ising import is_binary
from spatialzoo.models.distributions.stick_breaking import labels_as_input
from spatialzoo.models.evidence.evaluator import OUTSIDE, Evaluator, density_at

#: What a renumbering moves: each variable's axes that run over the classes, or none if its values are labels.
type Action = dict[str, tuple[int, ...]]
#: Whether each of some graphs is left as it was by an action on so many classes.
type Keeps = Callable[[Action, int], np.ndarray]

#: Past this many ways of moving the variables, those that move fewest and most are tried.
_MOST_TRIED = 256
_STATES = 3


class Renumbering:
    """``labels`` has the number of classes of each field of labels. ``draws`` join the states that are tried."""

    def __init__(self, evaluator: Evaluator, labels: Mapping[str, int], draws: Sequence[Values] = ()) -> None:
        self.evaluator, self.model, self.labels, self.draws = evaluator, evaluator.model, labels, draws
        # Labels that are cut from a field are no free variable, and so become one more input.
        priors = (rv.tag.label_prior for rv in evaluator.free if hasattr(rv.tag, "label_prior"))
        self._cut = {
            p: self.model[p.labels_name].type(name=p.labels_name) for p in priors if p.kind == "ardp"
        }

    def detached(self, graphs: Sequence[TensorVariable]) -> list[TensorVariable]:
        for prior, labels in self._cut.items():
            graphs = labels_as_input(self.model, graphs, prior, labels)
        return list(graphs)

    @cached_property
    def states(self) -> list[Values]:
        """Scattered ones of finite density, so that every class and every term is in play; and the draws."""
        rng, centre, found = np.random.default_rng(0), self.model.initial_point(0), list[Values]()
        density = self.evaluator.function([self.model.logp()])
        cut = self.evaluator.function(
            self.model.replace_rvs_by_values([self.model[p.labels_name] for p in self._cut])
        )
        binary = {rv.name: 2 for rv in self.evaluator.free if is_binary(rv)}

        def completed(values: Values) -> Values:
            return values | {
                p.labels_name: u for p, u in zip(self._cut, cut(self.evaluator.point(values)), strict=True)
            }

        for reach in np.repeat([2.0, 0.5, 0.05], 2 * _STATES):
            point = {
                name: own + rng.uniform(-reach, reach, own.shape) if own.dtype.kind == "f" else own
                for name, own in centre.items()
            }
            for name, size in (binary | dict(self.labels)).items():
                if name in centre and reach > 0.1:
                    point[name] = rng.integers(size, size=centre[name].shape)
            if len(found) < _STATES and density_at(lambda at: float(density(at)[0]), point) > -np.inf:
                found.append(completed(self.evaluator.values(point)))
        return found + [completed(draw) for draw in self.draws]

    def keeper(self, graphs: Sequence[TensorVariable]) -> Keeps:
        """A swap and a rotation make up every renumbering between them, so those two are tried at each state."""
        function = self.evaluator.function(self.detached(graphs), *self._cut.values())
        before = [function(self.evaluator.point(state)) for state in self.states]

        def keeps(action: Action, size: int) -> np.ndarray:
            kept = np.full(len(graphs), bool(before))
            orders = {(*range(1, size), 0), (1, 0, *range(2, size))} if size > 1 else set()
            for (state, old), order in itertools.product(zip(self.states, before, strict=True), orders):
                if not kept.any():
                    break
                try:
                    new = function(self.evaluator.point(_renumbered(state, action, np.array(order))))
                except OUTSIDE:
                    return kept & False
                kept &= [_are_alike(*pair) for pair in zip(old, new, strict=True)]
            return kept

        return keeps

    def action(
        self, keeps: Keeps, first: Action, size: int, others: Iterable[str], needed: Collection[str]
    ) -> Action | None:
        """The one that keeps all the graphs, and moves ``first``, the fewest ``others`` and one of those ``needed``."""
        if not self.states:
            return None
        ways = {name: own for name in others if name not in first and (own := self._ways(name, size))}
        every = itertools.islice(itertools.product(*([*own, None] for own in ways.values())), 1 << 14)
        actions = sorted(
            ({n: w for n, w in zip(ways, own, strict=True) if w is not None} for own in every), key=len
        )
        actions = [first | own for own in actions if (first | own).keys() & set(needed)]
        del actions[_MOST_TRIED // 2 : -_MOST_TRIED // 2]
        return next((own for own in actions if keeps(own, size).all()), None)

    def _ways(self, name: str, size: int) -> list[tuple[int, ...]]:
        axes = [axis for axis, length in enumerate(self.states[0][name].shape) if length == size]
        ways: list[tuple[int, ...]] = [(axis,) for axis in axes]
        ways += itertools.combinations(axes, 2)
        return [(), *ways] if self.labels.get(name) == size else ways


def _renumbered(values: Values, action: Action, order: np.ndarray) -> Values:
    moved = dict(values)
    for name, axes in action.items():
        if not axes:
            moved[name] = np.argsort(order)[moved[name]]
        for axis in axes:
            moved[name] = np.take(moved[name], order, axis)
    return moved


def _are_alike(old: np.ndarray, new: np.ndarray) -> bool:
    return old.shape == new.shape and bool(np.allclose(old, new, rtol=1e-10, atol=1e-7, equal_nan=True))
