"""The level-set model's fast sweep."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.core.leapfrog import Leaps, Place, trajectory
from spatialzoo.custom_steps.region import heritability, intensities, regression, spike_and_slab
from spatialzoo.custom_steps.region.coefficients import whiten
from spatialzoo.custom_steps.region.intensities import Stack, Subjects
from spatialzoo.custom_steps.region.regression import NOISE, Effects, Panel
from spatialzoo.custom_steps.region.state import Given, State
from spatialzoo.custom_steps.region.target import Target, log_density
from spatialzoo.models.region.surface import oriented, surface_of
from spatialzoo.numerics.compiling import kernel
from spatialzoo.numerics.vectors import add_scaled, copy_into, dot

#: Up to this many data, the prior is a useful proposal, and joins modes that gradients do not.
MOST_RESAMPLED = 1000


class Tuning(NamedTuple):
    root: ndarray
    step: float
    leaps: float  # on average
    repeats: int  # of the regression, for each move of the surface
    sweeps: int


@kernel
def target_of(state: State, given: Given) -> tuple[ndarray, Target, Subjects]:
    """Split mu into ``height * shape`` and the background into ``floor * shape + rest``.

    Returns the position (beta, height, floor), its density with delta integrated out, and (shape, rest, sigma2).
    """
    (beta, subjects, effects, epsilon, _), (stack, panel) = state, given
    n_subjects, noise = subjects.mu.size, effects.scalars[NOISE]
    height, shape = math.sqrt(dot(subjects.mu, subjects.mu) / n_subjects), np.zeros(n_subjects)
    add_scaled(shape, 1 / height, subjects.mu)
    floor, rest = dot(subjects.background, shape) / n_subjects, subjects.background.copy()
    add_scaled(rest, -floor, shape)
    held, genetic = Subjects(shape, rest, subjects.sigma2), regression.genetic_part(effects, panel)
    own = whiten(panel.fixed, shape, panel.fixed_variance, noise)[1]
    other = whiten(panel.fixed, genetic, panel.fixed_variance, noise)[1]
    position, prior = np.empty(beta.size + 2), np.empty(beta.size + 2)
    has_floor = stack.background_variance > 0
    for index in range(beta.size):
        position[index], prior[index] = beta[index], 1 / stack.eigenvalues[index]
    position[-2], prior[-2] = height, n_subjects / noise - dot(own, own)
    position[-1], prior[-1] = floor, n_subjects / stack.background_variance if has_floor else 1.0
    image, precision = intensities.weighted_image(stack, held)
    linear = dot(shape, genetic) / noise - dot(own, other)
    penalty, power = stack.edge_penalty, n_subjects - 1.0
    target = Target(stack.basis, image, precision, epsilon, penalty, prior, linear, power, 1.0 * has_floor)
    return position, target, held


@kernel
def move_surface(state: State, given: Given, tuning: Tuning, rng: Generator) -> float:
    """Returns the acceptance probability, and leaves delta stale."""
    beta, subjects = state.beta, state.subjects
    position, target, (shape, rest, _) = target_of(state, given)
    if not target.has_floor:  # an idle standard normal stands in
        position[-1] = rng.standard_normal()
    leaps, step = math.ceil(tuning.leaps * (0.5 + rng.random())), tuning.step * (0.5 + 0.6 * rng.random())
    force = np.zeros(position.size)
    here = Place(position, log_density(position, target, force), force)
    (position, _, _), accept = trajectory(log_density, target, here, Leaps(tuning.root, step, leaps), rng)
    copy_into(beta, position[:-2])
    for i in range(shape.size):
        subjects.mu[i] = position[-2] * shape[i]
        subjects.background[i] = rest[i] + target.has_floor * position[-1] * shape[i]
    return accept


@kernel
def fast_sweeps(
    state: State,
    given: Given,
    cache: spike_and_slab.Cache | None,
    spectrum: tuple[ndarray, ndarray] | None,
    tuning: Tuning,
    rng: Generator,
) -> tuple[float, ndarray]:
    """``cache`` is for the spike-and-slab prior, and ``spectrum`` for the normal one.

    Returns the acceptance rate, and the share of the time that each SNP was selected.
    """
    effects, accept, selected = state.effects, 0.0, np.zeros(state.effects.gamma.size)
    for _ in range(tuning.sweeps):
        accept += move_surface(state, given, tuning, rng) / tuning.sweeps
        mean = regression.draw_fixed(effects, given.panel, state.subjects.mu, rng)
        draw_images(state, given.stack, mean, 1 / tuning.sweeps, rng)
        copy_into(effects.residual, state.subjects.mu)
        add_scaled(effects.residual, -1.0, mean)
        shares = draw_genetics(effects, given.panel, cache, spectrum, tuning.repeats, rng)
        add_scaled(selected, 1 / tuning.sweeps, shares)
    return accept, selected


@kernel
def draw_images(state: State, stack: Stack, mean: ndarray, weight: float, rng: Generator) -> None:
    """Each image's own parameters, given its intensity's prior ``mean``. The region is tallied with this ``weight``."""
    (beta, subjects, _, epsilon, region), noise = state, state.effects.scalars[NOISE]
    if stack.values.size <= MOST_RESAMPLED:
        intensities.resample_surface(beta, subjects.sigma2, stack, epsilon, (mean, noise), rng)
    surface = surface_of(stack.basis, beta)
    overlap = intensities.overlap_of(stack, surface, epsilon)
    intensities.draw_subjects(subjects, stack, overlap, mean, noise, rng)
    for voxel, inside in enumerate(oriented(surface, stack.background_variance > 0)[1]):
        region[voxel] += inside * weight


@kernel
def draw_genetics(
    effects: Effects,
    panel: Panel,
    cache: spike_and_slab.Cache | None,
    spectrum: tuple[ndarray, ndarray] | None,
    repeats: int,
    rng: Generator,
) -> ndarray:
    """Given the residual. Returns the share of the repeats in which each SNP was selected."""
    selected = np.zeros(effects.gamma.size)
    if cache is not None:
        add_scaled(selected, 1.0, spike_and_slab.sweeps_of(effects, panel, cache, repeats, rng))
    if spectrum is not None:
        heritability.sweep(effects, panel, spectrum, min(repeats, 2), rng)
    regression.draw_noise(effects, panel, rng)
    return selected
