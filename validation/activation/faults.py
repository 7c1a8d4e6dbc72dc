"""The single-subject supplement's printed errors, one at a time."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from spatialzoo.custom_steps.activation.full_conditionals import log_odds_on, slab_conditional, switch
from spatialzoo.custom_steps.activation.noise_clusters import log_base
from spatialzoo.custom_steps.activation.offspring import log_gap_density
from spatialzoo.custom_steps.activation.pooled_delays import log_constant
from spatialzoo.custom_steps.activation.state import Given, State
from spatialzoo.custom_steps.add_delete_swap.kernel import flip_back, move_probability, propose
from spatialzoo.custom_steps.neal_algorithm8.kernel import Seating, unseat
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.models.fmri.priors import DelayPrior
from spatialzoo.models.fmri.voxels import NoisePrior
from spatialzoo.numerics.compiling import helper, hot
from spatialzoo.validation.harness.oracle_errors import problem_named
from spatialzoo.validation.harness.planting import Fault, slip


@hot
def propose_as_if_symmetric(n_on: int, n_sites: int, rng: Generator) -> tuple[int, int, float]:
    add, delete, _ = propose(n_on, n_sites, rng)
    return add, delete, 0.0


@helper
def _switch_at_the_drawn_effect(
    state: State, given: Given, condition: int, voxel: int, rng: Generator
) -> float:
    mean, precision = slab_conditional(state, given, condition, voxel)
    gamma, beta = state.gamma[condition], state.beta[condition]
    gamma[voxel] ^= 1
    if gamma[voxel]:
        beta[voxel] = mean + rng.standard_normal() / math.sqrt(precision)
    gain = beta[voxel] * precision * (mean - beta[voxel] / 2)
    gain -= math.log(2 * math.pi * given.slab_variance[voxel]) / 2
    return (2 * gamma[voxel] - 1) * (gain + log_prior_odds(given.graph, gamma, voxel, given.ising))


@helper
def _always_a_third(n_on: int, n_sites: int) -> float:
    return 1 / 3


@helper
def _score_without_switching(state: State, given: Given, condition: int, voxel: int, rng: Generator) -> float:
    return (1 - 2 * state.gamma[condition, voxel]) * log_odds_on(state, given, condition, voxel)


@helper
def _switch_if_accepted(
    state: State, given: Given, condition: int, voxel: int, accepted: bool, rng: Generator
) -> None:
    if accepted:
        state.gamma[condition, voxel] ^= 1


@helper
def _density_of_log_psi(psi: float, alpha: float, prior: NoisePrior) -> float:
    return log_base(psi, alpha, prior) + math.log(psi)


@helper
def _never_alone(seating: Seating, item: int) -> bool:
    unseat(seating, item)
    return False


@helper
def _gap_density_summed(size_gap: float, alpha_gap: float, size_sd: float, slope_sd: float) -> float:
    return log_gap_density(size_gap, alpha_gap, size_sd, slope_sd) + math.log(3.0)


@helper
def _constant_untruncated(prior: DelayPrior, typical: float, spread: float) -> float:
    return math.log((prior.high - prior.low) / (math.sqrt(2 * math.pi) * spread))


def _star() -> Any:
    """The exact case's data, strongly coupled on a star. Only swaps of neighbours are at fault."""
    star = np.zeros((5, 5))
    star[0, 1:] = star[1:, 0] = 1.0
    return problem_named("fmri_activation").build(graph=star, ising=(-2.0, 2.0))


def _free_clusters() -> Any:
    """The exact case has one noise cluster, which ``compare`` would take for a stuck chain."""
    return problem_named("fmri_learned").build(max_clusters=3)


CASE = "fmri_activation"
_NO_PROPOSAL = {propose: propose_as_if_symmetric, switch: _switch_at_the_drawn_effect}
_SWAP_APART = {switch: _score_without_switching, flip_back: _switch_if_accepted}
FAULTS = (
    Fault("the ratio drops the proposal", CASE, _NO_PROPOSAL),
    Fault("it drops only the move probabilities at empty sets", CASE, {move_probability: _always_a_third}),
    Fault("a swap multiplies two conditionals", CASE, _SWAP_APART, exposed_by=_star),
    # The denominator is common to all choices and q_0 is never used, so neither changes a line of code.
    Fault("Algorithm 8's denominator and q_0", CASE, harmful=False),
    Fault("psi's random walk drops a Jacobian", CASE, {log_base: _density_of_log_psi}, printed=False),
    slip("Algorithm 8 forgets the atom of a voxel that sat alone", CASE, {unseat: _never_alone}, "paper"),
    slip(
        "a split's proposal is not divided by its three scales", CASE, {log_gap_density: _gap_density_summed}
    ),
    slip(
        "the pooled delays' prior drops its truncated mass",
        "fmri_learned",
        {log_constant: _constant_untruncated},
        exposed_by=_free_clusters,
    ),
)
