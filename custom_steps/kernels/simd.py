"""Functions in plain arithmetic, so that loops over them vectorise. A call into libm would stop that."""

import math

import numpy as np

from spatialzoo.custom_steps.kernels.base import helper

_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
#: Adding this to a whole number leaves, in the low bits of the sum, the exponent field of that power of two.
_TO_EXPONENT = 1.5 * 2.0**52 + 1023


@helper
def exp(x: float) -> float:
    """To a few units in the last place. It is zero below -708, and stops growing at 709."""
    inside = min(max(x, -708.0), 709.0)
    power = np.floor(inside * 1.4426950408889634 + 0.5)
    rest, total = inside - power * 0.6931471803691238 - power * 1.9082149292705877e-10, 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    total *= np.int64(np.float64(power + _TO_EXPONENT).view(np.int64) << 52).view(np.float64)
    return 0.0 if x < -708.0 else total


@helper
def expit(x: float) -> float:
    return 1.0 / (1.0 + exp(-x))
