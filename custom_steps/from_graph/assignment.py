"""Giving each variable of any model the best step that we have for it, and PyMC's own choice the rest."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import pymc as pm
import pytensor.scalar as ps
from pymc.step_methods.compound import BlockedStep
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from spatialzoo.custom_steps.add_delete_swap import AddDeleteSwap
from spatialzoo.custom_steps.car_field import CarField
from spatialzoo.custom_steps.categorical_gibbs import CategoricalGibbs, label_terms
from spatialzoo.custom_steps.compiled_nuts import CompiledNUTS
from spatialzoo.custom_steps.conditionals.car_terms import CarTerms
from spatialzoo.custom_steps.conditionals.dependence import is_product
from spatialzoo.custom_steps.conditionals.indicators import find_effects, split_sites
from spatialzoo.custom_steps.conditionals.labels import LabelTerms, with_labels_as_input
from spatialzoo.custom_steps.conditionals.summed import (
    NotSummableError,
    is_childless,
    summed_groups,
    values_of,
)
from spatialzoo.custom_steps.conditionals.terms import Terms, ties
from spatialzoo.custom_steps.core.interweaving import small_among
from spatialzoo.custom_steps.core.stock import registered, stock_kinds
from spatialzoo.custom_steps.discrete_walk import DiscreteWalk, gaussian_among
from spatialzoo.custom_steps.neal_algorithm8 import NealAlgorithm8
from spatialzoo.custom_steps.rmmala import RMMALA
from spatialzoo.custom_steps.truncated_stick_breaking import TruncatedStickBreaking
from spatialzoo.errors import InputError
from spatialzoo.models.custom.roles import Roles
from spatialzoo.models.distributions.ising import is_binary

#: A dense metric is worth its cost on up to this many elements.
_LARGEST_BLOCK = 1500
#: Up to this many switches that are tied do better one by one in compiled code than in blocks.
_MOST_WALKED = 100
_DISCRETE_STEPS = (
    pm.Metropolis,
    pm.BinaryMetropolis,
    pm.BinaryGibbsMetropolis,
    pm.CategoricalGibbsMetropolis,
)


class Offer(NamedTuple):
    """A step that is not made yet. It would update ``variables``, and could also take those ``nearby``, if small."""

    variables: list[TensorVariable]
    nearby: list[TensorVariable]
    make: Callable[..., BlockedStep]
    #: Whether it mixes better than the paper's own steps for these variables.
    beats_paper: bool = False


class Assignment:
    """Reads a model's graph. ``free`` lists the variables that have no step yet.

    A checkpoint of an earlier release resumes with the moves that were chosen then, ``as_released``.
    """

    def __init__(
        self,
        model: pm.Model,
        free: Sequence[TensorVariable],
        roles: Callable[[], Roles],
        nuts_options: dict[str, Any],
        as_released: bool = False,
    ) -> None:
        self.as_released, self._roles, self._nuts_options = as_released, roles, nuts_options
        has_named_dims = not all(isinstance(value, TensorVariable) for value in model.value_vars)
        has_other_options = set(nuts_options) - {"target_accept", "max_treedepth"}
        self._has_nuts = not (as_released or has_named_dims or has_other_options)
        self._offers, self._unsummed = list[Offer](), dict[str, str]()
        self.model, self.free, self.terms = model, list(free), Terms(model, as_released)
        #: For each variable that we cannot serve as well as its kind, why not.
        self.reasons: dict[str, str] = {}

    def steps(
        self, wanted: Callable[[Offer], bool] = lambda offer: True, **options: Any
    ) -> list[BlockedStep]:
        """Ours, for the offers that are ``wanted``. Fields come first, and then each takes its small variables."""
        offers = []
        for kind in (
            self._sticks,
            self._labels,
            self._fields,
            self._regressions,
            self._indicators,
            self._level_sets,
        ):
            for offer in kind():
                if wanted(offer):
                    offers.append(offer)
                    self._take(offer.variables)
        made = []
        for offer in offers:
            self._take(small := small_among(self.terms, [rv for rv in offer.nearby if rv in self.free]))
            made.append(offer.make(**{"parameters": small} if small else {}, model=self.model, **options))
        self._offers += offers
        return made

    def for_the_rest(self, **options: Any) -> list[BlockedStep]:
        """Compiled steps in place of PyMC's NUTS and discrete steps. Its NUTS stays if given an option of its own."""
        made, kinds = list[BlockedStep](), stock_kinds(self.model, registered()) if self.free else {}
        block = [rv for rv in self.free if kinds[self.terms.value(rv)] is pm.NUTS and self._has_nuts]
        if block or set(self._summed) & set(self.free):
            make = partial(CompiledNUTS, block, model=self.model, **self._nuts_options, **options)
            summed = [rv for rv in self.free if rv in self._summed]
            swapped = [rv for rv in summed if _is_labels(rv) and rv.name not in self._exchangeable]
            try:
                made.append(make(summed=summed, swapped=swapped))
                self._take(summed)
            except NotSummableError as reason:  # for some other term of the block
                self.reasons |= {rv.name: f"{rv.name!r} cannot be summed out: {reason}" for rv in summed}
                self._summed = []
                return self.steps(**options) + self.for_the_rest(**options)
        self._explain()
        walked = [
            rv for rv in self.free if rv not in block and kinds[self.terms.value(rv)] in _DISCRETE_STEPS
        ]
        if walked := [rv for rv in walked if not rv.dtype.startswith("float") and not self.as_released]:
            sweeps = min(max(60 // max(sum(map(self.terms.size, walked)), 1), 1), 10)
            made.insert(0, DiscreteWalk(walked, model=self.model, **{"sweeps": sweeps} | options))
        self._take(block + walked)
        return made

    @cached_property
    def _summed(self) -> list[TensorVariable]:
        """Discrete variables beside continuous ones. A switch with effects of its own does better moving with them."""
        if not self._has_nuts:
            return []
        terms, plain = self.terms, (rv for rv in self.free if not hasattr(rv.tag, "label_prior"))
        beside = [rv for rv in plain if not rv.dtype.startswith("float") and self._beside([rv])]
        childless = [rv for rv in beside if is_childless(terms, rv)]
        finite = [rv for rv in beside if rv not in childless and values_of(terms, rv)]
        finite = [rv for rv in finite if not (is_binary(rv) and find_effects(terms, rv, self.free))]
        fixed = terms.with_data_fixed(terms.layout_data() | terms.large_data()) if finite else terms
        groups, self._unsummed = summed_groups(fixed.without(childless), finite)
        return childless + [rv for group in groups for rv in group.variables]

    def _explain(self) -> None:
        """A reason for each variable that is left over, unless it is continuous and apart from the other steps."""
        for rv in self.free:
            beside = [offer.variables[0].name for offer in self._offers if self._shares(offer, rv)]
            if not rv.dtype.startswith("float"):
                reason = f"{rv.name!r} is of a kind whose conditional cannot be tabulated"
                reason = self._unsummed.get(rv.name, reason)
            elif beside:
                reason = f"{rv.name!r} is updated apart from {beside[0]!r}, with which it shares a term"
            else:
                continue
            self.reasons.setdefault(rv.name, reason)

    @cached_property
    def _exchangeable(self) -> set[str]:
        return set(self._roles()["exchangeable"])

    def _take(self, variables: Sequence[TensorVariable]) -> None:
        self.free = [rv for rv in self.free if rv not in variables]

    def _each(self, is_ours: Callable[[TensorVariable], bool]) -> Iterator[TensorVariable]:
        return (rv for rv in list(self.free) if is_ours(rv) and rv in self.free)

    def _beside(self, variables: Sequence[TensorVariable]) -> list[TensorVariable]:
        return self.terms.within(self.terms.touching(variables), self.free)

    def _shares(self, offer: Offer, rv: TensorVariable) -> bool:
        return bool(self.terms.within(self.terms.touching(offer.variables), [rv]))

    def _sticks(self) -> Iterator[Offer]:
        for prior in dict.fromkeys(rv.tag.label_prior for rv in self.free if hasattr(rv.tag, "label_prior")):
            labels, own = self.model[prior.labels_name], [self.model[name] for name in prior.names.values()]
            try:
                if not all(rv in self.free and getattr(rv.tag, "label_prior", None) is prior for rv in own):
                    raise InputError(
                        "some of the sticks, fields and labels are fixed, changed or have another step"
                    )
                terms, value = with_labels_as_input(self.terms, labels, prior)
                found = LabelTerms(terms, value, prior.atoms, prior.names.values())
                if found.doubt:
                    raise InputError(found.doubt)
            except InputError as reason:
                self.reasons |= dict.fromkeys(prior.names.values(), str(reason).rstrip("."))
                continue
            atoms = found.find_atoms([rv for rv in self.free if rv not in own])
            # Sweeps of the replicas for each draw, which make them about as dear as the rest of it.
            sweeps = 12 if prior.kind == "ardp" else 8
            step = partial(TruncatedStickBreaking, labels, atoms=atoms, sweeps=sweeps)
            yield Offer(own + atoms, self._beside(own + atoms), step, len(atoms) == 1)

    def _labels(self) -> Iterator[Offer]:
        for rv in self._each(lambda rv: _is_labels(rv) and rv not in self._summed):
            if restaurant := hasattr(rv.tag, "slots"):
                found = LabelTerms(self.terms, self.terms.value(rv), rv.tag.slots, [rv.name])
            else:
                found = label_terms(self.terms, rv)
            if found.doubt:
                self.reasons[rv.name] = found.doubt
                continue
            own = [rv, *found.find_atoms(self.free)]
            step = partial(NealAlgorithm8 if restaurant else CategoricalGibbs, rv, atoms=own[1:])
            if own[1:] and not restaurant and not self.as_released:
                step = partial(step, swaps=rv.name not in self._exchangeable)
            yield Offer(own, self._beside(own), step)

    def _fields(self) -> Iterator[Offer]:
        for rv in self._each(lambda rv: hasattr(rv.tag, "car")):
            shared = set(self.terms.touching([rv]))
            switches = [other for other in self._each(is_binary) if shared & {*self.terms.touching([other])}]
            for indicators in (*switches, None):
                if not (obstacle := CarTerms(self.terms, rv, indicators).obstacle):
                    own = [rv] if indicators is None else [rv, indicators]
                    yield Offer(own, self._beside(own), partial(CarField, *own))
                    break
            else:
                self.reasons[rv.name] = obstacle

    def _regressions(self) -> Iterator[Offer]:
        """A few switches whose coefficients, and any others beside them, can be integrated out."""
        for rv in self._each(lambda rv: isinstance(rv.owner.op, pm.Bernoulli) and not self.as_released):
            candidates = [own for own in self._beside([rv]) if self.model.rvs_to_transforms[own] is None]
            alike = [own for own in candidates if self.terms.shape(own) == self.terms.shape(rv)]
            if alike and rv not in self._summed and split_sites(self.terms, rv, alike)[1]:
                nearby = [own for own in self._beside(alike) if self.model.rvs_to_transforms[own] is None]
                if set(alike) & set(
                    effects := gaussian_among(self.terms, rv, list(dict.fromkeys(candidates + nearby)))
                ):
                    yield Offer([rv, *effects], [], partial(DiscreteWalk, rv, effects))

    def _indicators(self) -> Iterator[Offer]:
        for rv in self._each(lambda rv: is_binary(rv) and rv not in self._summed):
            own = [rv, *find_effects(self.terms, rv, self.free)]
            _, tied, predictor = split_sites(self.terms, rv, own[1:])
            is_few = self.terms.size(rv) <= _MOST_WALKED and not self.as_released
            if is_few and tied and predictor is None and not own[1:]:
                self.reasons[rv.name] = f"{ties(tied)}, so that is evaluated whole"
                continue
            for other in self._beside([rv]):
                if (
                    other not in own
                    and self.terms.shape(other) == self.terms.shape(rv)
                    and self.terms.size(rv) > 1
                ):
                    why = ties(split_sites(self.terms, rv, [*own[1:], other])[1])
                    self.reasons[other.name] = (
                        f"{other.name!r} cannot move with the switches {rv.name!r}: {why}"
                    )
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
                step = partial(RMMALA, block, "fixed", target_accept=0.75, step_size=0.3, sweeps=4)
                yield Offer(block, [], step, True)
            elif rv in block:
                self.reasons[rv.name] = f"RMMALA takes at most {_LARGEST_BLOCK:,} elements"


def _is_labels(variable: TensorVariable) -> bool:
    tag = variable.tag
    plain = isinstance(variable.owner.op, pm.Categorical) and not hasattr(tag, "label_prior")
    return plain or any(hasattr(tag, kind) for kind in ("slots", "urn", "potts"))


def _is_arctan(op: Op) -> bool:
    return isinstance(getattr(op, "scalar_op", None), ps.ArcTan)
