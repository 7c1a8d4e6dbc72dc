"""A tape as a kernel's log density."""

from typing import Any, NamedTuple

from numpy import ndarray

from spatialzoo.numerics import tape
from spatialzoo.numerics.compiling import kernel


class Kernels(NamedTuple):
    """One move in two forms: ``taped(held, position, *others)``, and ``compiled(code, held, position, *others)``."""

    taped: Any
    compiled: Any


class Workspace(NamedTuple):
    """``start`` is the first element that moves, and ``result`` the log density's. ``found`` takes its gradient too."""

    tape: tape.Tape
    start: int
    result: int
    adjoints: ndarray
    found: ndarray


@kernel
def on_tape(arguments: tuple[ndarray, Workspace]) -> tuple[ndarray]:
    position, (own, start, result, adjoints, found) = arguments
    for index in range(position.size):
        own.values[index], adjoints[index] = position[index], 0.0
    tape.forward(own, start, own.codes.size)
    found[0] = own.values[result]
    if found.size > 1:
        adjoints[result] += 1.0
        tape.backward(own, start, adjoints)
        for index in range(position.size):
            found[1 + index] = adjoints[index]
    return (found,)


@kernel
def evaluate(held: tuple[Workspace], position: ndarray) -> None:
    on_tape((position, held[0]))
