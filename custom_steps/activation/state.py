"""The single-subject fMRI model as its kernels see it."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.activation.noise_clusters import Atoms, atoms_of
from spatialzoo.custom_steps.activation.pooled_delays import PRECISION, TYPICAL, set_pool
from spatialzoo.custom_steps.core import ising_parameters
from spatialzoo.custom_steps.core.ising_parameters import NO_NORMALISER, IsingParameters
from spatialzoo.custom_steps.fmri.delay_proposals import NO_GUIDES
from spatialzoo.custom_steps.neal_algorithm8.kernel import LANES, Seating, seating_of
from spatialzoo.models.activation.problem import Activation
from spatialzoo.models.distributions.ising_normaliser import Normaliser
from spatialzoo.models.fmri.priors import DelayPrior
from spatialzoo.models.fmri.voxels import Voxels, Work, work_for
from spatialzoo.numerics.neighbours import Neighbours, flatten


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

    ``squares``, voxels by levels, ``table`` and ``work`` are scratch. Only the fast sampler has ``guides``.
    """

    gamma: ndarray
    beta: ndarray
    delay: ndarray
    seating: Seating
    atoms: Atoms
    squares: ndarray
    table: ndarray  # see reseating
    work: Work
    guides: ndarray
    tally: ndarray
    ising: IsingParameters
    pool: ndarray  # see pooled_delays


class Layout:
    """A problem's constants and scratch space, and the way between its values and a ``State``."""

    def __init__(self, problem: Activation) -> None:
        voxels, self.noise_prior, self.learned = problem.voxels, problem.priors.noise, problem.learned_ising
        ising = (0.0, 0.0) if self.learned else problem.priors.ising
        normaliser = self.learned.normaliser if self.learned else NO_NORMALISER
        graph, variance = flatten(problem.links.adjacency), problem.slab_sd**2
        delays = DelayPrior.within(voxels.low, voxels.high)
        self.given = Given(voxels, graph, ising, variance, problem.concentration, normaliser, delays)
        table = np.zeros((2 + voxels.counts.size, problem.slots + LANES))
        self._scratch = np.empty_like(voxels.yy), table, work_for(voxels)
        indicators = voxels.xy[..., 0].size
        self.usual_sweeps = max(min(2000 // indicators, 8), min(300 // indicators, 30), 1)

    def state_of(self, values: Values, guides: ndarray = NO_GUIDES) -> State:
        """It shares the values' arrays, but for the effects."""
        gamma, psi = np.atleast_2d(values["gamma"]), values["psi_atom"]
        atoms = atoms_of(psi, values["alpha_atom"], self.given.voxels.counts, self.noise_prior)
        seating = seating_of(values["cluster"], psi.size)
        pool = np.zeros(3)
        if "typical_delay" in values:
            typical, spread = float(values["typical_delay"]), float(values["delay_spread"])
            set_pool(pool, self.given.delay_prior, typical, spread)
        if self.learned:
            ising = ising_parameters.parameters_of(values, self.learned)
        else:
            ising = ising_parameters.fixed_parameters(self.given.ising, len(gamma))
        effects, delay, tally = gamma * values["slab"], values["lambda"], np.zeros(gamma.shape)
        return State(gamma, effects, delay, seating, atoms, *self._scratch, guides, tally, ising, pool)

    def store(self, state: State, values: Values, visits: int, rng: Generator) -> Values:
        """The slabs of inactive voxels were integrated out, and are drawn anew. Returns the tally's mean."""
        unused = np.sqrt(self.given.slab_variance) * rng.standard_normal(state.gamma.shape)
        values["slab"] = np.where(state.gamma, state.beta, unused).reshape(values["slab"].shape)
        if self.learned:
            ising_parameters.store_parameters(state.ising, values)
        if "typical_delay" in values:
            values.update(typical_delay=state.pool[TYPICAL], delay_spread=state.pool[PRECISION] ** -0.5)
        return {"p_active": state.tally.reshape(values["gamma"].shape) / visits}
