"""Finding ``design @ coefficients`` in a graph, where each coefficient belongs to one site."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import Sum

from spatialzoo.custom_steps.conditionals.dependence import Dependence, Owners, is_product


class Predictor(NamedTuple):
    """Graphs. Flattened, ``variable`` is ``coefficients @ design``, and the design is sites by rows."""

    variable: TensorVariable
    design: TensorVariable
    coefficients: TensorVariable


def find_predictor(
    graphs: Sequence[TensorVariable], dependence: Dependence, owners: Owners, n_sites: int
) -> Predictor | None:
    """The longest in these graphs, whether written as a matrix product or as a sum over an axis."""

    def in_order(variable: TensorVariable) -> bool:
        return variable in owners and np.array_equal(owners[variable].ravel(), np.arange(n_sites))

    found = []
    for variable in ancestors(graphs):
        is_real = getattr(variable, "dtype", "").startswith("float")
        if variable.owner is None or variable not in owners or not is_real:
            continue
        op, inputs = variable.owner.op, variable.owner.inputs
        if is_product(op) and variable.ndim == 2:
            (left, right), size = inputs, dependence.size(variable) * n_sites
            for own, other, design in ((left, right, right), (right, left, left.T)):
                if in_order(own) and other not in owners and dependence.size(other) == size:
                    found.append(Predictor(variable, design, own.ravel()))
        elif isinstance(op, Sum) and dependence.size(inputs[0]) == n_sites * dependence.size(variable):
            factors, axes = list(_factors(inputs[0])), op.axis or range(inputs[0].ndim)
            own = [factor for factor in factors if factor in owners]
            if len(axes) == 1 and all(in_order(f) and dependence.shapes[f][axes[0]] == n_sites for f in own):
                rest = pt.mul(1.0, *(factor for factor in factors if factor not in owners))
                design = pt.moveaxis(pt.broadcast_to(rest, dependence.shapes[inputs[0]]), axes[0], 0)
                found.append(Predictor(variable, design.reshape((n_sites, -1)), pt.mul(1.0, *own).ravel()))
    return max(found, key=lambda predictor: dependence.size(predictor.variable), default=None)


def _factors(variable: TensorVariable) -> Iterator[TensorVariable]:
    node = variable.owner
    if node is not None and isinstance(node.op, Elemwise) and isinstance(node.op.scalar_op, ps.Mul):
        for factor in node.inputs:
            yield from _factors(factor)
    else:
        yield variable
