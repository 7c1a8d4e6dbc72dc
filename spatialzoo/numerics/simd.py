"""Close to the processor: functions in plain arithmetic, which vectorise as libm's do not, and prefetching."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import ndarray
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from spatialzoo.numerics.compiling import helper, summing

_EXP_SERIES = np.array([1 / math.factorial(power) for power in range(15)])
_ARCTAN_SERIES = np.array([(-1) ** term / (2 * term + 1) for term in range(20)])
#: Adding this to a whole number leaves, in the low bits of the sum, the exponent field of that power of two.
_TO_EXPONENT = 1.5 * 2.0**52 + 1023
#: ``(1 + z) erfcx(z)`` is nearly flat, and a short series in ``t = (z - 3) / (z + 3)``.
_ERFC_SERIES = chebyshev.cheb2poly(
    chebyshev.chebinterpolate(lambda t: (1 + (z := 3 * (1 + t) / (1 - t))) * erfcx(z), 19)
)


@helper
def _five_terms(x: float, series: ndarray, at: int) -> float:
    """Written out, since a loop here might not be unrolled."""
    later = series[at + 2] + x * (series[at + 3] + x * series[at + 4])
    return series[at] + x * (series[at + 1] + x * later)


@helper
def _fifteen_terms(x: float, series: ndarray, at: int) -> float:
    fifth = (x * x) * (x * x) * x
    later = _five_terms(x, series, at + 5) + fifth * _five_terms(x, series, at + 10)
    return _five_terms(x, series, at) + fifth * later


@helper
def exp(x: float) -> float:
    """To a few units in the last place. It is zero below -708, and stops growing at 709."""
    inside = min(max(x, -708.0), 709.0)
    power = np.floor(inside * 1.4426950408889634 + 0.5)
    rest = inside - power * 0.6931471803691238 - power * 1.9082149292705877e-10  # log 2, in two parts
    total = _fifteen_terms(rest, _EXP_SERIES, 0)
    total *= np.int64(np.float64(power + _TO_EXPONENT).view(np.int64) << 52).view(np.float64)
    return 0.0 if x < -708.0 else total


@helper
def _fifth(x: float) -> float:
    return x * (x * x) ** 2.0


@helper
def log(x: float) -> float:
    """Of a positive, normal number, to a few units in the last place."""
    bits = np.float64(x).view(np.int64) + (2**52 - 0x6A09E667F3BCD)  # a mantissa over the root of 2 carries
    mantissa = np.int64((bits & 2**52 - 1) + 0x3FE6A09E667F3BCD).view(np.float64)
    exponent = np.uint64(bits) >> np.uint64(52) | np.uint64(0x433 << 52)
    power = np.int64(exponent).view(np.float64) - (2.0**52 + 1023)
    ratio = (mantissa - 1) / (mantissa + 1)
    square = -ratio * ratio  # which turns the arctangent's series into its hyperbolic one
    series = _five_terms(square, _ARCTAN_SERIES, 0) + _fifth(square) * _five_terms(square, _ARCTAN_SERIES, 5)
    return power * 0.6931471805599453 + 2 * ratio * series


@helper
def expit(x: float) -> float:
    return 1.0 / (1.0 + exp(-x))


@helper
def normal_cdf(x: float) -> float:
    """To twelve digits, far into the lower tail too."""
    z = min(abs(x) * 0.7071067811865476, 30.0)
    t = (z - 3.0) / (z + 3.0)
    series = _five_terms(t, _ERFC_SERIES, 0) + _fifth(t) * _fifteen_terms(t, _ERFC_SERIES, 5)
    tail = exp(-z * z) * series / (2.0 + 2.0 * z)
    return tail if x < 0.0 else 1.0 - tail


@helper
def arctan(x: float) -> float:
    """To a few units in the last place, from the series about the nearest of 0, 1 and infinity."""
    size = abs(x)
    far, middling = size > 2.414213562373095, size > 0.414213562373095
    above = -1.0 if far else size - 1.0 if middling else size
    below = size if far else size + 1.0 if middling else 1.0
    rest = above / below
    x2 = rest * rest
    total = _five_terms(x2, _ARCTAN_SERIES, 0) + _fifth(x2) * _fifteen_terms(x2, _ARCTAN_SERIES, 5)
    return math.copysign((math.pi / 2 if far else math.pi / 4 if middling else 0.0) + rest * total, x)


@intrinsic
def _prefetch_line(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(types.uintp), generate


@helper
def prefetch(values: ndarray) -> None:
    """Start to bring a contiguous array into the cache."""
    for offset in range(0, values.nbytes + 63, 64):
        _prefetch_line(values.ctypes.data + np.uintp(offset))


@helper
def prefetch_item(values: ndarray, index: int) -> None:
    _prefetch_line(values.ctypes.data + np.uintp(index * values.strides[0]))


@summing
def log_product(values: ndarray) -> float:
    """The sum of the logs of finite numbers, from their exponents and mantissas. Any under 1e-308 count as zero."""
    total = 0.0
    for start in range(0, values.size, 1000):  # more mantissas could overflow
        part, product, exponent, zeros = values[start : start + 1000], 1.0, 0, 0
        for index in range(part.size):
            bits = int(np.float64(part[index]).view(np.int64))
            product *= np.int64(bits & (2**52 - 1) | 1023 << 52).view(np.float64)
            exponent += (bits >> 52) - 1023
            zeros += bits < 2**52
        total += -math.inf if zeros else math.log(product) + math.log(2.0) * exponent
    return total
