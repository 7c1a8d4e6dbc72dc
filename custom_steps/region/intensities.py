"""The level-set model's first stage: each subject's intensity, background and noise, given the surface."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.models.region.surface import Separable, soften, surface_of
from spatialzoo.numerics.compiling import kernel, vectorised
from spatialzoo.numerics.vectors import copy_into, dot

_CANDIDATES = 40


class Stack(NamedTuple):
    """The images, subjects by voxels, with their sums and priors."""

    values: ndarray
    totals: ndarray
    squares: ndarray
    basis: Separable
    eigenvalues: ndarray
    noise_prior: tuple[float, float]
    background_variance: float
    edge_penalty: float


class Subjects(NamedTuple):
    mu: ndarray
    background: ndarray
    sigma2: ndarray


class Overlap(NamedTuple):
    """H's product with each image, its sum, and its penalised sum of squares."""

    along: ndarray
    mass: float
    power: float


@vectorised
def overlap_of(stack: Stack, surface: ndarray, epsilon: float) -> Overlap:
    step, mass, power = soften(surface, epsilon), 0.0, 0.0
    for voxel in range(step.size):
        mass, power = mass + step[voxel], power + step[voxel] ** 2.0
    return Overlap(np.dot(stack.values, step), mass, power + stack.edge_penalty * (mass - power))


@kernel
def conditional(
    stack: Stack, overlap: Overlap, subject: int, sigma2: float, prior_mean: float, prior_variance: float
) -> tuple[float, float, float]:
    """mu's precision and score with the background integrated out, and the background's variance over sigma2."""
    spread = stack.background_variance / (sigma2 + stack.values.shape[1] * stack.background_variance)
    precision = (overlap.power - spread * overlap.mass**2.0) / sigma2 + 1 / prior_variance
    score = (overlap.along[subject] - spread * overlap.mass * stack.totals[subject]) / sigma2
    return precision, score + prior_mean / prior_variance, spread


@kernel
def draw_subjects(
    subjects: Subjects,
    stack: Stack,
    overlap: Overlap,
    prior_mean: ndarray,
    prior_variance: float,
    rng: Generator,
) -> None:
    """Each subject's mu with the background integrated out, then the background, then sigma2."""
    (along, mass, power), size, (shape, scale) = overlap, stack.values.shape[1], stack.noise_prior
    for i in range(along.size):
        sigma2 = subjects.sigma2[i]
        precision, score, spread = conditional(stack, overlap, i, sigma2, prior_mean[i], prior_variance)
        mu, total = score / precision + rng.standard_normal() / math.sqrt(precision), stack.totals[i]
        floor = spread * (total - mu * mass) + math.sqrt(spread * sigma2) * rng.standard_normal()
        left = stack.squares[i] - 2 * (mu * along[i] + floor * total)
        left += mu**2.0 * power + 2 * mu * floor * mass + size * floor**2.0
        subjects.mu[i], subjects.background[i] = mu, floor
        subjects.sigma2[i] = (scale + max(left, 0.0) / 2) / rng.standard_gamma(shape + size / 2)


@kernel
def resample_surface(
    beta: ndarray, sigma2: ndarray, stack: Stack, epsilon: float, prior: tuple[ndarray, float], rng: Generator
) -> None:
    """Choose among beta and draws from its prior, with mu and the background integrated out and left stale.

    ``prior`` is the intensities' mean and variance.
    """
    mean, variance = prior
    candidate, best = beta.copy(), -math.inf
    for _ in range(_CANDIDATES + 1):
        overlap = overlap_of(stack, surface_of(stack.basis, candidate), epsilon)
        evidence = -math.log(rng.standard_exponential())  # a Gumbel variate
        for i in range(sigma2.size):
            precision, score, _spread = conditional(stack, overlap, i, sigma2[i], mean[i], variance)
            evidence += (score**2.0 / precision - math.log(precision)) / 2
        if evidence > best:
            best = evidence
            copy_into(beta, candidate)
        for index in range(beta.size):
            candidate[index] = math.sqrt(stack.eigenvalues[index]) * rng.standard_normal()


@kernel
def weighted_image(stack: Stack, subjects: Subjects) -> tuple[ndarray, float]:
    """The one image through which beta sees the data, and its precision."""
    weights = np.empty(subjects.mu.size)
    for i in range(weights.size):
        weights[i] = subjects.mu[i] / subjects.sigma2[i]
    precision, floor = dot(weights, subjects.mu) + 1e-300, dot(weights, subjects.background)
    image = np.dot(weights, stack.values)
    for voxel in range(image.size):
        image[voxel] = (image[voxel] - floor) / precision
    return image, precision
