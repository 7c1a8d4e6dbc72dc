"""The supplement's conditionals (Jin, Kang and Yu 2023), in NumPy. Each draw returns an acceptance rate of 1."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy.special import expit, logit

from spatialzoo.custom_steps.region import heritability, intensities, regression, spike_and_slab
from spatialzoo.custom_steps.region.coefficients import draw_coefficients
from spatialzoo.custom_steps.region.regression import NOISE, SHARE
from spatialzoo.custom_steps.region.state import Layout, State
from spatialzoo.custom_steps.rmmala.kernel import Geometry
from spatialzoo.models.region.surface import heaviside, heaviside_slope


def surface_conditional(state: State, layout: Layout) -> tuple[ndarray, Geometry]:
    """beta, and a function giving its log conditional, the gradient, and the supplement's Fisher metric."""
    basis, penalty = layout.images.basis, layout.images.edge_penalty
    target, precision = intensities.weighted_image(layout.given.stack, state.subjects)

    def geometry(beta: ndarray) -> tuple[float, ndarray, ndarray]:
        surface, eigenvalues = basis.surface(beta), basis.eigenvalues
        step, slope = heaviside(surface, state.epsilon), heaviside_slope(surface, state.epsilon)
        residual, rows = target - step, basis.matrix * slope[:, None]
        cost = residual @ residual + penalty * step @ (1 - step)
        gradient = precision * (residual + penalty * (step - 0.5)) @ rows - beta / eigenvalues
        metric = precision * (rows.T @ rows) + np.diag(1 / eigenvalues)
        return -(precision * cost + beta @ (beta / eigenvalues)) / 2, gradient, metric

    return state.beta, geometry


def residual_of(state: State, layout: Layout) -> ndarray:
    """Of the intensities, about their regression."""
    effects, design = state.effects, layout.regression
    return state.subjects.mu - effects.delta @ design.fixed - effects.eta @ design.snps


def draw_subjects(state: State, layout: Layout, rng: Generator) -> float:
    stack, mean = layout.given.stack, state.subjects.mu - residual_of(state, layout)
    overlap = intensities.overlap_of(stack, layout.images.basis.surface(state.beta), state.epsilon)
    intensities.draw_subjects(state.subjects, stack, overlap, mean, state.effects.scalars[NOISE], rng)
    return 1.0


def draw_covariates(state: State, layout: Layout, rng: Generator) -> float:
    regression.draw_fixed(state.effects, layout.given.panel, state.subjects.mu, rng)
    return 1.0


def draw_block(state: State, layout: Layout, chosen: slice | ndarray, rng: Generator) -> None:
    """These SNPs' effects jointly, under the spike-and-slab prior."""
    effects, snps = state.effects, layout.regression.snps[chosen]
    variances = effects.tau2 * np.where(effects.gamma, 1.0, layout.regression.spike)
    rest = residual_of(state, layout) + effects.eta[chosen] @ snps
    effects.eta[chosen] = draw_coefficients(snps, rest, variances[chosen], float(effects.scalars[NOISE]), rng)


def draw_effects(state: State, layout: Layout, rng: Generator) -> float:
    if layout.spectrum is None:
        draw_block(state, layout, slice(None), rng)
    else:
        state.effects.residual[:] = residual_of(state, layout)
        heritability.draw_effects(state.effects, layout.given.panel, layout.spectrum, rng)
    return 1.0


def draw_indicators(state: State, layout: Layout, rng: Generator) -> float:
    effects, spike = state.effects, layout.regression.spike
    gain = effects.eta**2 / effects.tau2 * (1 / spike - 1) / 2 + np.log(spike) / 2
    effects.gamma[:] = rng.random(gain.size) < expit(gain + logit(effects.scalars[SHARE]))
    return 1.0


def draw_variances(state: State, layout: Layout, rng: Generator) -> float:
    """Given the effects and indicators, the variances and w are independent."""
    effects, panel = state.effects, layout.given.panel
    effects.residual[:] = residual_of(state, layout)
    if layout.spectrum is not None:
        heritability.draw_effect_variance(effects, panel, rng)
    (spike_and_slab.draw_variances if layout.selects else regression.draw_noise)(effects, panel, rng)
    return 1.0


def tally_region(state: State, layout: Layout) -> None:
    state.region[:] += layout.images.oriented(state.beta)[1]
