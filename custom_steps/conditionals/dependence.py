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
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorVariable, special
from pytensor.tensor.basic import Alloc, Join, MakeVector
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import Shape, Shape_i
from pytensor.tensor.subtensor import (
    AdvancedSubtensor,
    Subtensor,
    indices_from_subtensor,
)

from spatialzoo.core.values import Values
from spatialzoo.models.tracing.tracer import COPYING, REARRANGING, WRITING, along

#: Beside the sites' numbers, an element's owner is one of these.
NONE, MANY = -1, -2
#: For each variable that depends on any site, its elements' owners.
type Owners = dict[TensorVariable, np.ndarray]

_X = pt.vector()
#: Some of PyTensor's functions are operations of their own, whose classes it does not export.
_ELEMENTWISE = (Elemwise, *(type(f(_X, _X).owner.op) for f in (pt.logaddexp, special.xlogy, special.xlog1py)))
_REDUCING: tuple[Any, ...] = (CAReduce, type(pt.logsumexp(_X).owner.op), type(pt.argmax(_X).owner.op))
#: Each element of these depends on its whole line along an ``axis``.
_SPREADING: tuple[Any, ...] = tuple(
    type(f(_X, axis=0).owner.op) for f in (special.softmax, special.log_softmax, pt.cumsum)
)


def interpreted(
    inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]
) -> Callable[..., list[np.ndarray]]:
    """A function of these inputs that costs no compiling, and checks no parameters."""
    copies: dict[TensorVariable, TensorVariable] = {}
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


def is_product(op: Op) -> bool:
    return isinstance(op.core_op if isinstance(op, Blockwise) else op, Dot)


