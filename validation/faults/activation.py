"""The single-subject sampler with one printed error at a time, for one condition."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.activation import ActivationMetropolis
from spatialzoo.custom_steps.kernels import clusters, ising
from spatialzoo.custom_steps.kernels import voxels as vx
from spatialzoo.custom_steps.kernels.activation import Priors, State, slab_conditional, walk_delay
from spatialzoo.custom_steps.kernels.base import accepts, kernel
from spatialzoo.custom_steps.kernels.clusters import Atoms
from spatialzoo.models.identity import problem_of
from spatialzoo.validation.exact import load_case
from spatialzoo.validation.faults import Fault

DENOMINATOR, NO_PROPOSAL, NO_EMPTY_SETS, CONDITIONALS, NO_JACOBIAN = range(5)


@kernel
def _add_delete_swap(state: State, voxels: vx.Voxels, priors: Priors, fault: int, rng: Generator) -> None:
    gamma, beta, n = state.gamma[0], state.beta[0], state.delay.size
    (roster, n_on), means, precisions = ising.roster_of(gamma), np.empty(n), np.empty(n)
    for v in range(n):
        means[v], precisions[v] = slab_conditional(state.work, state, voxels, v, 0, priors.slab_variance[v])
    for _ in range(n):
        add, delete, log_ratio = ising.propose(n_on, n, rng)
        if fault == NO_PROPOSAL:
            log_ratio = 0.0
        elif fault == NO_EMPTY_SETS and min(add, delete) < 0:
            log_ratio = math.log((n - n_on) / (n_on + 1) if add >= 0 else n_on / (n - n_on + 1))
        moved, drawn = gamma.copy(), 0.0
        for place, sign in ((delete, -1), (add, 1)):
            if place >= 0:
                v = roster[place]
                mean, precision, tau = means[v], precisions[v], priors.slab_variance[v]
                drawn = mean + rng.standard_normal() / math.sqrt(precision) if sign > 0 else beta[v]
                gain = drawn * precision * (mean - drawn / 2) - math.log(2 * math.pi * tau) / 2
                if fault != NO_PROPOSAL:
                    gain -= (math.log(precision / (2 * math.pi)) - precision * (drawn - mean) ** 2) / 2
                field = gamma if fault == CONDITIONALS else moved
                log_ratio += sign * (gain + ising.log_prior_odds(priors.graph, field, v, priors.ising))
                moved[v] += sign
        if accepts(log_ratio, rng):
            if add >= 0:
                gamma[roster[add]], beta[roster[add]] = 1, drawn
            if delete >= 0:
                gamma[roster[delete]] = 0
            n_on = ising.commit(roster, n_on, add, delete)
    for v in range(n):
        beta[v] = gamma[v] * (means[v] + rng.standard_normal() / math.sqrt(precisions[v]))


@kernel
def _sweeps(
    state: State, walked: Atoms, voxels: vx.Voxels, priors: Priors, fault: int, sweeps: int, rng: Generator
) -> None:
    for _ in range(sweeps):
        _add_delete_swap(state, voxels, priors, fault, rng)
        for v in range(state.delay.size):
            weights, beta = state.atoms.weights[state.seating.labels[v]], state.beta[:, v]
            state.delay[v] = walk_delay(state.work, voxels, v, weights, beta, state.delay[v], rng)
            vx.residual_squares(state.squares[v], state.work, voxels, v, beta, state.delay[v])
        clusters.reseat(state.seating, state.atoms, state.squares, priors.concentration, True, rng)
        clusters.walk_atoms(state.seating, walked, state.squares, rng)


class PrintedActivation(ActivationMetropolis):
    def __init__(self, fault: int, model: Any) -> None:
        right = problem_of(model).custom_step(model, "paper")
        super().__init__(model, right.voxels, right.priors, right.noise_prior)
        self.fault = fault

    def sweep(self, state: State, tally: ndarray) -> tuple[float, int]:
        # Using the density of log psi for a walk on psi is the same as lowering the prior's shape by one.
        prior = self.noise_prior._replace(shape=self.noise_prior.shape - (self.fault == NO_JACOBIAN))
        _sweeps(
            state,
            state.atoms._replace(prior=prior),
            self.voxels,
            self.priors,
            self.fault,
            self.sweeps,
            self.rng,
        )
        tally += state.gamma
        return 1.0, 1


def _star() -> Any:
    """The exact case's data, strongly coupled on a star. Only swaps of neighbours are at fault."""
    star = np.zeros((5, 5))
    star[0, 1:] = star[1:, 0] = 1.0
    return load_case("fmri_activation", graph=star, ising=(-2.0, 2.0))[0]


def _fault(name: str, number: int, **kind: Any) -> Fault:
    return Fault(name, "fmri_activation", partial(PrintedActivation, number), **kind)


FAULTS = (
    _fault("the ratio drops the proposal", NO_PROPOSAL),
    _fault("it drops only the move probabilities at empty sets", NO_EMPTY_SETS),
    _fault("a swap multiplies two conditionals", CONDITIONALS, exposed_by=_star),
    # The denominator is common to all choices and q_0 is never used, so neither changes a line of code.
    _fault("Algorithm 8's denominator and q_0", DENOMINATOR, harmful=False),
    _fault("psi's random walk drops a Jacobian", NO_JACOBIAN, printed=False),
)
