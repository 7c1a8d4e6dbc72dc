"""Which site each element of a graph's variables depends on, worked out from the operations alone.

Trying values could miss a tie that shows only in rare states. The rules here cannot: an operation that they do not
know ties all sites together.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.compile.ops import DeepCopyOp, TypeCastingOp
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc, Join
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

from spatialzoo.values import Values

#: Beside the sites' numbers, an element's owner is one of these.
NONE, MANY = -1, -2
#: For each variable that depends on any site, its elements' owners.
type Owners = dict[Any, np.ndarray]

#: These only rearrange their first input, in a way that their other inputs fix.
REARRANGING = (DimShuffle, Reshape, SpecifyShape, Subtensor, AdvancedSubtensor, Alloc)
_COPYING = (TypeCastingOp, DeepCopyOp)


def interpreted(inputs: Sequence[Any], outputs: Sequence[Any]) -> Any:
    """A function of these inputs that costs no compiling, and checks no parameters."""
    copies: dict[Any, Any] = {}
    for node in toposort(outputs):
        given = [copies.get(v, v) for v in node.inputs]
        if isinstance(node.op, CheckAndRaise):
            copies[node.outputs[0]] = given[0]
        elif any(v in copies for v in node.inputs):
            copies |= zip(node.outputs, node.clone_with_new_inputs(given).outputs, strict=True)
    unchecked = [copies.get(v, v) for v in outputs]
    return pytensor.function(
        list(inputs), unchecked, Mode("py", None), on_unused_input="ignore", accept_inplace=True
    )


def is_product(op: Any) -> bool:
    return isinstance(op.core_op if isinstance(op, Blockwise) else op, Dot)


class Dependence:
    """Some graphs of a model's value variables, with their variables' shapes at a ``point``."""

    def __init__(self, graphs: Sequence[Any], values: Sequence[Any], point: Values) -> None:
        self.nodes = list(toposort(graphs))
        #: The variables that change with any of the model's, and those whose shape might.
        self.varying, self._elastic = set(values), set[Any]()
        for node in self.nodes:
            self._classify(node)
        tensors = {
            v for n in self.nodes for v in (*n.inputs, *n.outputs) if isinstance(v.type, pt.TensorType)
        }
        rearranging = (node for node in self.nodes if isinstance(node.op, REARRANGING))
        settings = {v for node in rearranging for v in node.inputs[1:] if v not in self.varying}
        shaped, computed = list(tensors | set(graphs)), [v for v in settings if not isinstance(v, Constant)]
        with np.errstate(all="ignore"):
            found = interpreted(values, [v.shape for v in shaped] + computed)(
                *(point[v.name] for v in values)
            )
        self.shapes = {v: tuple(shape) for v, shape in zip(shaped, found, strict=False)}
        self._settings = {v: v.data for v in settings if isinstance(v, Constant)}
        self._settings |= dict(zip(computed, found[len(shaped) :], strict=True))

    def _classify(self, node: Any) -> None:
        op, elastic = node.op, any(v in self._elastic for v in node.inputs)
        if not any(v in self.varying for v in node.inputs) or (
            isinstance(op, Shape | Shape_i) and not elastic
        ):
            return
        self.varying.update(node.outputs)
        steady = isinstance(op, (Elemwise, CAReduce, CheckAndRaise, Join, Dot, Blockwise, *_COPYING))
        steady |= self._lookup(node) is not None or (
            isinstance(op, REARRANGING) and not self.varying & set(node.inputs[1:])
        )
        if elastic or not steady:
            self._elastic.update(v for v in node.outputs if None in getattr(v.type, "shape", ()))

    def size(self, variable: Any) -> int:
        return int(np.prod(self.shapes[variable]))

    def _lookup(self, node: Any) -> tuple[int, int] | None:
        """For ``table[labels]`` and the like: the table's axis, and the place of the labels among the inputs."""
        if not isinstance(node.op, AdvancedSubtensor):
            return None
        varying = [place for place, v in enumerate(node.inputs[1:]) if v in self.varying]
        if len(varying) != 1 or varying[0] not in node.op.idx_list:
            return None
        whole_numbers = all(v.type.dtype.startswith(("int", "uint")) for v in node.inputs[1:])
        return (list(node.op.idx_list).index(varying[0]), varying[0] + 1) if whole_numbers else None

    def owners(self, fields: Sequence[Any]) -> Owners:
        """Site ``i`` is the ``i``-th element of each of these value variables, which have one shape."""
        first = {v: np.arange(self.size(v)).reshape(self.shapes[v]) for v in fields if v in self.shapes}
        return self._spread(first, lambda node, owners: False)

    def rows(self, atoms: Sequence[Any], labels: Any) -> tuple[Owners, list[Any]]:
        """Site ``k`` is the ``k``-th row of each of the ``atoms``, until it is looked up by ``labels``.

        Also the tables that are looked up so.
        """
        tables = []

        def is_looked_up(node: Any, owners: Owners) -> bool:
            if (found := self._lookup(node)) is None or node.inputs[0] not in owners:
                return False
            index, table = node.inputs[found[1]], owners[node.inputs[0]]
            while index.owner and isinstance(index.owner.op, REARRANGING):
                if self.varying.intersection(index.owner.inputs[1:]):
                    return False
                index = index.owner.inputs[0]
            in_order = (table == _along(np.arange(table.shape[found[0]]), found[0], table.shape)) | (
                table == NONE
            )
            if index is labels and in_order.all():
                tables.append(node.inputs[0])
            return index is labels and bool(in_order.all())

        first = {
            v: _along(np.arange(self.shapes[v][0]), 0, self.shapes[v]) for v in atoms if v in self.shapes
        }
        return self._spread(first, is_looked_up), tables

    def _spread(self, owners: Owners, ends: Callable[[Any, Owners], bool]) -> Owners:
        owners = {v: sites.astype(np.int32) for v, sites in owners.items()}
        for node in self.nodes:
            if node.outputs[0] in self.varying and any(v in owners for v in node.inputs):
                if self._elastic.intersection(node.inputs):
                    found: Any = MANY
                else:
                    found = NONE if ends(node, owners) else self._follow(node, owners)
                if np.any(found != NONE):
                    owners |= {v: np.broadcast_to(found, self.shapes.get(v, ())) for v in node.outputs}
        return owners

    def _follow(self, node: Any, owners: Owners) -> Any:
        op = node.op
        each = [owners.get(v, np.broadcast_to(np.int32(NONE), self.shapes.get(v, ()))) for v in node.inputs]
        if isinstance(op, (Elemwise, CheckAndRaise, *_COPYING)):
            return reduce(_merged, each)
        if isinstance(op, CAReduce):
            return _reduced(each[0], None if op.axis is None else tuple(op.axis))
        if isinstance(op, Join):
            return np.concatenate(each, axis=op.axis)
        if is_product(op):
            return _merged(_reduced(each[0], -1)[..., None], _reduced(each[1], -2)[..., None, :])
        if isinstance(op, Blockwise) and len(node.outputs) == 1:
            batch = op.batch_ndim(node)
            found = reduce(_merged, (_reduced(sites, tuple(range(batch, sites.ndim))) for sites in each))
            return found.reshape(found.shape + (1,) * (node.outputs[0].ndim - batch))
        if (lookup := self._lookup(node)) is not None and node.inputs[0] not in owners:
            axis, index = lookup[0], each[lookup[1]]  # look up each label's own site, in a table of those
            table = _along(index.ravel(), axis, each[0].shape)
            return self._perform(node, table, np.arange(index.size).reshape(index.shape))
        if not isinstance(op, REARRANGING) or self.varying.intersection(node.inputs[1:]):
            return MANY
        return each[0] if isinstance(op, Alloc) else self._perform(node, np.array(each[0]), None)

    def _perform(self, node: Any, first: np.ndarray, varying: Any) -> np.ndarray:
        result: list[list[Any]] = [[None]]
        node.op.perform(node, [first, *(self._settings.get(v, varying) for v in node.inputs[1:])], result)
        return np.asarray(result[0][0])


def _along(values: np.ndarray, axis: int, shape: tuple[int, ...]) -> np.ndarray:
    """An array of this shape, but for one axis, along which the values run."""
    column = values.reshape(-1, *[1] * (len(shape) - axis - 1))
    return np.broadcast_to(column, (*shape[:axis], values.size, *shape[axis + 1 :]))


def _merged(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(first == NONE, second, np.where((second == NONE) | (second == first), first, MANY))


def _reduced(owners: np.ndarray, axis: Any) -> np.ndarray:
    highest = owners.max(axis, keepdims=True, initial=NONE)
    alone = ((owners == highest) | (owners == NONE)).all(axis)
    return np.where(alone, highest.reshape(alone.shape), MANY)
