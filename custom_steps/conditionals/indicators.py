"""The conditional of a binary field and its effects, from the graph.

It has three parts: an Ising prior, if the field has one; terms that belong to one site each; and terms that tie sites.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.random import Generator
from pytensor.gradient import NullTypeGradError, grad
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from scipy import sparse

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.compiled import Compiled
from spatialzoo.custom_steps.conditionals.dependence import MANY, interpreted
from spatialzoo.custom_steps.conditionals.linear_predictor import Predictor, find_predictor
from spatialzoo.custom_steps.conditionals.summands import Summand, by_site
from spatialzoo.custom_steps.conditionals.terms import (
    NOT_ADDING_UP,
    Terms,
    jittered,
    parameter_reader,
    ties,
    total_of,
)
from spatialzoo.errors import InputError
from spatialzoo.numerics.neighbours import flatten


class IsingPrior:
    """Over the flattened field. One that is no ``Ising`` has no links, parameters of zero and no ``names``.

    A sparsity that is a variable may differ between fields, so it goes among the sites' own terms, as ``local``.
    """

    def __init__(self, terms: Terms, indicators: TensorVariable | None, n_sites: int) -> None:
        self.weights, self._fixed = sparse.csr_array((n_sites, n_sites)), (0.0, 0.0)
        self.names, self.local = list[str](), list[Summand]()
        if indicators is None or not hasattr(indicators.tag, "ising"):
            return
        (weights, self._fixed), self.names = indicators.tag.ising, [indicators.name]
        self.weights = sparse.csr_array(sparse.kron(sparse.eye_array(n_sites // weights.shape[0]), weights))
        if self._fixed is None:
            (d,) = terms.model.replace_rvs_by_values([indicators.owner.inputs[-2]])
            sparsity = d[..., None] * terms.value(indicators)
            self.local = [Summand(indicators.name, sparsity, np.arange(n_sites))]
            self._reading: tuple[Terms, list[TensorVariable]] = terms, [indicators.owner.inputs[-1]]

    @cached_property
    def _coupling(self) -> Callable[[Values], list[np.ndarray]]:
        return parameter_reader(*self._reading)

    def parameters(self, point: Values) -> tuple[float, float]:
        return self._fixed or (0.0, self._coupling(point)[0].item())

    def log_density(self, point: Values) -> float:
        on = point[self.names[0]].ravel() if self.names else np.zeros(self.weights.shape[0])
        d, e = self.parameters(point)
        return float(d * on.sum() + e * on @ (self.weights @ on) / 2)


def split_sites(
    terms: Terms, indicators: Any, effects: Sequence[Any]
) -> tuple[list[Summand], list[Summand], Predictor | None]:
    """The summands that tie no sites, those that do, and a linear predictor in the latter."""
    n_sites = terms.size(indicators)
    ising = IsingPrior(terms, indicators, n_sites)
    local, tied, owners = terms.split([indicators, *effects], ising.names)
    local += ising.local
    if len(effects) > 1:
        return local, tied, None
    return local, tied, find_predictor([part.graph for part in tied], terms.dependence, owners, n_sites)


def find_effects(terms: Terms, indicators: Any, candidates: Sequence[Any]) -> list[Any]:
    """Those that share a term with the indicators, and tie no sites except through a linear predictor."""
    found = list[Any]()
    for rv in terms.within(terms.touching([indicators]), candidates)[::-1]:  # nearest to the data first
        if terms.shape(rv) == terms.shape(indicators):
            _, tied, predictor = split_sites(terms, indicators, [*found, rv])
            blockers = [] if predictor is None else [predictor.variable]
            reached = set(ancestors([part.graph for part in tied], blockers=blockers))
            if reached.isdisjoint(map(terms.value, (*found, rv))):
                found.append(rv)
    return found[::-1]


def random_state(terms: Terms, fields: Sequence[Any], rng: Generator) -> Values:
    """Of binary and continuous fields."""
    state = {}
    for value in map(terms.value, fields):
        usual = terms.point[value.name]
        noise = rng.standard_normal(usual.shape)
        state[value.name] = np.asarray(usual + noise if usual.dtype.kind == "f" else noise > 0, usual.dtype)
    return state


class IndicatorTerms:
    """Functions of the indicators and effects, in their own shapes.

    ``local`` gives each site's own terms, and then its coefficient if there is a linear predictor. ``tied``, if any
    terms tie sites, gives their sum and then the predictor. ``expansion`` is a function of the predictor: it gives the
    gradient of those terms, their curvature, and the design.
    """

    def __init__(self, terms: Terms, indicators: Any, effects: Sequence[Any]) -> None:
        self.shape, n_sites = terms.shape(indicators), terms.size(indicators)
        if any(terms.shape(rv) != self.shape for rv in effects):
            raise InputError("AddDeleteSwap needs indicators of 0 and 1, and one effect for each.")
        own = list(map(terms.value, (indicators, *effects)))
        self.ising = IsingPrior(terms, indicators, n_sites)
        local, tied, predictor = split_sites(terms, indicators, effects)
        rest, draw = total_of(part.graph for part in tied), partial(random_state, terms, own)
        right = terms.add_up(by_site(local, n_sites), rest, draw, self.ising.log_density)
        if not right:
            self.ising, rest = IsingPrior(terms, None, n_sites), terms.total(terms.touching(own))
            local, tied, predictor = [], [Summand("", rest, np.array(MANY))], None
        self.graph, self.dtypes = flatten(self.ising.weights), [value.dtype for value in own]
        linear = predictor is not None and _is_linear(terms, own, predictor)
        self.expansion = None if predictor is None or not linear else _expansion(terms, own, rest, predictor)
        found = [predictor] if predictor and self.expansion else []
        predictors = [each.variable for each in found]
        self.local = terms.compiled(own, [by_site(local, n_sites), *(each.coefficients for each in found)])
        self.tied = terms.compiled(own, [rest, *predictors]) if tied else None
        self.effects_are_tied = not set(ancestors([rest])).isdisjoint(own[1:])
        self.predictor_shape = terms.dependence.shapes[predictors[0]] if predictors else ()
        loose = ties(p for p in tied if not set(ancestors([p.graph], predictors)).isdisjoint(own))
        #: Why this is slower than it might be, if it is.
        self.reason = loose and f"{loose if right else NOT_ADDING_UP}, so that is evaluated whole"


def _is_linear(terms: Terms, own: list[Any], predictor: Predictor) -> bool:
    """Whether the coefficients are so in the effects, on PyMC's scale. Only the choice of proposals rests on this."""
    coefficients, rng = interpreted(terms.values, [predictor.coefficients]), np.random.default_rng(0)
    point = jittered(terms.point, rng) | {own[0].name: np.ones(terms.shape(own[0]), own[0].dtype)}
    states = [point | {v.name: np.asarray(point[v.name] + shift) for v in own[1:]} for shift in (-1, 0, 1)]
    low, middle, high = (coefficients(*(state[v.name] for v in terms.values))[0] for state in states)
    return bool(np.allclose(high - middle, middle - low, rtol=1e-3))


def _expansion(terms: Terms, own: list[Any], tied: Any, predictor: Predictor) -> Compiled | None:
    """Terms that also reach the sites by another way are expanded as if none were on. Only proposals rest on this."""
    stand_in = predictor.variable.type()
    tied = graph_replace(tied, {predictor.variable: stand_in})
    try:
        slope = grad(tied, stand_in, disconnected_inputs="ignore")
        curvature = grad(slope.sum(), stand_in, disconnected_inputs="ignore")
    except (NullTypeGradError, NotImplementedError):
        return None
    outputs = [slope.ravel(), curvature.ravel(), predictor.design.astype("float64")]
    return terms.compiled([stand_in, *own], outputs)