class Dependence:
    """Some graphs of a model's value variables, with their variables' shapes at a ``point``.

    ``as_released`` knows only the operations that release 13d34f7 did, whose checkpoints need the steps of that time.
    """

    def __init__(
        self,
        graphs: Sequence[TensorVariable],
        values: Sequence[TensorVariable],
        point: Values,
        as_released: bool = False,
    ) -> None:
        self.nodes, self._as_released = list(toposort(graphs)), as_released
        #: The variables that change with any of the model's, and those whose shape might.
        self.varying, self.elastic = set(values), set[TensorVariable]()
        for node in self.nodes:
            self._classify(node)
        variables = (v for node in self.nodes for v in (*node.inputs, *node.outputs))
        tensors = {v for v in variables if isinstance(v.type, pt.TensorType)}
        indices = (
            node.inputs[1 + isinstance(node.op, WRITING) :] for node in self.nodes if _is_indexing(node)
        )
        settings = {v for own in indices for v in own if v not in self.varying}
        shaped, computed = list(tensors | set(graphs)), [v for v in settings if not isinstance(v, Constant)]
        with np.errstate(all="ignore"):
            evaluate = interpreted(values, [v.shape for v in shaped] + computed)
            found = evaluate(*(point[v.name] for v in values))
        self.shapes = {v: tuple(shape) for v, shape in zip(shaped, found, strict=False)}
        self._settings = {v: v.data for v in settings if isinstance(v, Constant)}
        self._settings |= dict(zip(computed, found[len(shaped) :], strict=True))

    def _classify(self, node: Apply) -> None:
        op, elastic = node.op, any(v in self.elastic for v in node.inputs)
        is_fixed_shape = isinstance(op, Shape | Shape_i) and not elastic
        if is_fixed_shape or self.varying.isdisjoint(node.inputs):
            return
        self.varying.update(node.outputs)
        steady = isinstance(op, (Elemwise, CAReduce, CheckAndRaise, Join, Dot, Blockwise, *COPYING))
        steady |= self._lookup(node) is not None
        steady |= isinstance(op, REARRANGING) and self.varying.isdisjoint(node.inputs[1:])
        if not self._as_released:
            steady |= isinstance(op, (*_ELEMENTWISE, *_REDUCING, *_SPREADING, *WRITING, MakeVector))
            steady |= self._is_gather(node)
        if elastic or not steady:
            self.elastic.update(v for v in node.outputs if None in getattr(v.type, "shape", ()))

    def size(self, variable: TensorVariable) -> int:
        return int(np.prod(self.shapes.get(variable, ())))

    def _lookup(self, node: Apply) -> tuple[int, int] | None:
        """For ``table[labels]`` and the like: the table's axis, and the place of the labels among the inputs."""
        if not isinstance(node.op, AdvancedSubtensor):
            return None
        varying = [place for place, v in enumerate(node.inputs[1:]) if v in self.varying]
        if len(varying) != 1 or varying[0] not in node.op.idx_list:
            return None
        whole_numbers = all(v.type.dtype.startswith(("int", "uint")) for v in node.inputs[1:])
        return (list(node.op.idx_list).index(varying[0]), varying[0] + 1) if whole_numbers else None

    def _is_gather(self, node: Apply) -> bool:
        """Whether it indexes by whole numbers that vary, and slices only by fixed ones."""
        if not isinstance(node.op, AdvancedSubtensor | Subtensor):
            return False
        varying = [place for place, v in enumerate(node.inputs[1:]) if v in self.varying]
        whole_numbers = all(v.type.dtype.startswith(("int", "uint")) for v in node.inputs[1:])
        return bool(varying) and whole_numbers and all(place in node.op.idx_list for place in varying)

    def owners(self, fields: Sequence[TensorVariable]) -> Owners:
        """Site ``i`` is the ``i``-th element of each of these value variables, which have one shape."""
        first = {v: np.arange(self.size(v)).reshape(self.shapes[v]) for v in fields if v in self.shapes}
        return self._spread(first, lambda node, owners: False)

    def rows(
        self, atoms: Sequence[TensorVariable], labels: TensorVariable
    ) -> tuple[Owners, list[TensorVariable]]:
        """Site ``k`` is the ``k``-th row of each of the ``atoms``, until it is looked up by ``labels``.

        Also the tables that are looked up so.
        """
        tables = []

        def is_looked_up(node: Apply, owners: Owners) -> bool:
            if (found := self._lookup(node)) is None or node.inputs[0] not in owners:
                return False
            index, table = node.inputs[found[1]], owners[node.inputs[0]]
            while index.owner and isinstance(index.owner.op, REARRANGING):
                if self.varying.intersection(index.owner.inputs[1:]):
                    return False
                index = index.owner.inputs[0]
            in_order = along(np.arange(table.shape[found[0]]), found[0], table.shape)
            if index is not labels or not ((table == in_order) | (table == NONE)).all():
                return False
            tables.append(node.inputs[0])
            return True

        shapes = {v: self.shapes[v] for v in atoms if v in self.shapes}
        first = {v: along(np.arange(shape[0]), 0, shape) for v, shape in shapes.items()}
        return self._spread(first, is_looked_up), tables

    def _spread(self, owners: Owners, ends: Callable[[Apply, Owners], bool]) -> Owners:
        owners = {v: sites.astype(np.int32) for v, sites in owners.items()}
        for node in self.nodes:
            if node.outputs[0] in self.varying and any(v in owners for v in node.inputs):
                if self.elastic.intersection(node.inputs):
                    found: Any = MANY
                else:
                    found = NONE if ends(node, owners) else self._follow(node, owners)
                if np.any(found != NONE):
                    owners |= {v: np.broadcast_to(found, self.shapes.get(v, ())) for v in node.outputs}
        return owners

    def _follow(self, node: Apply, owners: Owners) -> Any:
        op = node.op
        each = [owners.get(v, np.broadcast_to(np.int32(NONE), self.shapes.get(v, ()))) for v in node.inputs]
        if isinstance(op, (Elemwise, CheckAndRaise, TypeCastingOp, DeepCopyOp)):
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
            table = along(index.ravel(), axis, each[0].shape)
            return self._perform(node, table, np.arange(index.size).reshape(index.shape))
        if not isinstance(op, REARRANGING) or self.varying.intersection(node.inputs[1:]):
            return MANY if self._as_released else self._follow_further(node, each)
        return each[0] if isinstance(op, Alloc) else self._perform(node, np.array(each[0]), None)

    def _follow_further(self, node: Apply, each: list[np.ndarray]) -> Any:
        op: Any = node.op
        if isinstance(op, (*_ELEMENTWISE, *COPYING)):
            return reduce(_merged, each)
        if isinstance(op, (*_REDUCING, *_SPREADING)):
            axis = node.op.axis
            axes = tuple(range(each[0].ndim)) if axis is None else tuple(np.atleast_1d(axis))
            found = _reduced(each[0], axes)
            return found if isinstance(op, _REDUCING) or axis is None else np.expand_dims(found, axes)
        if isinstance(op, MakeVector):
            return np.stack(each)
        if isinstance(op, WRITING) and self.varying.isdisjoint(node.inputs[2:]):
            indices = indices_from_subtensor([self._settings[v] for v in node.inputs[2:]], op.idx_list)
            places = np.arange(each[0].size).reshape(each[0].shape)[indices]
            written, places = np.broadcast_to(each[1], places.shape).ravel(), places.ravel()
            found, highest = each[0].flatten(), np.full(each[0].size, NONE, np.int32)
            np.maximum.at(highest, places, written)
            highest[places[(written != highest[places]) & (written != NONE)]] = MANY
            if op.set_instead_of_inc:
                found[places] = NONE
            return _merged(found, highest).reshape(each[0].shape)
        return self._gathered(node, each) if self._is_gather(node) else MANY

    def _gathered(self, node: Apply, each: list[np.ndarray]) -> np.ndarray:
        """An element belongs to the owners of its indices, and of all in the table that those could pick."""
        varying = {place: each[place + 1] for place, v in enumerate(node.inputs[1:]) if v in self.varying}
        axes = {place: list(node.op.idx_list).index(place) for place in varying}
        table = np.expand_dims(_reduced(each[0], tuple(axes.values())), tuple(axes.values()))

        def picked(source: np.ndarray, own: int | None) -> np.ndarray:
            """With each index that varies at zero, but for one that counts through its own elements."""
            given = [self._settings.get(v) for v in node.inputs[1:]]
            for place, sites in varying.items():
                given[place] = np.arange(sites.size).reshape(sites.shape) * (place == own)
            return np.asarray(source[indices_from_subtensor(given, node.op.idx_list)])

        by_index = (picked(along(sites.ravel(), axes[p], table.shape), p) for p, sites in varying.items())
        return reduce(_merged, by_index, picked(table, None))

    def _perform(self, node: Apply, first: np.ndarray, varying: np.ndarray | None) -> np.ndarray:
        result: list[list[Any]] = [[None]]
        node.op.perform(node, [first, *(self._settings.get(v, varying) for v in node.inputs[1:])], result)
        return np.asarray(result[0][0])


def _is_indexing(node: Apply) -> bool:
    return isinstance(node.op, (*REARRANGING, *WRITING))


def _merged(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(first == NONE, second, np.where((second == NONE) | (second == first), first, MANY))


def _reduced(owners: np.ndarray, axis: int | tuple[int, ...] | None) -> np.ndarray:
    highest = owners.max(axis, keepdims=True, initial=NONE)
    alone = ((owners == highest) | (owners == NONE)).all(axis)
    return np.where(alone, highest.reshape(alone.shape), MANY)
