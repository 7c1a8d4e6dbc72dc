"""What is expected of each site given all the others, from which the summary is made."""

import math

import numpy as np
from numpy import ndarray

from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.neighbours import Neighbours, multiply


@helper
def site_conditional(
    y: float, prior_mean: float, ratio: float, odds_off: float, sigma2: float
) -> tuple[float, float, float]:
    """P(gamma = 1) with mu integrated out, then mu's mean and its SD's shrinkage if gamma is 1.

    ``ratio`` is mu's conditional prior variance over sigma2.
    """
    shrink = 1.0 / math.sqrt(1.0 + ratio)
    miss = (y - prior_mean) * shrink
    against = odds_off * simd.exp(min((miss * miss - y * y) * (0.5 / sigma2), 300.0))
    return shrink / (shrink + against), y - miss * shrink, shrink


@kernel
def site_expectations(
    y: ndarray,
    mu: ndarray,
    graph: Neighbours,
    diagonal: ndarray,
    scalars: tuple[float, float, float, float],
    min_effect: float,
) -> ndarray:
    """Rows: P(gamma = 1), P(|gamma mu| > min_effect) and two moments of gamma mu, each given all other sites.

    The ``scalars`` are p, eta, rho and sigma2.
    """
    p, eta, rho, sigma2 = scalars
    odds_off = p / (1.0 - p)
    beside, result = multiply(graph, mu), np.empty((4, y.size))
    for site in range(y.size):
        ratio = eta / diagonal[site]
        mean_off = rho * beside[site] / diagonal[site]
        p_on, mean, shrink = site_conditional(y[site], mean_off, ratio, odds_off, sigma2)
        sd = shrink * math.sqrt(ratio * sigma2)
        result[0, site] = p_on
        near, far = (abs(mean) - min_effect) / sd, (-abs(mean) - min_effect) / sd
        result[1, site] = p_on * (simd.normal_cdf(near) + simd.normal_cdf(far))
        result[2, site] = p_on * mean
        result[3, site] = p_on * (mean**2.0 + sd**2.0)
    return result
