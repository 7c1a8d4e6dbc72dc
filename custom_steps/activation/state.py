"""The single-subject fMRI model as its kernels see it."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps import ising_parameters
from spatialzoo.custom_steps.activation.delay_proposals import NO_GUIDES
from spatialzoo.custom_steps.activation.noise_clusters import Atoms, atoms_of
from spatialzoo.custom_steps.activation.pooled_delays import PRECISION, TYPICAL, set_pool
from spatialzoo.custom_steps.ising_parameters import NO_NORMALISER, IsingParameters
from spatialzoo.custom_steps.neal_algorithm8.kernel import Seating, seating_of
from spatialzoo.models.activation.priors import DelayPrior
from spatialzoo.models.activation.voxels import Voxels, Work, work_for
from spatialzoo.models.distributions.ising_normaliser import Normaliser
from spatialzoo.numerics.compiling import hot
from spatialzoo.numerics.neighbours import Neighbours, flatten
from spatialzoo.values import Values


class Given(NamedTuple):
    """``ising`` is the fixed pair, which the paper's sampler reads."""

    voxels: Voxels
    graph: Neighbours
    ising: tuple[float, float]
    slab_variance: ndarray  # of each voxel
    concentration: float
    normaliser: Normaliser
    delay_prior: DelayPrior


class State(NamedTuple):
    """``gamma``, ``beta`` and ``tally``, which adds up gamma, are conditions by voxels.

    ``squares`` is scratch, voxels by levels. Only the fast sampler has ``guides``.
    """

    gamma: ndarray
    beta: ndarray
    delay: ndarray
    seating: Seating
    atoms: Atoms
    squares: ndarray
    work: Work
    guides: ndarray
    tally: ndarray
    ising: IsingParameters
    pool: ndarray  # see pooled_delays


class Layout:
    """A problem's constants and scratch space, and the way between its values and a ``State``."""

    def __init__(self, problem: Any) -> None:
        voxels, graph, self.noise_prior = (
            problem.voxels,
            flatten(problem.links.adjacency),
            problem.priors.noise,
        )
        self.learned = learned = problem.learned_ising
        ising, normaliser = (
            ((0.0, 0.0), learned.normaliser) if learned else (problem.priors.ising, NO_NORMALISER)
        )
        delays = DelayPrior.within(voxels.low, voxels.high)
        self.given = Given(
            voxels, graph, ising, problem.slab_sd**2, problem.concentration, normaliser, delays
        )
        self._scratch = np.empty_like(voxels.yy), work_for(voxels)
        indicators = voxels.xy[..., 0].size
        self.usual_sweeps = max(min(2000 // indicators, 8), min(300 // indicators, 30), 1)

    def state_of(self, values: Values, guides: ndarray = NO_GUIDES) -> State:
        """It shares the values' arrays, but for the effects."""
        gamma, psi = np.atleast_2d(values["gamma"]), values["psi_atom"]
        atoms = atoms_of(psi, values["alpha_atom"], self.given.voxels.counts, self.noise_prior)
        noise = seating_of(values["cluster"], psi.size), atoms
        pool = np.zeros(3)
        if "typical_delay" in values:
            set_pool(
                pool, self.given.delay_prior, float(values["typical_delay"]), float(values["delay_spread"])
            )
        return State(
            gamma,
            gamma * values["slab"],
            values["lambda"],
            *noise,
            *self._scratch,
            guides,
            np.zeros(gamma.shape),
            ising_parameters.parameters_of(values, self.learned)
            if self.learned
            else ising_parameters.fixed_parameters(self.given.ising, len(gamma)),
            pool,
        )

    def store(self, state: State, values: Values, visits: int, rng: Generator) -> Values:
        """The slabs of inactive voxels were integrated out, and are drawn anew. Returns the tally's mean."""
        unused = np.sqrt(self.given.slab_variance) * rng.standard_normal(state.gamma.shape)
        values["slab"] = np.where(state.gamma, state.beta, unused).reshape(values["slab"].shape)
        if self.learned:
            ising_parameters.store_parameters(state.ising, values)
        if "typical_delay" in values:
            values.update(typical_delay=state.pool[TYPICAL], delay_spread=state.pool[PRECISION] ** -0.5)
        return {"p_active": state.tally.reshape(values["gamma"].shape) / visits}


@hot
def tally_indicators(state: Any, given: Any) -> None:
    """For either fMRI model."""
    for field in range(len(state.tally)):
        for voxel in range(state.tally.shape[1]):
            state.tally[field, voxel] += state.gamma[field, voxel]
