"""The regression of intensities on covariates and SNPs: its state, and the draws that every prior shares."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.region.coefficients import draw_few
from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.vectors import add_scaled, copy_into, dot

#: Places of w, tau2_mu and tau2_eta in the vector of scalars.
SHARE, NOISE, EFFECT = range(3)


class Panel(NamedTuple):
    """The design, terms by subjects, and the priors."""

    snps: ndarray
    norms: ndarray
    fixed: ndarray
    fixed_variance: ndarray
    fixed_products: ndarray  # with the SNPs
    spike: float
    intensity_prior: tuple[float, float]
    effect_prior: tuple[float, float]


class Effects(NamedTuple):
    """What the model lacks is empty."""

    gamma: ndarray
    eta: ndarray
    tau2: ndarray
    delta: ndarray
    scalars: ndarray
    residual: ndarray  # of the intensities; the moves on the SNPs keep it up to date


@kernel
def genetic_part(effects: Effects, panel: Panel) -> ndarray:
    part = np.zeros(effects.residual.size)
    for snp in range(effects.eta.size):
        add_scaled(part, effects.eta[snp], panel.snps[snp])
    return part


@kernel
def draw_fixed(effects: Effects, panel: Panel, mu: ndarray, rng: Generator) -> ndarray:
    """Draw delta, and return the intensities' mean."""
    mean, rest = genetic_part(effects, panel), mu.copy()
    add_scaled(rest, -1.0, mean)
    copy_into(effects.delta, draw_few(panel.fixed, rest, panel.fixed_variance, effects.scalars[NOISE], rng))
    for term in range(effects.delta.size):
        add_scaled(mean, effects.delta[term], panel.fixed[term])
    return mean


@kernel
def draw_noise(effects: Effects, panel: Panel, rng: Generator) -> None:
    (shape, scale), residual = panel.intensity_prior, effects.residual
    scale += dot(residual, residual) / 2
    effects.scalars[NOISE] = scale / rng.standard_gamma(shape + residual.size / 2)
