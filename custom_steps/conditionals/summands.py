"""A model's log density as a list of summands, split as far as is needed to tell the sites apart."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.ops import TypeCastingOp
from pytensor.tensor.basic import Alloc
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Sum
from pytensor.tensor.shape import SpecifyShape

from spatialzoo.custom_steps.conditionals.checks import conditions
from spatialzoo.custom_steps.conditionals.dependence import MANY, Dependence, Owners


class Summand(NamedTuple):
    """The sum of ``graph``'s elements is part of the log density of the model's term called ``term``."""

    term: str
    graph: Any
    owners: np.ndarray

    @property
    def ties_sites(self) -> bool:
        return bool((self.owners == MANY).any())


def summands(term: str, graph: Any, dependence: Dependence, owners: Owners) -> Iterator[Summand]:
    """The parts of a term that depend on any site. They add up to it, but for a constant."""
    if graph not in owners:
        return
    whole = Summand(term, graph, owners[graph])
    if not whole.ties_sites or graph.owner is None:
        yield whole
        return
    op, inputs = graph.owner.op, graph.owner.inputs
    scalar_op, size = op.scalar_op if isinstance(op, Elemwise) else None, dependence.size(graph)
    # A summand that is broadcast counts more than once, so it cannot be split off as it is.
    unspread = all(
        v not in owners or v not in dependence.shapes or dependence.size(v) == size for v in inputs
    )
    if isinstance(op, Sum) or (
        isinstance(op, DimShuffle | SpecifyShape | Alloc | TypeCastingOp)
        and unspread
        and not set(inputs[1:]) & set(owners)
    ):
        yield from summands(term, inputs[0], dependence, owners)
    elif isinstance(op, CheckParameterValue):
        yield from summands(term, inputs[0], dependence, owners)
        for condition in filter(owners.__contains__, conditions(inputs[1:])):
            yield Summand(term, pt.switch(condition, 0.0, -np.inf), owners[condition])
    elif (factors := _factors(scalar_op, inputs, dependence, owners)) and unspread:
        for factor, addend in zip(factors, inputs, strict=True):
            for part in summands(term, addend, dependence, owners):
                yield part._replace(graph=factor * part.graph)
    else:
        yield whole


def _factors(scalar_op: Any, inputs: Sequence[Any], dependence: Dependence, owners: Owners) -> list[Any]:
    """What each input is multiplied by, if the operation is a weighted sum of those that depend on sites."""
    if isinstance(scalar_op, ps.Add | ps.Sub | ps.Neg):
        return (
            [-1.0]
            if isinstance(scalar_op, ps.Neg)
            else [1.0, -1.0]
            if isinstance(scalar_op, ps.Sub)
            else [1.0] * len(inputs)
        )
    others = [v for v in inputs if v not in owners]
    if len(others) == len(inputs) - 1 and all(dependence.size(v) == 1 for v in others):
        if isinstance(scalar_op, ps.Mul):
            return [pt.prod([v.sum() for v in others])] * len(inputs)
        if isinstance(scalar_op, ps.TrueDiv) and inputs[0] in owners:
            return [1.0 / inputs[1].sum()] * 2
    return []


def by_site(parts: Sequence[Summand], n_sites: int) -> Any:
    """The graph of each site's share of summands that tie no sites."""
    total = pt.zeros(n_sites)
    for _, graph, owners in parts:
        rows = owners.reshape(n_sites, -1) if owners.size % n_sites == 0 else None
        if rows is not None and (rows == np.arange(n_sites)[:, None]).all():
            total = total + graph.reshape(rows.shape).sum(axis=1)
        else:
            owned = np.flatnonzero(owners >= 0)
            total = total[owners.ravel()[owned]].inc(graph.ravel()[owned])
    return total
