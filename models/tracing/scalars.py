"""PyTensor's operations on single numbers, as the tape's. Whole numbers and truths are held as floats."""

import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np
import pytensor.scalar as ps
from numpy import ndarray
from pytensor.scalar import math as pm

from spatialzoo.models.tracing.program import ONE, Program, UntraceableError
from spatialzoo.numerics import tape

_DIRECT = {
    **{ps.LT: tape.LESS, ps.LE: tape.AT_MOST, ps.EQ: tape.EQUAL, ps.Floor: tape.FLOOR, ps.Abs: tape.ABS},
    **{ps.Sqrt: tape.SQRT, ps.Exp: tape.EXP, ps.Expm1: tape.EXPM1, ps.Log: tape.LOG, ps.Log1p: tape.LOG1P},
    **{ps.Tanh: tape.TANH, ps.ArcTan: tape.ARCTAN, ps.Sin: tape.SIN, ps.Cos: tape.COS, pm.Erf: tape.ERF},
    **{pm.Sigmoid: tape.SIGMOID, pm.Softplus: tape.SOFTPLUS, pm.GammaLn: tape.LOG_GAMMA, pm.Erfc: tape.ERFC},
    pm.Erfcx: tape.ERFCX,
}


def negated(p: Program, x: ndarray) -> ndarray:
    return p.combine((-1.0, x))


def is_zero(p: Program, x: ndarray) -> ndarray:
    return p.operate(tape.EQUAL, x, p.constant(0.0))


def added(p: Program, *addends: ndarray) -> ndarray:
    return p.combine(*((1.0, x) for x in addends))


def maximum(p: Program, *inputs: ndarray) -> ndarray:
    return reduce(partial(p.operate, tape.MAXIMUM), inputs)


def minimum(p: Program, *inputs: ndarray) -> ndarray:
    return negated(p, maximum(p, *(negated(p, x) for x in inputs)))


def _divided(p: Program, x: ndarray, y: ndarray) -> ndarray:
    """By a divisor that many share, as a product, so that it is inverted once."""
    if np.unique(y).size < np.unique(x).size or p.is_known(y).all():
        return p.multiply(x, p.operate(tape.DIVIDE, np.array(ONE), y))
    return p.operate(tape.DIVIDE, x, y)


def _power(p: Program, x: ndarray, y: ndarray) -> ndarray:
    exponents = np.unique(p.numbers(y))
    if exponents.size != 1 or abs(exponents[0]) not in (0.5, 1, 2):
        return p.operate(tape.POWER, x, y)
    x, size = np.broadcast_arrays(x, y)[0], abs(exponents[0])
    x = x if size == 1 else p.multiply(x, x) if size == 2 else p.operate(tape.SQRT, x)
    return x if exponents[0] > 0 else p.operate(tape.DIVIDE, np.array(ONE), x)


def _floored(p: Program, x: ndarray, y: ndarray) -> ndarray:
    return p.operate(tape.FLOOR, p.operate(tape.DIVIDE, x, y))


def _sign(p: Program, x: ndarray) -> ndarray:
    zero = p.constant(0.0)
    return p.combine((1.0, p.operate(tape.LESS, zero, x)), (-1.0, p.operate(tape.LESS, x, zero)))


def _log1mexp(p: Program, x: ndarray) -> ndarray:
    far = p.operate(tape.LOG1P, negated(p, p.operate(tape.EXP, x)))
    near = p.operate(tape.LOG, negated(p, p.operate(tape.EXPM1, x)))
    return p.choose(p.operate(tape.LESS, x, p.constant(-math.log(2))), far, near)


_COMPOSED: dict[type, Callable[..., ndarray]] = {
    ps.Add: added,
    ps.Sub: lambda p, x, y: p.combine((1.0, x), (-1.0, y)),
    ps.Neg: negated,
    ps.Mul: lambda p, *factors: reduce(p.multiply, sorted(factors, key=np.size)),
    ps.TrueDiv: _divided,
    ps.Reciprocal: lambda p, x: p.operate(tape.DIVIDE, np.array(ONE), x),
    ps.Sqr: lambda p, x: p.multiply(x, x),
    ps.Pow: _power,
    ps.IntDiv: _floored,
    ps.Mod: lambda p, x, y: p.combine((1.0, x), (-1.0, p.multiply(y, _floored(p, x, y)))),
    ps.Ceil: lambda p, x: negated(p, p.operate(tape.FLOOR, negated(p, x))),
    ps.Sign: _sign,
    ps.GT: lambda p, x, y: p.operate(tape.LESS, y, x),
    ps.GE: lambda p, x, y: p.operate(tape.AT_MOST, y, x),
    ps.NEQ: lambda p, x, y: is_zero(p, p.operate(tape.EQUAL, x, y)),
    ps.IsNan: lambda p, x: is_zero(p, p.operate(tape.EQUAL, x, x)),
    ps.IsInf: lambda p, x: p.operate(tape.EQUAL, p.operate(tape.ABS, x), p.constant(np.inf)),
    ps.Switch: Program.choose,
    ps.Maximum: maximum,
    ps.Minimum: minimum,
    ps.Clip: lambda p, x, low, high: minimum(p, maximum(p, x, low), high),
    ps.Identity: lambda p, x: x,
    ps.Second: lambda p, x, y: np.broadcast_arrays(x, y)[1],
    pm.Log1mexp: _log1mexp,
}
#: Where the result is a truth. PyTensor would take whole numbers bit by bit.
_LOGICAL: dict[type, Callable[..., ndarray]] = {
    ps.AND: _COMPOSED[ps.Mul],
    ps.Mul: _COMPOSED[ps.Mul],
    ps.OR: lambda p, *truths: reduce(lambda x, y: p.choose(x, np.array(ONE), y), truths),
    ps.Add: lambda p, *truths: maximum(p, *truths),
    ps.Invert: is_zero,
    ps.Cast: lambda p, x: is_zero(p, is_zero(p, x)),
}


def apply(p: Program, op: ps.ScalarOp, inputs: list[ndarray], given: str, dtype: str) -> ndarray:
    """``given`` is the first input's type, and ``dtype`` the result's."""
    if dtype == "bool" and type(op) in _LOGICAL:
        return _LOGICAL[type(op)](p, *inputs)
    if isinstance(op, ps.Cast):
        if given.startswith("float") and "int" in dtype:
            return p.multiply(_sign(p, inputs[0]), p.operate(tape.FLOOR, p.operate(tape.ABS, inputs[0])))
        return inputs[0]
    if isinstance(op, ps.TrueDiv) and "int" in given:  # whose result may well be rounded down
        return p.operate(tape.DIVIDE, *inputs)
    if type(op) in _DIRECT:
        return p.operate(_DIRECT[type(op)], *inputs)
    if type(op) in _COMPOSED:
        return _COMPOSED[type(op)](p, *inputs)
    raise UntraceableError(f"it has the operation {op}")
