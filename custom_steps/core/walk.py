"""Metropolis moves of single elements, each judged by the whole density. Every proposal is symmetric.

The position may end with *effects*, in which the density is Gaussian. They keep their place in their conditional while
the others move, which comes to the same as integrating them out. The moves stay exact if they are not Gaussian.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.conditionals.workspace import Kernels, on_tape
from spatialzoo.numerics.compiling import helper, hot, inline, kernel
from spatialzoo.numerics.draws import accepts
from spatialzoo.numerics.vectors import copy_into, dot

#: In place of an element's number of choices.
COUNT, REAL = 0, -1


class Walk(NamedTuple):
    """``elements`` has a row for each: its number of unordered choices, and where its variable starts and stops.

    ``log_strides`` are tuned by ``gain``. ``moves`` elements are visited in turn, from a random one.
    """

    elements: ndarray
    log_strides: ndarray
    gain: float
    moves: int


def elements_of(variables: Sequence[Any], sizes: Sequence[int], choices: Mapping[str, int]) -> ndarray:
    kinds = [REAL if rv.dtype.startswith("float") else choices.get(rv.name, COUNT) for rv in variables]
    return np.repeat(np.array([kinds, np.cumsum(sizes) - sizes, np.cumsum(sizes)], np.int64).T, sizes, axis=0)


@helper
def _change(walk: Walk, element: int, value: float, rng: Generator) -> float:
    choices, stride = walk.elements[element, 0], math.exp(walk.log_strides[element])
    if choices == REAL:
        return stride * rng.standard_cauchy()
    if choices == COUNT:
        size = 1 + math.floor(max(stride, 0.2) * rng.standard_exponential())
        return size if rng.random() < 0.5 else -size
    return (value + 1 + math.floor(rng.random() * (choices - 1))) % choices - value


@hot
def _factor(frame: ndarray) -> float:
    """From rows of the gradient at each unit vector and at zero, to the precision's Cholesky factor ``L`` and
    ``L' mean``. Returns the log of the factor's determinant.
    """
    size, total = frame.shape[1], 0.0
    for row in range(size + 1):
        for column in range(min(row + 1, size)):
            entry = frame[size, column] - (frame[row, column] if row < size else 0.0)
            entry -= dot(frame[row], frame[column, :column])
            frame[row, column] = math.sqrt(entry) if row == column else entry / frame[column, column]
        total += math.log(frame[row, row]) if row < size else 0.0
    return total


@hot
def _place(effects: ndarray, white: ndarray, frame: ndarray, is_known: bool) -> None:
    """The effects from their standardised values; or the reverse, if they are known."""
    for row in range(effects.size - 1, -1, -1):
        rest = -frame[effects.size, row]
        for later in range(row + 1, effects.size):
            rest += frame[later, row] * effects[later]
        if is_known:
            white[row] = frame[row, row] * effects[row] + rest
        else:
            effects[row] = (white[row] - rest) / frame[row, row]


@inline
def _height(
    density: Callable[..., Any], held: Any, position: ndarray, frame: ndarray, is_known: bool
) -> float:
    """The log density, with the effects standardised. ``frame``'s last rows are for those values, and for a copy."""
    size, log_volume = frame.shape[1], 0.0
    effects = position[position.size - size :]
    if size > 0:
        copy_into(frame[size + 2], effects)
        for row in range(size + 1):
            for index in range(size):
                effects[index] = index == row
            copy_into(frame[row], density((position, *held))[0][1 + position.size - size : 1 + position.size])
        copy_into(effects, frame[size + 2])
        log_volume = _factor(frame)
        _place(effects, frame[size + 1], frame, is_known)
    height = density((position, *held))[0][0] - log_volume
    return height if height < math.inf else -math.inf


@inline
def _moves(density: Callable[..., Any], held: Any, position: ndarray, walk: Walk, rng: Generator) -> float:
    """A whole number changes alone, and then perhaps at another's expense, which swaps switches and keeps totals.

    A few moves are skipped, since ones that are always taken would make a cycle. Returns the acceptance rate.
    """
    size, kept = len(walk.elements), position.copy()
    frame, first = np.zeros((position.size - size + 3, position.size - size)), int(rng.random() * size)
    here, white, accepted = _height(density, held, position, frame, True), frame[-2], 0
    for move in range(2 * walk.moves + (white.size > 0)):
        element, is_paired, slack = (first + move // 2) % size, move % 2 == 1, 0.0
        choices, start, stop = walk.elements[element]
        other, change = (
            start + int(rng.random() * (stop - start)),
            _change(walk, element, position[element], rng),
        )
        if move == 2 * walk.moves:  # the effects afresh
            slack = -dot(white, white) / 2
            for index in range(white.size):
                white[index] = rng.standard_normal()
            slack, change = slack + dot(white, white) / 2, 0.0
        elif rng.random() < 0.1:
            continue
        elif is_paired:
            if (
                choices == REAL
                or other == element
                or (choices > 0 and not 0 <= position[other] - change < choices)
            ):
                continue
            position[other] -= change
        position[element] += change
        there = _height(density, held, position, frame, False)
        is_taken = accepts(there - here + slack, rng)
        here = there if is_taken else here
        copy_into(kept if is_taken else position, position if is_taken else kept)
        if change != 0 and not is_paired:
            accepted += is_taken
            walk.log_strides[element] = min(
                max(walk.log_strides[element] + walk.gain * (is_taken - 0.4), -20), 20
            )
    return accepted / max(walk.moves, 1)


@kernel
def _taped(held: Any, position: ndarray, walk: Walk, rng: Generator) -> float:
    return _moves(on_tape, held, position, walk, rng)


@kernel
def _compiled(code: Any, held: Any, position: ndarray, walk: Walk, rng: Generator) -> float:
    return _moves(code, held, position, walk, rng)


MOVES = Kernels(_taped, _compiled)
