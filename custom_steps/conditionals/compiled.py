"""A function of some variables, with all that does not depend on them worked out once."""

from collections.abc import Callable, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import DimShuffle

from spatialzoo.core.values import Values
from spatialzoo.models.tracing.functions import MOST_IF_HOT, OfPoint

#: From the leading inputs, to the outputs.
type Evaluate = Callable[..., list[np.ndarray]]
type Graphs = Sequence[TensorVariable]


class Compiled:
    """A function of the ``leading`` inputs, with the other ``values`` held at a point.

    Holding them often reduces a term to its sufficient statistics, so that a call costs nothing that grows.
    """

    def __init__(self, values: Graphs, leading: Graphs, outputs: Graphs, hold: bool = True) -> None:
        others = [value for value in values if value not in leading]
        parts = _worth_holding(others, leading, outputs) if leading and hold else []
        stand_ins = [part.type() for part in parts]
        if parts:
            outputs = graph_replace(list(outputs), dict(zip(parts, stand_ins, strict=True)), strict=False)
        self._outer = OfPoint(others, parts, most=MOST_IF_HOT) if parts else None
        self.inner = OfPoint(others, outputs, [*leading, *stand_ins], MOST_IF_HOT)

    def held(self, point: Values) -> list[np.ndarray]:
        """The inner function's arguments after the leading ones."""
        return [*map(np.asarray, [] if self._outer is None else self._outer(point)), *self.inner.read(point)]

    def at(self, point: Values) -> Evaluate:
        """It holds until one of the other variables changes."""
        held, call = self.held(point), self.inner.function
        return lambda *leading: call(*leading, *held)


def _worth_holding(others: Graphs, leading: Graphs, outputs: Graphs) -> list[TensorVariable]:
    """The last variables that do not depend on ``leading``, are not constant, and took work on arrays."""
    moving, live, dear = set(leading), set(others), set[TensorVariable]()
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


def _is_array(variable: TensorVariable) -> bool:
    return not all(getattr(variable.type, "broadcastable", ()))
