"""Giving each variable of any model the best step that we have for it, and PyMC's own choice the rest."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import pymc as pm
import pytensor.scalar as ps
from pytensor.graph.traversal import ancestors

from spatialzoo.custom_steps.add_delete_swap import AddDeleteSwap
from spatialzoo.custom_steps.car_field import CarField
from spatialzoo.custom_steps.categorical_gibbs import CategoricalGibbs, label_terms
from spatialzoo.custom_steps.conditionals.car_terms import CarTerms
from spatialzoo.custom_steps.conditionals.dependence import is_product
from spatialzoo.custom_steps.conditionals.indicators import find_effects
from spatialzoo.custom_steps.conditionals.labels import LabelTerms, with_labels_as_input
from spatialzoo.custom_steps.conditionals.terms import Terms
from spatialzoo.custom_steps.interweaving import small_among
from spatialzoo.custom_steps.neal_algorithm8 import NealAlgorithm8
from spatialzoo.custom_steps.rmmala import RMMALA
from spatialzoo.custom_steps.truncated_stick_breaking import TruncatedStickBreaking
from spatialzoo.errors import InputError
from spatialzoo.models.distributions.ising import is_binary

#: A dense metric is worth its cost on up to this many elements.
_LARGEST_BLOCK = 1500


class Offer(NamedTuple):
    """A step that is not made yet. It would update ``variables``, and could also take those ``nearby``, if small."""

    variables: list[Any]
    nearby: list[Any]
    make: Callable[..., Any]
    #: Whether it mixes better than the paper's own steps for these variables.
    beats_paper: bool = False


class Assignment:
    """Reads a model's graph. ``free`` lists the variables that have no step yet."""

    def __init__(self, model: Any, free: Sequence[Any]) -> None:
        self.model, self.free, self.terms = model, list(free), Terms(model)
        #: For each variable that we cannot serve as well as its kind, why not.
        self.reasons: dict[str, str] = {}

    def steps(self, wanted: Callable[[Offer], bool] = lambda offer: True, **options: Any) -> list[Any]:
        """Ours, for the offers that are ``wanted``. Fields come first, and then each takes its small variables."""
        offers = []
        for kind in (self._sticks, self._labels, self._fields, self._indicators, self._level_sets):
            for offer in kind():
                if wanted(offer):
                    offers.append(offer)
                    self._take(offer.variables)
        made = []
        for offer in offers:
            self._take(small := small_among(self.terms, [rv for rv in offer.nearby if rv in self.free]))
            made.append(offer.make(**{"parameters": small} if small else {}, model=self.model, **options))
        return made

    def _take(self, variables: Sequence[Any]) -> None:
        self.free = [rv for rv in self.free if rv not in variables]

    def _each(self, is_ours: Callable[[Any], bool]) -> Iterator[Any]:
        return (rv for rv in list(self.free) if is_ours(rv) and rv in self.free)

    def _beside(self, variables: Sequence[Any]) -> list[Any]:
        return self.terms.within(self.terms.touching(variables), self.free)

    def _sticks(self) -> Iterator[Offer]:
        for prior in dict.fromkeys(rv.tag.label_prior for rv in self.free if hasattr(rv.tag, "label_prior")):
            labels, own = self.model[prior.labels_name], [self.model[name] for name in prior.names.values()]
            try:
                if not all(rv in self.free and getattr(rv.tag, "label_prior", None) is prior for rv in own):
                    raise InputError(
                        "some of the sticks, fields and labels are fixed, changed or have another step"
                    )
                found = LabelTerms(
                    *with_labels_as_input(self.terms, labels, prior), prior.atoms, prior.names.values()
                )
                if found.doubt:
                    raise InputError(found.doubt)
            except InputError as reason:
                self.reasons |= dict.fromkeys(prior.names.values(), str(reason).rstrip("."))
                continue
            atoms = found.find_atoms([rv for rv in self.free if rv not in own])
            step = partial(TruncatedStickBreaking, labels, atoms=atoms, sweeps=usual_sweeps(prior))
            yield Offer(own + atoms, self._beside(own + atoms), step, len(atoms) == 1)

    def _labels(self) -> Iterator[Offer]:
        for rv in self._each(_is_labels):
            if restaurant := hasattr(rv.tag, "slots"):
                found = LabelTerms(self.terms, self.terms.value(rv), rv.tag.slots, [rv.name])
            else:
                found = label_terms(self.terms, rv)
            if found.doubt:
                self.reasons[rv.name] = found.doubt
                continue
            own = [rv, *found.find_atoms(self.free)]
            step = partial(NealAlgorithm8 if restaurant else CategoricalGibbs, rv, atoms=own[1:])
            yield Offer(own, self._beside(own), step)

    def _fields(self) -> Iterator[Offer]:
        for rv in self._each(lambda rv: hasattr(rv.tag, "car")):
            shared = set(self.terms.touching([rv]))
            switches = [
                other for other in self._each(is_binary) if shared & set(self.terms.touching([other]))
            ]
            for indicators in (*switches, None):
                if not (obstacle := CarTerms(self.terms, rv, indicators).obstacle):
                    own = [rv] if indicators is None else [rv, indicators]
                    yield Offer(own, self._beside(own), partial(CarField, *own))
                    break
            else:
                self.reasons[rv.name] = obstacle

    def _indicators(self) -> Iterator[Offer]:
        for rv in self._each(is_binary):
            own = [rv, *find_effects(self.terms, rv, self.free)]
            priors = self.terms.within([variable.name for variable in own], self.free)
            sweeps = min(max(1000 // self.terms.size(rv), 1), 4) if len(own) <= 2 else 1
            yield Offer(own, priors, partial(AddDeleteSwap, rv, own[1:], sweeps=sweeps))

    def _level_sets(self) -> Iterator[Offer]:
        """Coefficients whose product with a basis goes through a smoothed step, with the others in its terms."""
        softened = [v for v in ancestors(self.terms.graphs.values()) if v.owner and _is_arctan(v.owner.op)]
        inside = set(ancestors([v for v in ancestors(softened) if v.owner and is_product(v.owner.op)]))
        for rv in self._each(lambda rv: hasattr(rv.tag, "level_set") or self.terms.value(rv) in inside):
            block = self._beside([rv])
            block = block if sum(map(self.terms.size, block)) <= _LARGEST_BLOCK else [rv]
            if rv in block and self.terms.size(rv) <= _LARGEST_BLOCK:
                yield Offer(
                    block, [], partial(RMMALA, block, target_accept=0.75, step_size=0.3, sweeps=4), True
                )


def usual_sweeps(prior: Any) -> int:
    """Of the replicas, for each draw: about as dear as the rest of it."""
    return 12 if prior.kind == "ardp" else 8


def _is_labels(variable: Any) -> bool:
    tag = variable.tag
    plain = isinstance(variable.owner.op, pm.Categorical) and not hasattr(tag, "label_prior")
    return plain or any(hasattr(tag, kind) for kind in ("slots", "urn", "potts"))


def _is_arctan(op: Any) -> bool:
    return isinstance(getattr(op, "scalar_op", None), ps.ArcTan)
