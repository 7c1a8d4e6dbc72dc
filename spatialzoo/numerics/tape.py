"""Running a list of operations on numbers, forwards for its values and backwards for a gradient.

The list is data, so one compiled loop serves every model. It makes no arrays, which is most of the cost of a small
model's compiled graph.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from spatialzoo.numerics.compiling import helper, hot, kernel, strict

#: Elements that are not computed. A ``TABLE`` only holds links.
CONSTANT, INPUT, TABLE = range(3)
#: Operations on an element's links. ``PICK`` takes from the table ``second`` the link at the position ``first``.
#: ``MARGINAL`` is a ``LOG_SUM_EXP`` over states, of which one whose density is NaN is impossible.
SUM, LOG_SUM_EXP, MARGINAL, PICK = range(3, 7)
#: ``KEEP`` is its second input where its first is true, and else zero. ``BARRIER`` is zero, or else minus infinity.
MULTIPLY, DIVIDE, KEEP, BARRIER, LESS, AT_MOST, EQUAL, MAXIMUM, FLOOR, ABS, POWER, SQRT = range(7, 19)
EXP, EXPM1, LOG, LOG1P, SIGMOID, SOFTPLUS, LOG_GAMMA, ERF, ERFC, ERFCX, TANH, ARCTAN, SIN, COS = range(19, 33)
_ERF_SLOPE = 2 / math.sqrt(math.pi)


class Tape(NamedTuple):
    """Each element follows its inputs, ``first`` and ``second``, or the ``links`` from the one to the other.

    ``slopes`` are its derivatives in its two inputs, and ``weights`` those in its links.
    """

    codes: ndarray
    first: ndarray
    second: ndarray
    links: ndarray
    weights: ndarray
    values: ndarray
    slopes: ndarray


@helper
def _digamma(x: float) -> float:
    shift = 0.0
    while 0 < x < 10:
        shift, x = shift + 1 / x, x + 1
    r = 1 / (x * x)
    return (
        math.log(x) - shift - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    )


@helper
def _erfcx(x: float) -> float:
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    r = 0.5 / (x * x)
    return _ERF_SLOPE / (2 * x) * (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r)))))


@strict
def operate(code: int, x: float, y: float) -> tuple[float, float, float]:
    """The value, and its derivatives in ``x`` and ``y``."""
    if code == MULTIPLY:
        return x * y, y, x
    if code == DIVIDE:
        value, inverse = x / y, 1 / y
        return value, inverse, -value * inverse
    if code == KEEP:
        return (y, 0.0, 1.0) if x else (0.0, 0.0, 0.0)
    if code == BARRIER:
        return 0.0 if x else -math.inf, 0.0, 0.0
    if code == LESS:
        return 1.0 * (x < y), 0.0, 0.0
    if code == AT_MOST:
        return 1.0 * (x <= y), 0.0, 0.0
    if code == EQUAL:
        return 1.0 * (x == y), 0.0, 0.0
    if code == MAXIMUM:
        return (x, 1.0, 0.0) if x >= y or math.isnan(x) else (y, 0.0, 1.0)
    if code == FLOOR:
        return np.floor(x), 0.0, 0.0
    if code == ABS:
        return abs(x), np.sign(x), 0.0
    if code == POWER:
        value = x**y
        return value, y * x ** (y - 1) if y else 0.0, value * math.log(x) if x > 0 else 0.0
    if code == SQRT:
        value = math.sqrt(x)
        return value, 0.5 / value, 0.0
    if code == EXP:
        value = math.exp(x)
        return value, value, 0.0
    if code == EXPM1:
        return math.expm1(x), math.exp(x), 0.0
    if code == LOG:
        return math.log(x), 1 / x, 0.0
    if code == LOG1P:
        return math.log1p(x), 1 / (1 + x), 0.0
    if code == SIGMOID:
        small = math.exp(-abs(x))
        return (1.0 if x > 0 else small) / (1 + small), small / (1 + small) ** 2.0, 0.0
    if code == SOFTPLUS:
        small = math.exp(-abs(x))
        rest = math.log(1 + small) if small > 1e-3 else math.log1p(small)  # which is much the slower
        return (x if x > 0 else 0.0) + rest, (1.0 if x > 0 else small) / (1 + small), 0.0
    if code == LOG_GAMMA:
        return math.lgamma(x), _digamma(x), 0.0
    if code == ERF:
        return math.erf(x), _ERF_SLOPE * math.exp(-x * x), 0.0
    if code == ERFC:
        return math.erfc(x), -_ERF_SLOPE * math.exp(-x * x), 0.0
    if code == ERFCX:
        value = _erfcx(x)
        return value, 2 * x * value - _ERF_SLOPE, 0.0
    if code == TANH:
        value = math.tanh(x)
        return value, 1 - value * value, 0.0
    if code == ARCTAN:
        return math.atan(x), 1 / (1 + x * x), 0.0
    return (math.sin(x), math.cos(x), 0.0) if code == SIN else (math.cos(x), -math.sin(x), 0.0)


@helper
def _sum(tape: Tape, start: int, stop: int) -> float:
    """An infinite addend outweighs one of NaN, so that a failed check of a parameter gives minus infinity."""
    total = 0.0
    for link in range(start, stop):
        total += tape.weights[link] * tape.values[tape.links[link]]
    if math.isnan(total):
        for link in range(start, stop):
            addend = tape.weights[link] * tape.values[tape.links[link]]
            total = addend if math.isinf(addend) and total != -math.inf else total
    return total


@helper
def _log_sum_exp(tape: Tape, start: int, stop: int, skips_nan: bool) -> float:
    best, total = -math.inf, 0.0
    for link in range(start, stop):
        value = tape.values[tape.links[link]]
        best = value if value > best else best
    best = best if math.isfinite(best) else 0.0
    for link in range(start, stop):
        gap = tape.values[tape.links[link]] - best
        is_void = gap < -40 or (skips_nan and math.isnan(gap))
        tape.weights[link] = 0.0 if is_void else math.exp(gap) if gap else 1.0
        total += tape.weights[link]
    for link in range(start, stop):
        tape.weights[link] = tape.weights[link] / total if total else 0.0
    return best + math.log(total)


@helper
def _picked(tape: Tape, element: Any) -> int:
    table, position = tape.second[element], tape.values[tape.first[element]]
    is_inside = 0 <= position < tape.second[table] - tape.first[table]
    return tape.links[np.int64(tape.first[table]) + (np.int64(position) if is_inside else 0)]


@hot
def forward(tape: Tape, start: int, stop: int) -> None:
    values, slopes = tape.values, tape.slopes
    for element in range(np.uint64(start), np.uint64(stop)):
        code, first, second = tape.codes[element], tape.first[element], tape.second[element]
        if code > PICK:
            values[element], slopes[element, 0], slopes[element, 1] = operate(
                code, values[first], values[second]
            )
        elif code == SUM:
            values[element] = _sum(tape, first, second)
        elif code in (LOG_SUM_EXP, MARGINAL):
            values[element] = _log_sum_exp(tape, first, second, code == MARGINAL)
        elif code == PICK:
            values[element] = values[_picked(tape, element)]


@kernel
def run(*parts: Any) -> None:
    """``forward`` to the end, from a tape's arrays and the start. Python passes those quicker than a named state."""
    forward(Tape(*parts[:-1]), parts[-1], parts[0].size)


@hot
def backward(tape: Tape, start: int, adjoints: ndarray) -> None:
    """From the last element down to ``start``, clearing their adjoints. One of zero passes on nothing, not even NaN."""
    for place in range(tape.codes.size - 1, start - 1, -1):
        element = np.uint64(place)
        adjoint = adjoints[element]
        if adjoint != 0.0:
            code, first, second = tape.codes[element], tape.first[element], tape.second[element]
            adjoints[element] = 0.0
            if code > PICK:
                adjoints[first] += adjoint * tape.slopes[element, 0]
                if code < SQRT:
                    adjoints[second] += adjoint * tape.slopes[element, 1]
            elif code == PICK:
                adjoints[_picked(tape, element)] += adjoint
            else:
                for link in range(first, second):
                    adjoints[tape.links[link]] += adjoint * tape.weights[link]


@hot
def operate_on_each(code: int, x: ndarray, y: ndarray) -> None:
    """In place of ``x``."""
    for index in range(x.size):
        x[index] = operate(code, x[index], y[index])[0]
