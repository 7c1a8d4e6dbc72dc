"""Following a PyTensor graph into a program.

Every tensor has a first axis for *states*. An input may be given one value for each, as discrete variables are when
they are summed out; whatever does not depend on them has just one.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from numpy import ndarray
from pymc.logprob.utils import CheckParameterValue
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import DeepCopyOp, TypeCastingOp
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.sparse import math as sparse_math
from pytensor.tensor import basic, subtensor
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import Dot
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from scipy import sparse

from spatialzoo.models.tracing import scalars
from spatialzoo.models.tracing.constants import performed
from spatialzoo.models.tracing.program import Program, UntraceableError
from spatialzoo.numerics import tape

_READING = (subtensor.Subtensor, subtensor.AdvancedSubtensor)
#: These only rearrange their first input, in a way that their other inputs fix.
REARRANGING = (DimShuffle, Reshape, SpecifyShape, *_READING, basic.Alloc)
#: These set or add to a part of their first input.
WRITING = (subtensor.IncSubtensor, subtensor.AdvancedIncSubtensor)
COPYING = (TypeCastingOp, DeepCopyOp, basic.ScalarFromTensor, basic.TensorFromScalar)
_LOG_SUM_EXP = type(pt.logsumexp(pt.vector()).owner.op)

type Pairwise = Callable[[ndarray, ndarray], ndarray]


class Tracer:
    """``given`` has some variables' elements, and ``known`` others' values in each state."""

    def __init__(
        self,
        program: Program,
        given: Mapping[Variable, ndarray],
        known: Mapping[Variable, Sequence[Any]] = {},
    ) -> None:
        self.program, self.given, self.known = program, dict(given), dict(known)

    def __call__(self, graph: Variable) -> ndarray:
        for node in toposort([graph], blockers=[*self.given, *self.known]):
            self.known |= {v: [v.data] for v in node.inputs if isinstance(v, Constant)}
            try:
                self._follow(node)
            except UntraceableError:
                raise
            except Exception as error:  # a user's graph may hold any operation, which PyTensor can still run
                raise UntraceableError(f"{node.op} fails") from error
        return self._elements(graph)

    def _elements(self, v: Variable) -> ndarray:
        if v not in self.given:
            if not (v in self.known or isinstance(v, Constant)) or not hasattr(v.type, "dtype"):
                raise UntraceableError(f"it depends on {v}")
            values = [own.toarray() if sparse.issparse(own) else own for own in self.known.get(v) or [v.data]]
            self.given[v] = self.program.constant(np.array(values, float))
        return self.given[v]

    def _follow(self, node: Apply) -> None:
        is_known = all(v in self.known for v in node.inputs)
        if is_known and not isinstance(node.op, CheckParameterValue):
            self.known |= zip(
                node.outputs, _by_state(node, [self.known[v] for v in node.inputs]), strict=True
            )
        elif isinstance(node.op, Shape | Shape_i):
            shape = self._elements(node.inputs[0]).shape[1:]
            self.known[node.outputs[0]] = performed(node, [np.broadcast_to(0, shape)])
        else:
            for v, elements in zip(node.outputs, self._results(node), strict=True):
                self.program.require_room(elements.size)
                self.given[v] = elements
                if self.program.is_known(elements).all():
                    self.known[v] = list(map(np.asarray, self.program.numbers(elements).astype(v.type.dtype)))

    def _results(self, node: Apply) -> Sequence[ndarray]:
        op, p = node.op, self.program
        if isinstance(op, OpFromGraph) and not isinstance(op, _LOG_SUM_EXP):
            pairs = list(zip(op.inner_inputs, node.inputs, strict=True))
            given = {inner: self._elements(v) for inner, v in pairs if v not in self.known}
            within = Tracer(p, given, {inner: self.known[v] for inner, v in pairs if v in self.known})
            return list(map(within, op.inner_outputs))
        if isinstance(op, basic.Split):
            ends = np.cumsum(self._settings(node.inputs[-1:])[0][0])[:-1]
            return np.split(self._elements(node.inputs[0]), ends, op.axis + 1)
        if isinstance(op.core_op if isinstance(op, Blockwise) else op, Dot | sparse_math.Dot):
            return [self._product(*node.inputs)]
        if isinstance(op, _READING) and not all(v in self.known for v in node.inputs[1:]):
            return [self._looked_up(node)]
        if isinstance(op, (*REARRANGING, basic.ExtractDiag)):
            inputs = [self._elements(node.inputs[0]), *self._settings(node.inputs[1:])]
            return [np.array(_by_state(node, inputs)[0], np.int64)]
        if isinstance(op, WRITING):
            return [self._written(node)]
        return [self._computed(node, list(map(self._elements, node.inputs)))]

    def _computed(self, node: Apply, inputs: list[ndarray]) -> ndarray:
        op, p, x, dtype = node.op, self.program, inputs[0], getattr(node.outputs[0].type, "dtype", "")
        if isinstance(op, Elemwise | ps.ScalarOp):
            return scalars.apply(p, getattr(op, "scalar_op", op), inputs, node.inputs[0].type.dtype, dtype)
        if isinstance(op, COPYING):
            return x
        if isinstance(op, CheckAndRaise):
            for condition in inputs[1:]:
                if not isinstance(op, CheckParameterValue) and not (abs(p.numbers(condition)) > 0).all():
                    raise UntraceableError("it makes an assertion")
                x = p.choose(condition.reshape(-1, *[1] * (x.ndim - 1)), x, p.constant(-np.inf))
            return x
        if isinstance(op, basic.Join | basic.MakeVector):
            alike = [np.broadcast_to(own, (max(map(len, inputs)), *own.shape[1:])) for own in inputs]
            return np.concatenate(alike, op.axis + 1) if isinstance(op, basic.Join) else np.stack(alike, 1)
        if isinstance(op, CumOp):
            x, axis = (x.reshape(len(x), -1), 1) if op.axis is None else (x, op.axis + 1)
            pairwise = partial(scalars.added, p) if op.mode == "add" else p.multiply
            return np.moveaxis(_scanned(pairwise, np.moveaxis(x, axis, 0)), 0, axis)
        if isinstance(op, CAReduce | _LOG_SUM_EXP):
            axes = (
                range(1, x.ndim)
                if op.axis is None
                else np.atleast_1d(op.axis).astype(int) % max(x.ndim - 1, 1) + 1
            )
            moved = np.moveaxis(x, list(axes), list(range(-len(axes), 0)))
            kept = moved.shape[: x.ndim - len(axes)]
            return self._reduced(op, moved.reshape(*kept, int(np.prod(moved.shape[len(kept) :]))), dtype)
        raise UntraceableError(f"it has the operation {op}")

    def _settings(self, variables: Sequence[Variable]) -> list[Sequence[Any]]:
        if not all(v in self.known for v in variables):
            raise UntraceableError("its shapes or indices vary")
        return [self.known[v] for v in variables]

    def _reduced(self, op: Any, x: ndarray, dtype: str) -> ndarray:
        """Along the last axis."""
        p, scalar_op = self.program, getattr(op, "scalar_op", None)
        groups = np.arange(math.prod(x.shape[:-1])).reshape(x.shape[:-1])

        def total(addends: ndarray) -> ndarray:
            return p.sums(addends, groups[..., None], groups.size)[groups]

        if scalar_op is None:
            return p.over_lists(tape.LOG_SUM_EXP, x)
        if isinstance(scalar_op, ps.Add) and dtype != "bool":
            return total(x)
        if isinstance(scalar_op, ps.AND | ps.OR) and dtype == "bool":
            is_all = isinstance(scalar_op, ps.AND)
            none = scalars.is_zero(p, total(scalars.is_zero(p, x) if is_all else p.operate(tape.ABS, x)))
            return none if is_all else scalars.is_zero(p, none)
        while (half := x.shape[-1] // 2) > 0:
            pairs = scalars.apply(p, scalar_op, [x[..., :half], x[..., half : 2 * half]], dtype, dtype)
            x = np.concatenate([pairs, x[..., 2 * half :]], axis=-1)
        return x[..., 0]

    def _product(self, left: Variable, right: Variable) -> ndarray:
        """Of matrices. The zeros of a constant one cost nothing."""
        p = self.program
        if left.type.ndim < 2 or right.type.ndim < 2:
            raise UntraceableError("it multiplies a sparse matrix by a vector")
        for own, other in ((left, right), (right, left)):
            if len(self.known.get(own, ())) == 1 and own.type.ndim == 2:
                matrix, x = sparse.coo_array(self.known[own][0]), self._elements(other)
                matrix, x = (matrix.T, x.swapaxes(-1, -2)) if own is left else (matrix, x)
                groups = np.arange(np.prod(x.shape[:-1]) * matrix.shape[1]).reshape(*x.shape[:-1], -1)
                p.require_room(groups.size // matrix.shape[1] * matrix.nnz)
                made = p.sums(x[..., matrix.row], groups[..., matrix.col], groups.size, matrix.data)[groups]
                return made.swapaxes(-1, -2) if own is left else made
        x, y = self._elements(left)[..., None, :], self._elements(right).swapaxes(-1, -2)[..., None, :, :]
        p.require_room(np.broadcast(x, y).size)
        return self._reduced(pt.add, p.multiply(x, y), "float64")

    def _written(self, node: Apply) -> ndarray:
        x, y, settings = *map(self._elements, node.inputs[:2]), self._settings(node.inputs[2:])
        made = []
        for state in range(max(map(len, (x, y, *settings)))):
            own, index = _of(x, state).flatten(), [_of(setting, state) for setting in settings]
            places = np.arange(own.size).reshape(x.shape[1:])[
                subtensor.indices_from_subtensor(index, node.op.idx_list)
            ]
            places, written = (each.ravel() for each in np.broadcast_arrays(places, _of(y, state)))
            if node.op.set_instead_of_inc:
                own[places] = written
            elif getattr(node.op, "ignore_duplicates", False):
                own[places] = scalars.added(self.program, own[places], written)
            else:
                own = self.program.sums(np.r_[own, written], np.r_[np.arange(own.size), places], own.size)
            made.append(own.reshape(x.shape[1:]))
        return np.array(made)

    def _looked_up(self, node: Apply) -> ndarray:
        """By whole numbers that vary. As in NumPy, negative ones count from the end."""
        p, table, (_, *indices), axes = (
            self.program,
            self._elements(node.inputs[0]),
            node.inputs,
            node.op.idx_list,
        )
        varying = {place: self._elements(v) for place, v in enumerate(indices) if v not in self.known}
        is_whole = all("int" in v.type.dtype for v in indices) and all(place in axes for place in varying)
        if not is_whole or any(len(self.known.get(v, ())) > 1 for v in indices):
            raise UntraceableError("its shapes or indices vary")

        def picked(source: ndarray, own: int | None) -> ndarray:
            """With each index that varies at zero, but for one that counts through its own elements."""
            given = [self.known.get(v, [None])[0] for v in indices]
            for place, index in varying.items():
                given[place] = np.arange(index[0].size).reshape(index.shape[1:]) * (place == own)
            return np.asarray(source[subtensor.indices_from_subtensor(given, axes)])

        places = np.arange(table.size).reshape(table.shape)
        terms = [(1.0, p.constant(np.array([picked(own, None) for own in places])))]
        for place, index in varying.items():
            axis, shape = list(axes).index(place), table.shape[1:]
            counts = along(np.arange(index[0].size), axis, shape)
            index = index.reshape(len(index), -1)[:, picked(counts, place)]
            stride = float(np.prod(shape[axis + 1 :]))
            terms += [(stride, index), (stride * shape[axis], p.operate(tape.LESS, index, p.constant(0.0)))]
        return p.pick(table.ravel(), p.combine(*terms))


def along(values: ndarray, axis: int, shape: tuple[int, ...]) -> ndarray:
    """An array of this shape, but for one axis, along which the values run."""
    column = values.reshape(-1, *[1] * (len(shape) - axis - 1))
    return np.broadcast_to(column, (*shape[:axis], values.size, *shape[axis + 1 :]))


def _of(values: Any, state: int) -> Any:
    at = min(state, len(values) - 1)
    return values[at, ...] if isinstance(values, ndarray) else values[at]


def _by_state(node: Apply, inputs: Sequence[Any]) -> list[Sequence[Any]]:
    """Each output's value in each state."""
    states = range(max(map(len, inputs), default=1))
    return list(zip(*(performed(node, [_of(own, state) for own in inputs]) for state in states), strict=True))


def _scanned(pairwise: Pairwise, x: ndarray) -> ndarray:
    """Running totals along the first axis, in few rounds."""
    made = x.copy()
    if len(x) > 1:
        made[1::2] = _scanned(pairwise, pairwise(x[:-1:2], x[1::2]))
        made[2::2] = pairwise(made[1:-1:2], x[2::2])
    return made
