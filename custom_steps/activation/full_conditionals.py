"""The supplement's conditionals (Zhang et al. 2014), as the public steps and the delays' block take them."""

import math

from numpy.random import Generator

from spatialzoo.custom_steps.activation.noise_clusters import draw_from_base, walk_atoms
from spatialzoo.custom_steps.activation.reseating import weigh_clusters
from spatialzoo.custom_steps.activation.state import Given, State
from spatialzoo.custom_steps.add_delete_swap.kernel import Switches, every_field, flip_back
from spatialzoo.custom_steps.fmri.delay_proposals import walk_delay
from spatialzoo.custom_steps.neal_algorithm8.kernel import Mixture
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.models.fmri import voxels as vx
from spatialzoo.numerics.compiling import helper, hot
from spatialzoo.numerics.vectors import copy_into


@helper
def slab_conditional(state: State, given: Given, condition: int, voxel: int) -> tuple[float, float]:
    """The mean and precision of one effect if it is on, given the others (equations 3 and 4)."""
    work, voxels = state.work, given.voxels
    vx.aim(work, voxels, state.atoms.weights[state.seating.labels[voxel]], state.delay[voxel])
    rest = vx.score(work, voxels, voxel, condition)
    precision = vx.gram(work, voxels, condition, condition) + 1 / given.slab_variance[voxel]
    for other in range(state.beta.shape[0]):
        if other != condition and state.gamma[other, voxel]:
            rest -= state.beta[other, voxel] * vx.gram(work, voxels, condition, other)
    return rest / precision, precision


@helper
def log_odds_on(state: State, given: Given, condition: int, voxel: int) -> float:
    """The proposed effect's density cancels all of its terms but the marginal Bayes factor."""
    mean, precision = slab_conditional(state, given, condition, voxel)
    log_bayes_factor = (mean**2.0 * precision - math.log(precision * given.slab_variance[voxel])) / 2
    return log_prior_odds(given.graph, state.gamma[condition], voxel, given.ising) + log_bayes_factor


@helper
def switch(state: State, given: Given, condition: int, voxel: int, rng: Generator) -> float:
    state.gamma[condition, voxel] ^= 1
    return (2 * state.gamma[condition, voxel] - 1) * log_odds_on(state, given, condition, voxel)


@hot
def draw_effects(state: State, given: Given, condition: int, rng: Generator) -> None:
    for voxel in range(state.delay.size):
        state.beta[condition, voxel] = 0.0
        if state.gamma[condition, voxel]:
            mean, precision = slab_conditional(state, given, condition, voxel)
            state.beta[condition, voxel] = mean + rng.standard_normal() / math.sqrt(precision)


@hot
def walk_delays(state: State, given: Given, rng: Generator) -> float:
    accepted = 0
    for voxel in range(state.delay.size):
        copy_into(state.work.beta, state.beta[:, voxel])
        weights, old = state.atoms.weights[state.seating.labels[voxel]], state.delay[voxel]
        state.delay[voxel] = walk_delay(state.work, given.voxels, voxel, weights, old, rng)
        accepted += state.delay[voxel] != old
    return accepted / state.delay.size


@hot
def square_residuals(state: State, given: Given) -> None:
    for voxel in range(state.delay.size):
        beta, delay = state.beta[:, voxel], state.delay[voxel]
        vx.residual_squares(state.squares[voxel], state.work, given.voxels, voxel, beta, delay)


@helper
def draw_auxiliary(state: State, slot: int, rng: Generator) -> None:
    draw_from_base(state.atoms, slot, rng)


@helper
def update_atoms(state: State, rng: Generator) -> None:
    walk_atoms(state.seating, state.atoms, state.squares, rng)


ACTIVATION = Switches(every_field, switch, flip_back, draw_effects)
NOISE = Mixture(square_residuals, weigh_clusters, draw_auxiliary, update_atoms)
