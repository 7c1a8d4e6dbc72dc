"""Functions of a graph: on a tape where that is quicker than compiling, and else compiled by PyTensor."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from numpy import ndarray
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.rewriting.utils import rewrite_graph
from pytensor.graph.traversal import explicit_graph_inputs, graph_inputs
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.models.tracing.constants import lifted
from spatialzoo.models.tracing.linking import link
from spatialzoo.models.tracing.program import Program, UntraceableError
from spatialzoo.models.tracing.tracer import Tracer
from spatialzoo.numerics import tape

#: The most elements and links of a tape that is run many times for each draw, and of one that is run about once.
MOST_IF_HOT, MOST_IF_COLD = 2_000, 30_000


def stabilised(graphs: Sequence[TensorVariable]) -> list[TensorVariable]:
    """With the rewrites that PyTensor makes for the sake of rounding, such as that of ``log(sigmoid(x))``."""
    return (
        list(rewrite_graph(list(graphs), include=("canonicalize", "stabilize"), clone=True)) if graphs else []
    )


def shared_in(graphs: Sequence[TensorVariable]) -> list[SharedVariable]:
    """They are inputs like any other, so a tape follows ``pm.set_data``."""
    shared = [v for v in graph_inputs(graphs) if isinstance(v, SharedVariable)]
    if not all(isinstance(v, TensorVariable) for v in shared):
        raise UntraceableError("it is random")
    return shared


def compiled(
    inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable], mode: str | None = None
) -> Any:
    """By PyTensor, to code that does not hold the data. Its arguments must have just the inputs' types."""
    # Fast math would not keep infinities, and rounds differently in a spawned worker.
    with pytensor.config.change_flags(numba__fastmath=False):
        return pm.compile(
            list(inputs), lifted(outputs), mode=mode, on_unused_input="ignore", trust_input=True
        )


class Function:
    """It is traced when first called, and again if its arguments' shapes change."""

    def __init__(
        self, inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable], most: int
    ) -> None:
        self.inputs, self.outputs, self._most = list(inputs), list(outputs), most
        self._shapes: list[tuple[int, ...]] | None = None
        self._shared: list[SharedVariable] = []
        self._is_taped = True

    @cached_property
    def compiled(self) -> Callable[..., list[ndarray]]:
        return compiled(self.inputs, self.outputs)

    def __call__(self, *arguments: ndarray) -> list[ndarray]:
        if not self._is_taped:
            return self.compiled(*arguments)
        given = [*arguments, *[data.get_value(borrow=True) for data in self._shared]]
        if [own.shape for own in given] != self._shapes:
            self._trace(arguments)
            return self(*arguments)
        values = self._tape.values
        for place, own in zip(self._places, given, strict=True):
            values[place] = own.flat
        tape.run(*self._tape, self._start)
        return [np.asarray(values[elements], dtype) for elements, dtype in self._outputs]

    def _trace(self, arguments: Sequence[ndarray]) -> None:
        self._is_taped = False
        with suppress(UntraceableError):
            self._shared, program = shared_in(self.outputs), Program(self._most)
            self._shapes = [
                own.shape for own in (*arguments, *(v.get_value(borrow=True) for v in self._shared))
            ]
            inputs = [program.inputs((1, *shape)) for shape in self._shapes]
            tracer = Tracer(program, dict(zip([*self.inputs, *self._shared], inputs, strict=True)))
            linked = link(program, [], inputs, [tracer(graph)[0] for graph in stabilised(self.outputs)])
            ends = np.cumsum([0, *map(np.size, inputs)]).tolist()
            self._places = list(itertools.starmap(slice, itertools.pairwise(ends)))
            self._outputs = list(zip(linked.outputs, (graph.dtype for graph in self.outputs), strict=True))
            self._tape, self._start, self._is_taped = linked.tape, linked.held, True


class OfPoint:
    """A function of any ``leading`` inputs, and of those ``values`` that its graphs use, which a point holds."""

    def __init__(
        self,
        values: Sequence[TensorVariable],
        outputs: Sequence[TensorVariable],
        leading: Sequence[TensorVariable] = (),
        most: int = MOST_IF_COLD,
    ) -> None:
        used = set(explicit_graph_inputs(outputs))
        inputs = [value for value in values if value in used]
        self._names = [(value.name, value.dtype) for value in inputs]
        self.function = Function([*leading, *inputs], outputs, most)

    def read(self, point: Values) -> list[ndarray]:
        return [np.asarray(point[name], dtype) for name, dtype in self._names]

    def __call__(self, point: Values) -> list[ndarray]:
        return self.function(*self.read(point))
