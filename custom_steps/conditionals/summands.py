"""A model's log density as a list of summands, split as far as is needed to tell the sites apart."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.ops import TypeCastingOp
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import Alloc
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Sum
from pytensor.tensor.shape import SpecifyShape

from spatialzoo.custom_steps.conditionals.checks import conditions
from spatialzoo.custom_steps.conditionals.dependence import MANY, NONE, Dependence, Owners


class Summand(NamedTuple):
    """The sum of ``graph``'s elements is part of the log density of the model's term called ``term``."""

    term: str
    graph: TensorVariable
    owners: np.ndarray

    @property
    def ties_sites(self) -> bool:
        return bool((self.owners == MANY).any())


def summands(
    term: str, graph: TensorVariable, dependence: Dependence, owners: Owners, whole: bool = False
) -> Iterator[Summand]:
    """The parts of a term that depend on any site. They add up to it but for the others, which ``whole`` gives too."""
    if graph not in owners:
        yield from [Summand(term, graph, np.array(NONE))] if whole else []
        return
    parts_of, own = partial(summands, term, dependence=dependence, owners=owners, whole=whole), owners[graph]
    if not (own == MANY).any() or graph.owner is None:
        yield Summand(term, graph, own)
        return
    op, inputs = graph.owner.op, graph.owner.inputs
    scalar_op, size = op.scalar_op if isinstance(op, Elemwise) else None, dependence.size(graph)
    # A summand that is broadcast counts more than once, so it cannot be split off as it is.
    sizes = [dependence.size(v) for v in inputs if v in owners and v in dependence.shapes]
    unspread = all(each == size for each in sizes)
    reshapes = isinstance(op, DimShuffle | SpecifyShape | Alloc | TypeCastingOp)
    if isinstance(op, Sum) or (reshapes and unspread and not set(inputs[1:]) & set(owners)):
        yield from parts_of(inputs[0])
    elif isinstance(op, CheckParameterValue):
        yield from parts_of(inputs[0])
        for condition in (each for each in conditions(inputs[1:]) if whole or each in owners):
            yield Summand(term, pt.switch(condition, 0.0, -np.inf), owners.get(condition, np.array(NONE)))
    elif (addends := _addends(scalar_op, inputs, dependence, owners)) and unspread:
        for factor, addend in addends:
            repeats = size / dependence.size(addend)
            for part in parts_of(addend):
                yield part._replace(graph=(factor if repeats == 1 else factor * repeats) * part.graph)
    else:
        yield Summand(term, graph, own)


def _addends(
    scalar_op: ps.ScalarOp | None, inputs: Sequence[TensorVariable], dependence: Dependence, owners: Owners
) -> list[tuple[float | TensorVariable, TensorVariable]]:
    """The factors and the inputs that they multiply, if the operation is a sum whose factors depend on no site."""
    if isinstance(scalar_op, ps.Add):
        return [(1.0, v) for v in inputs]
    if isinstance(scalar_op, ps.Sub | ps.Neg):
        return [*((1.0, v) for v in inputs[:-1]), (-1.0, inputs[-1])]
    others = [v for v in inputs if v not in owners]
    if len(others) == len(inputs) - 1 and all(dependence.size(v) == 1 for v in others):
        if isinstance(scalar_op, ps.Mul):
            return [(pt.prod([v.sum() for v in others]), v) for v in inputs if v in owners]
        if isinstance(scalar_op, ps.TrueDiv) and inputs[0] in owners:
            return [(1.0 / inputs[1].sum(), inputs[0])]
    return []


def by_site(parts: Sequence[Summand], n_sites: int) -> TensorVariable:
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
