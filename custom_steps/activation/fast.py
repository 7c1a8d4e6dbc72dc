"""The single-subject fMRI model's fused sampler."""

import numpy as np
import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.activation import pooled_delays as pooled
from spatialzoo.custom_steps.activation.collapsed_gibbs import Effort, fast_sweeps, make_guides
from spatialzoo.custom_steps.activation.delay_transport import move_pool
from spatialzoo.custom_steps.activation.expectations import expect_effects
from spatialzoo.custom_steps.activation.state import Layout, State
from spatialzoo.custom_steps.core.base import Stats, SweepStep
from spatialzoo.custom_steps.fmri.delay_proposals import CELLS
from spatialzoo.models.core.identity import problem_of

_MANY_CLUSTERS = 24


class ActivationCollapsed(SweepStep):
    """Effects integrated out, indicators and delays proposed together, and noise clusters that split and merge."""

    name = "activation_collapsed"
    #: Passes over the indicators, which are cheap, in each sweep.
    passes = 3

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        self.problem = problem = problem_of(model)
        self.layout = Layout(problem)
        # On a large map the probabilities mix more slowly than the pool.
        self._pool_every = 2 if len(problem.graph) > 30_000 else 1
        self._least = np.zeros(problem.voxels.xy.shape[1::-1])  # the size of beta that is ``min_effect``
        if problem.sizes:
            self._least += problem.sizes.least / (problem.unit * problem.sizes.peaks)[:, None]
        super().__init__(model, model.free_RVs, self.layout.usual_sweeps if sweeps is None else sweeps)

    def fresh_memory(self, values: Values) -> Values:
        return {"guides": np.empty((*self.layout.given.voxels.xy.shape[:2], CELLS + 1), np.float32)}

    def update(self, values: Values, point: Values) -> Stats:
        state, given = self.layout.state_of(values, self.memory["guides"]), self.layout.given
        if self.iteration == 0 or (self.tune and self.iteration in (8, 40, 96, 240)):
            make_guides(state, given)
        if state.pool[pooled.PRECISION] and self.iteration % self._pool_every == 0:
            move_pool(state, given, self.rng)
        splits = self._splits(int(state.seating.occupied[0]))
        accepted = fast_sweeps(
            state, given, Effort(self.passes, splits, self._rounds()), self.sweeps, self.rng
        )
        idle, low, high = ~state.gamma.any(axis=0), given.voxels.low, given.voxels.high
        state.delay[idle] = pooled.prior_delays(state.pool, low, high, int(idle.sum()), self.rng)
        self.layout.store(state, values, self.passes * self.sweeps, self.rng)
        self.averages = {} if self.tune else self._expectations(state)
        return {"accept": accepted / (splits * self.sweeps)}

    def _splits(self, clusters: int) -> int:
        """Tries at a split or a merge. After tuning, their number must not depend on the state.

        A small map finds its number of clusters while tuning. On a large one, chains keep unlike large clusters for
        thousands of draws unless the tries go on.
        """
        if not self.tune:
            return int(self.memory.get("splits", 2))
        if len(self.problem.graph) <= 2000:
            return int(np.clip(clusters, 2, 30))
        self.memory["splits"] = np.array(max(clusters**2 // 16, 2))
        return max(3 * int(self.memory["splits"]), clusters)

    def _rounds(self) -> int:
        """Passes over the noise in a sweep, by the number of clusters that tuning ended with.

        Real noise varies smoothly, so it takes dozens of clusters, which overlap. One can come or go only as its
        neighbours shift, a little in each pass. The log likelihood follows their number, and is then the slowest.
        """
        return 4 if self.memory.get("splits", 0) >= _MANY_CLUSTERS**2 // 16 else 1

    def _expectations(self, state: State) -> Values:
        problem, given, visits = self.problem, self.layout.given, self.passes * self.sweeps
        pull = state.ising.coupling[0] * (problem.links.adjacency @ state.gamma.T).T
        odds = np.exp(np.minimum(state.ising.sparsity[:, None] + pull, 300.0), order="C")
        fields = np.array([state.gamma, state.beta, state.beta**2, np.abs(state.beta) > self._least])
        expect_effects(state, given, odds, self._least, fields)
        unit = problem.unit[:, None]
        # An expectation is worth about four draws.
        found = {"p_active": (state.tally + 4 * fields[0]) / (visits + 4)}
        # A contrast's variance is a difference of moments, which must be of the same draws.
        if not problem.contrasts:
            found |= {"beta_mean": fields[1] * unit, "beta_square": fields[2] * unit**2}
        found |= {"p_exceeds": fields[3]} if problem.sizes else {}
        return {name: field[0] if len(field) == 1 else field for name, field in found.items()}
