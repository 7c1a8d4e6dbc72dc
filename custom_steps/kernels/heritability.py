"""The two variances of the normal prior, with the SNPs' effects integrated out."""

import math

from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.kernels.base import kernel, slice_draw

type Prior = tuple[float, float]


@kernel
def log_marginal(
    log_effect: float, log_noise: float, squares: ndarray, sizes: ndarray, priors: tuple[Prior, Prior]
) -> float:
    """Along the kinship's eigenvectors the intensities are independent, with variances ``noise + effect * sizes``."""
    effect, noise, product = math.exp(log_effect), math.exp(log_noise), 1.0
    total = (
        -priors[0][0] * log_effect - priors[0][1] / effect - priors[1][0] * log_noise - priors[1][1] / noise
    )
    for index in range(squares.size):
        variance = noise + effect * sizes[index]
        total, product = total - squares[index] / variance / 2, product * variance
        if not 1e-100 < product < 1e100:
            total, product = total - math.log(product) / 2, 1.0
    return total - math.log(product) / 2


@kernel
def _along(
    step: float, given: tuple[float, float, float, float, ndarray, ndarray, tuple[Prior, Prior]]
) -> float:
    log_effect, log_noise, first, second, squares, sizes, priors = given
    return log_marginal(log_effect + step * first, log_noise + step * second, squares, sizes, priors)


@kernel
def draw_variances(
    effect: float,
    noise: float,
    squares: ndarray,
    sizes: ndarray,
    priors: tuple[Prior, Prior],
    sweeps: int,
    rng: Generator,
) -> tuple[float, float]:
    """Slice-sample their logarithms: each alone, and one against the other, since the data mostly fix their sum."""
    log_effect, log_noise = math.log(effect), math.log(noise)
    for _ in range(sweeps):
        for first, second in ((1.0, 0.0), (0.0, 1.0), (1.0, -1.0)):
            step = slice_draw(
                _along, 0.0, 2.0, (log_effect, log_noise, first, second, squares, sizes, priors), rng
            )
            log_effect, log_noise = log_effect + step * first, log_noise + step * second
    return math.exp(log_effect), math.exp(log_noise)
