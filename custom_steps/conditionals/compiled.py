"""A function of some variables, with all that does not depend on them worked out once."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_graph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.elemwise import DimShuffle

from spatialzoo.values import Values


class Compiled:
    """A function of the ``leading`` inputs, with the other ``values`` held at a point.

    Holding them often reduces a term to its sufficient statistics, so that a call costs nothing that grows.
    """

    def __init__(self, values: Sequence[Any], leading: Sequence[Any], outputs: Sequence[Any]) -> None:
        others = [value for value in values if value not in leading]
        parts = _worth_holding(others, leading, outputs) if leading else []
        stand_ins = [part.type() for part in parts]
        if parts:
            outputs = graph_replace(list(outputs), dict(zip(parts, stand_ins, strict=True)), strict=False)
        self._outer = _Function([], others, parts) if parts else None
        self._inner = _Function([*leading, *stand_ins], others, outputs)

    def at(self, point: Values) -> Callable[..., list[np.ndarray]]:
        """It holds until one of the other variables changes."""
        held = [] if self._outer is None else self._outer.call(*self._outer.read(point))
        held, call = [*map(np.asarray, held), *self._inner.read(point)], self._inner.call
        return lambda *leading: call(*leading, *held)


class _Function:
    def __init__(self, leading: Sequence[Any], others: Sequence[Any], outputs: Sequence[Any]) -> None:
        used = set(ancestors(outputs))
        inputs = [value for value in others if value in used]
        self._names = [(value.name, value.dtype) for value in inputs]
        # Fast math would not keep infinities, and rounds differently in a spawned worker.
        with pytensor.config.change_flags(numba__fastmath=False):
            self.call = compile_graph(
                [*leading, *inputs], list(outputs), on_unused_input="ignore", trust_input=True
            )

    def read(self, point: Values) -> list[np.ndarray]:
        return [np.asarray(point[name], dtype) for name, dtype in self._names]


def _worth_holding(others: Sequence[Any], leading: Sequence[Any], outputs: Sequence[Any]) -> list[Any]:
    """The last variables that do not depend on ``leading``, are not constant, and took work on arrays."""
    moving, live, dear = set(leading), set(others), set[Any]()
    for node in toposort(outputs):
        if moving.intersection(node.inputs):
            moving.update(node.outputs)
        elif any(v in live or isinstance(v, SharedVariable) for v in node.inputs):
            live.update(node.outputs)
            works = not isinstance(node.op, DimShuffle) and any(map(_is_array, node.inputs))
            if works or dear.intersection(node.inputs):
                dear.update(node.outputs)
    stops = [v for v in dear if isinstance(v.type, pt.TensorType)]
    return [v for v in ancestors(outputs, blockers=stops) if v in dear and isinstance(v.type, pt.TensorType)]


def _is_array(variable: Any) -> bool:
    return not all(getattr(variable.type, "broadcastable", ()))
