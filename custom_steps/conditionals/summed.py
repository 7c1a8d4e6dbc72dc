"""Summing out discrete sites that are independent given the other variables."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy import ndarray
from pymc.distributions.custom import CustomDistRV
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.dependence import NONE
from spatialzoo.custom_steps.conditionals.summands import summands
from spatialzoo.custom_steps.conditionals.terms import NOT_ADDING_UP, Terms, jittered, ties
from spatialzoo.errors import InputError
from spatialzoo.models.distributions.dirichlet_labels import number_of_labels
from spatialzoo.models.evidence.evaluator import Evaluator
from spatialzoo.models.tracing.functions import shared_in, stabilised
from spatialzoo.models.tracing.linking import link
from spatialzoo.models.tracing.program import Program, UntraceableError
from spatialzoo.models.tracing.tracer import Tracer
from spatialzoo.numerics import tape

#: The most states of a site, and the most elements and links of a tape that sums over them.
_MOST_STATES, MOST_ELEMENTS = 500, 3_000_000


class NotSummableError(InputError):
    """It says why."""


def is_childless(terms: Terms, rv: TensorVariable) -> bool:
    """Whether no other term depends on it, as on a missing outcome, and PyMC can draw it. Its term then sums to one."""
    op = rv.owner.op
    is_drawn = isinstance(op, RandomVariable) and not isinstance(op, CustomDistRV)
    return is_drawn and not rv.dtype.startswith("float") and terms.touching([rv]) == [rv.name]


def values_of(terms: Terms, rv: TensorVariable) -> range | None:
    """All that a discrete variable can take, if they are finitely many and no other variable changes them."""
    op = rv.owner.op
    if isinstance(op, pm.Bernoulli | pm.Categorical):
        return range(2 if isinstance(op, pm.Bernoulli) else number_of_labels(rv))
    if not isinstance(op, pm.DiscreteUniform | pm.Binomial | pm.BetaBinomial):
        return None
    first, second, *_ = op.dist_params(rv.owner)
    ends = [first, second] if isinstance(op, pm.DiscreteUniform) else [pt.constant(0), first]
    if set(ancestors(ends, terms.model.basic_RVs)) & set(terms.model.basic_RVs):
        return None
    low, high = (end.eval(mode="FAST_COMPILE") for end in ends)
    return range(int(np.min(low, initial=2**62)), int(np.max(high, initial=-(2**62))) + 1)


class Summed:
    """Some discrete variables of one shape, and the terms ``names`` that they are in, split by site.

    Each row of ``states`` has a value for each variable.
    """

    def __init__(self, terms: Terms, variables: Sequence[TensorVariable]) -> None:
        self.variables, self.names = list(variables), terms.touching(variables)
        self.shape, ranges = terms.shape(variables[0]), [values_of(terms, rv) for rv in variables]
        if not all(ranges) or any(terms.shape(rv) != self.shape for rv in variables):
            raise NotSummableError("the variables need one shape, and a fixed, finite set of values")
        if np.prod([len(own or ()) for own in ranges], dtype=float) > _MOST_STATES:
            raise NotSummableError(f"a site can take over {_MOST_STATES} values")
        self.states = np.array(list(itertools.product(*filter(None, ranges))))
        self._values = list(map(terms.value, variables))
        owners, dependence = terms.dependence.owners(self._values), terms.dependence
        parts = [p for n in self.names for p in summands(n, terms.graphs[n], dependence, owners, whole=True)]
        if tied := ties(part for part in parts if part.ties_sites):
            raise NotSummableError(tied)
        self.graphs, self._owners = (
            stabilised([part.graph for part in parts]),
            [part.owners for part in parts],
        )
        try:
            self._check(terms)
        except UntraceableError as reason:
            raise NotSummableError(f"the density cannot be tabulated, since {reason}") from None

    def trace(self, program: Program, given: Mapping[TensorVariable, ndarray]) -> tuple[ndarray, ndarray]:
        """The log weight of each state at each site, and the terms' parts that belong to no site."""
        states = {
            value: [np.full(self.shape, state, value.dtype) for state in own]
            for value, own in zip(self._values, self.states.T, strict=True)
        }
        tracer = Tracer(program, {v: own for v, own in given.items() if v not in states}, states)
        parts, n_states, n_sites = list(map(tracer, self.graphs)), len(self.states), int(np.prod(self.shape))
        pairs = zip(self._owners, parts, strict=True)
        sites = np.concatenate([np.broadcast_to(owners, part.shape[1:]).ravel() for owners, part in pairs])
        elements = np.hstack(
            [np.broadcast_to(own.reshape(len(own), -1), (n_states, own[0].size)) for own in parts]
        )
        cells = n_sites * np.arange(n_states)[:, None] + sites[sites != NONE]
        table = program.sums(elements[:, sites != NONE], cells, n_states * n_sites)
        return table.reshape(n_states, n_sites), elements[0, sites == NONE]

    def _check(self, terms: Terms) -> None:
        """At a few points, the table must give the terms' sum as PyTensor works it out."""
        program, shared = Program(MOST_ELEMENTS), shared_in(self.graphs)
        rng, whole = np.random.default_rng(0), Evaluator(terms.model).function([terms.total(self.names)])
        data = [v.get_value(borrow=True) for v in shared]
        inputs = [
            program.inputs((1, *own.shape)) for own in (*(terms.point[v.name] for v in terms.values), *data)
        ]
        outputs = self.trace(program, dict(zip([*terms.values, *shared], inputs, strict=True)))
        linked = link(program, [], inputs, outputs)
        for _ in range(3):
            point = jittered(terms.point, rng)
            flat = np.concatenate([np.ravel(own) for own in (*(point[v.name] for v in terms.values), *data)])
            linked.tape.values[: flat.size] = flat
            tape.run(*linked.tape, linked.held)
            table, rest = (linked.tape.values[own] for own in linked.outputs)
            chosen = np.argmax(np.isfinite(table) + rng.random(table.shape), axis=0)
            found = (
                rest.sum() + table[chosen, np.arange(chosen.size)].sum(),
                whole(point | self.at(chosen))[0],
            )
            if np.isfinite(found[1]) and not np.isclose(*found, rtol=1e-5, atol=1e-5):
                raise NotSummableError(NOT_ADDING_UP)

    def at(self, chosen: np.ndarray) -> Values:
        """The variables' values, from each site's state."""
        columns = zip(self.variables, self.states.T, strict=True)
        return {
            rv.name: own.take(chosen).reshape(self.shape).astype(rv.dtype, copy=False) for rv, own in columns
        }


def summed_groups(terms: Terms, variables: Iterable[TensorVariable]) -> tuple[list[Summed], dict[str, str]]:
    """Groups that share no term, the largest variables first; and why each other variable is in none."""
    groups, reasons = list[Summed](), {}
    for rv in sorted(variables, key=terms.size, reverse=True):
        met = [group for group in groups if set(group.names) & set(terms.touching([rv]))]
        try:
            larger = Summed(terms, [*(own for group in met for own in group.variables), rv])
            groups = [*(group for group in groups if group not in met), larger]
        except NotSummableError as reason:
            beside = f" with {met[0].variables[0].name!r}" if met else ""
            reasons[rv.name] = f"{rv.name!r} cannot be summed out{beside}: {reason}"
    return groups, reasons
