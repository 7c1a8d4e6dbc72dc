"""Special functions of one number."""

import math

from spatialzoo.numerics.compiling import helper


@helper
def expit(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))


@helper
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@helper
def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@helper
def normal_quantile(p: float) -> float:
    """Abramowitz and Stegun's 26.2.23 and one Halley step, good to 1e-9."""
    tail = max(min(p, 1.0 - p), 1e-300)
    t = math.sqrt(-2.0 * math.log(tail))
    above = 2.515517 + t * (0.802853 + t * 0.010328)
    x = above / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    step = (normal_cdf(x) - tail) * math.sqrt(2.0 * math.pi) * math.exp(x * x / 2)
    x -= step / (1.0 + x * step / 2)
    return x if p < 0.5 else -x
