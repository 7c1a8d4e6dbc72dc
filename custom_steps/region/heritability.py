"""The normal prior on SNPs' effects. A ``spectrum`` is the eigenvalues and eigenvectors of ``snps' snps``."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.region.regression import EFFECT, NOISE, Effects, Panel, genetic_part
from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.draws import slice_draw
from spatialzoo.numerics.vectors import add_scaled, dot

type Prior = tuple[float, float]


@kernel
def log_marginal(
    log_effect: float, log_noise: float, squares: ndarray, sizes: ndarray, priors: tuple[Prior, Prior]
) -> float:
    """Along the kinship's eigenvectors the intensities are independent, with variances ``noise + effect * sizes``."""
    effect, noise, product = math.exp(log_effect), math.exp(log_noise), 1.0
    (effect_shape, effect_scale), (noise_shape, noise_scale) = priors
    total = -effect_shape * log_effect - effect_scale / effect - noise_shape * log_noise - noise_scale / noise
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
def draw_effects(effects: Effects, panel: Panel, spectrum: tuple[ndarray, ndarray], rng: Generator) -> None:
    """All at once, by correcting a draw from the prior (Bhattacharya et al. 2016)."""
    (sizes, directions), eta, scalars = spectrum, effects.eta, effects.scalars
    add_scaled(effects.residual, 1.0, genetic_part(effects, panel))
    for snp in range(eta.size):
        eta[snp] = math.sqrt(scalars[EFFECT]) * rng.standard_normal()
    gap = genetic_part(effects, panel)
    for i in range(gap.size):
        gap[i] = effects.residual[i] - gap[i] - math.sqrt(scalars[NOISE]) * rng.standard_normal()
    solved = np.zeros(gap.size)
    for k in range(sizes.size):
        along = dot(directions[k], gap) / (sizes[k] + scalars[NOISE] / scalars[EFFECT])
        add_scaled(solved, along, directions[k])
    for snp in range(eta.size):
        eta[snp] += dot(panel.snps[snp], solved)
        add_scaled(effects.residual, -eta[snp], panel.snps[snp])


@kernel
def draw_effect_variance(effects: Effects, panel: Panel, rng: Generator) -> None:
    (shape, scale), eta = panel.effect_prior, effects.eta
    effects.scalars[EFFECT] = (scale + dot(eta, eta) / 2) / rng.standard_gamma(shape + eta.size / 2)


@kernel
def sweep(
    effects: Effects, panel: Panel, spectrum: tuple[ndarray, ndarray], repeats: int, rng: Generator
) -> None:
    """Slice-sample both log variances with the effects integrated out, and then draw the effects.

    Each moves alone, and one against the other, since the data mostly fix their sum.
    """
    (sizes, directions), scalars = spectrum, effects.scalars
    priors = panel.effect_prior, panel.intensity_prior
    rest, squares = genetic_part(effects, panel), np.empty(sizes.size)
    add_scaled(rest, 1.0, effects.residual)
    for k in range(sizes.size):
        squares[k] = dot(directions[k], rest) ** 2.0
    log_effect, log_noise = math.log(scalars[EFFECT]), math.log(scalars[NOISE])
    for _ in range(repeats):
        for first, second in ((1.0, 0.0), (0.0, 1.0), (1.0, -1.0)):
            known = log_effect, log_noise, first, second, squares, sizes, priors
            step = slice_draw(_along, 0.0, 2.0, known, rng)
            log_effect, log_noise = log_effect + step * first, log_noise + step * second
    scalars[EFFECT], scalars[NOISE] = math.exp(log_effect), math.exp(log_noise)
    draw_effects(effects, panel, spectrum, rng)
    draw_effect_variance(effects, panel, rng)
