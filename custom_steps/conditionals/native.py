"""A log density that a kernel can call: on a tape, or as PyTensor compiled it.

Either is a function of a flat position, with the other variables held. It gives one vector: the log density, its
gradient if that was asked for, and then any further outputs. A kernel gets that as ``code((position, *held))[0]``.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numpy import ndarray
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.compiled import Compiled
from spatialzoo.custom_steps.conditionals.workspace import Kernels, Workspace, evaluate
from spatialzoo.models.tracing.functions import compiled
from spatialzoo.models.tracing.linking import Linked
from spatialzoo.numerics import tape


class Native(ABC):
    @abstractmethod
    def hold(self, point: Values, *given: ndarray) -> None:
        """Take the other variables from a point, and any further inputs."""

    @abstractmethod
    def __call__(self, position: ndarray) -> ndarray: ...

    @abstractmethod
    def run(self, kernels: Kernels, position: ndarray, *others: Any) -> Any:
        """The arguments must have the same types in every call."""


class Taped(Native):
    """Its inputs are the position, those ``given``, the point's values of these ``names``, and the ``shared``."""

    def __init__(
        self,
        linked: Linked,
        size: int,
        gradient: bool,
        names: Sequence[str],
        shared: Sequence[SharedVariable],
    ) -> None:
        result, *others = linked.outputs
        scratch = np.zeros(linked.tape.codes.size), np.zeros(1 + size * gradient)
        self._space = Workspace(linked.tape, linked.moving, result.item(), *scratch)
        self._others = np.concatenate([np.empty(0, np.int64), *map(np.ravel, others)])
        self._size, self._held, self._names, self._shared = size, linked.held, names, shared

    def hold(self, point: Values, *given: ndarray) -> None:
        start, own = self._size, self._space.tape
        shared = [data.get_value(borrow=True) for data in self._shared]
        for array in (*given, *[point[name] for name in self._names], *shared):
            own.values[start : (start := start + array.size)] = array.flat
        if self._held < self._space.start:
            tape.run(*own._replace(codes=own.codes[: self._space.start]), self._held)

    def __call__(self, position: ndarray) -> ndarray:
        _entry(evaluate, (self._space,), position)((self._space,), position)
        return np.concatenate([self._space.found, self._space.tape.values[self._others]])

    def run(self, kernels: Kernels, position: ndarray, *others: Any) -> Any:
        return _entry(kernels.taped, (self._space,), position, *others)((self._space,), position, *others)


_ENTRIES: dict[Any, Callable[..., Any]] = {}


def _entry(function: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel without the search for its arguments' types, which for named states takes longer than it runs."""
    if function not in _ENTRIES:
        _ENTRIES[function] = function.specialised(tuple(map(numba.typeof, arguments)))
    return _ENTRIES[function]


class Graphed(Native):
    """Of one ``output``, whose first leading input is the position."""

    def __init__(
        self, values: Sequence[TensorVariable], leading: Sequence[TensorVariable], output: TensorVariable
    ) -> None:
        self._parts = Compiled(values, leading, [output])
        self._function = compiled(
            self._parts.inner.function.inputs, self._parts.inner.function.outputs, "NUMBA"
        )
        self._shared = self._function.get_shared()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_code", "_entries")}

    @cached_property
    def _code(self) -> Any:
        """It takes its arguments as one tuple, as PyTensor's own does wherever that can be cached."""
        code = self._function.vm.jit_fn
        return (
            code if inspect.getfullargspec(code.py_func).varargs else numba.njit(lambda *given: code(*given))
        )

    @cached_property
    def _entries(self) -> dict[Kernels, Callable[..., Any]]:
        return {}

    def hold(self, point: Values, *given: ndarray) -> None:
        held = (*given, *self._parts.held(point), *(data.get_value(borrow=True) for data in self._shared))
        self._held = tuple(
            own.copy() if isinstance(own, ndarray) and not own.flags.carray else own for own in held
        )

    def __call__(self, position: ndarray) -> ndarray:
        return self._code(position, *self._held)[0]

    def run(self, kernels: Kernels, position: ndarray, *others: Any) -> Any:
        if kernels not in self._entries:
            self(position)
            types = tuple(map(numba.typeof, (position, *self._held)))
            signature = next(own for own in self._code.nopython_signatures if tuple(own.args[0]) == types)
            given = map(numba.typeof, (self._held, position, *others))
            self._entries[kernels] = kernels.compiled.specialised(
                (numba.types.FunctionType(signature), *given)
            )
        return self._entries[kernels](self._code, self._held, position, *others)
