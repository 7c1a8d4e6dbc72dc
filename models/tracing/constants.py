"""Taking a graph's data out of its code, so that what is compiled for one data set serves the next."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorVariable
from pytensor.tensor.subtensor import AdvancedIncSubtensor, AdvancedSubtensor

#: A vector of up to this many whole numbers may be a shape, which PyTensor needs to know.
_LONGEST_SHAPE = 6


def performed(node: Apply, inputs: Sequence[Any]) -> list[Any]:
    """A node's outputs at these inputs, with nothing compiled."""
    if isinstance(node.op, OpFromGraph):
        found = dict(zip(node.op.inner_inputs, inputs, strict=True))
        for inner in toposort(node.op.inner_outputs):
            given = [v.data if isinstance(v, Constant) else found[v] for v in inner.inputs]
            found |= zip(inner.outputs, performed(inner, given), strict=True)
        return [v.data if isinstance(v, Constant) else found[v] for v in node.op.inner_outputs]
    outputs: list[list[Any]] = [[None] for _ in node.outputs]
    # A copy, since performing leaves functions on a node that cannot be pickled.
    copy = Apply(node.op, [v.type() for v in node.inputs], [v.type() for v in node.outputs])
    with np.errstate(all="ignore"):
        node.op.perform(copy, list(inputs), outputs)
    return [output[0] for output in outputs]


def constant_values(graphs: Sequence[Variable]) -> dict[Variable, Any]:
    """The value of each variable that depends on constants alone. An operation that fails is left to fail later."""
    found = {v: v.data for v in graphs if isinstance(v, Constant)}
    for node in toposort(graphs):
        found |= {v: v.data for v in node.inputs if isinstance(v, Constant)}
        if all(v in found for v in node.inputs):
            with suppress(Exception):
                found |= zip(node.outputs, performed(node, [found[v] for v in node.inputs]), strict=True)
    return found


def lifted(graphs: Sequence[TensorVariable]) -> list[TensorVariable]:
    """The same graphs, with their data, and all that follows from data alone, as shared variables."""
    found, nodes = constant_values(graphs), list(toposort(graphs))
    from_data = {v for v in found if isinstance(v, Constant) and _is_data(v)}
    for node in nodes:
        if node.outputs[0] in found and from_data.intersection(node.inputs):
            from_data.update(node.outputs)
    live = [node for node in nodes if node.outputs[0] not in found]
    indexing = (node for node in live if isinstance(node.op, AdvancedSubtensor | AdvancedIncSubtensor))
    masks = {v for node in indexing for v in node.inputs[1:] if getattr(v.type, "dtype", "") == "bool"}
    instead = {}
    for v in dict.fromkeys(v for node in live for v in node.inputs):
        if v in from_data and v not in masks and isinstance(v.type, pt.TensorType):
            value = np.array(found[v], v.dtype, order="C")
            is_code = value.dtype.kind != "f" and _is_regular(value)
            instead[v] = pt.constant(value) if is_code else pytensor.shared(value, shape=value.shape)
    return graph_replace(list(graphs), instead, strict=False) if instead else list(graphs)


def _is_data(constant: Constant) -> bool:
    return isinstance(constant.type, pt.TensorType) and not _is_regular(constant.data)


def _is_regular(values: np.ndarray) -> bool:
    """Whether these are all alike, a range or a shape, from which PyTensor makes quicker code."""
    flat = np.ravel(values)
    if flat.dtype.kind not in "iu":
        return flat.size < 2 or bool((flat == flat[0]).all())
    return (np.ndim(values) < 2 and flat.size <= _LONGEST_SHAPE) or not np.diff(flat, 2).any()
