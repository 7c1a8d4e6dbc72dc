"""The single-subject fMRI model's fused sampler."""

from typing import Any

import numpy as np

from spatialzoo.custom_steps.activation import pooled_delays as pooled
from spatialzoo.custom_steps.activation.collapsed_gibbs import fast_sweeps, log_gain, make_guides
from spatialzoo.custom_steps.activation.delay_proposals import CELLS
from spatialzoo.custom_steps.activation.state import Layout, State
from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.models.identity import problem_of
from spatialzoo.values import Values


def fast_steps(model: Any, sweeps: int | None = None) -> list[Any]:
    return [ActivationCollapsed(model, sweeps)]


class ActivationCollapsed(SweepStep):
    """Effects integrated out, indicators and delays proposed together, and noise clusters that split and merge."""

    name = "activation_collapsed"
    #: Passes over the indicators, which are cheap, for each pass over the noise.
    passes = 2

    def __init__(self, model: Any, sweeps: int | None) -> None:
        self.layout = Layout(problem_of(model))
        super().__init__(model, model.free_RVs, self.layout.usual_sweeps if sweeps is None else sweeps)

    def fresh_memory(self, values: Values) -> Values:
        return {"guides": np.empty((*self.layout.given.voxels.xy.shape[:2], CELLS + 1), np.float32)}

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        state, given = self.layout.state_of(values, self.memory["guides"]), self.layout.given
        if self.iteration == 0 or (self.tune and self.iteration in (8, 64, 256)):
            make_guides(state, given)
        if state.pool[pooled.PRECISION]:
            self._move_pool(state)
        # The number of clusters is found while tuning; trying as often later would mostly be wasted.
        splits = int(np.clip(state.seating.occupied[0], 2, 30)) if self.tune else 2
        accepted = fast_sweeps(state, given, self.passes, splits, self.sweeps, self.rng)
        idle = ~state.gamma.any(axis=0)
        state.delay[idle] = pooled.prior_delays(
            state.pool, given.voxels.low, given.voxels.high, int(idle.sum()), self.rng
        )
        self.averages = self.layout.store(state, values, self.passes * self.sweeps, self.rng)
        return {"accept": accepted / (splits * self.sweeps)}

    def _move_pool(self, state: State) -> None:
        """A random walk of the delays' centre and spread, in which each active voxel's delay keeps its quantile."""
        given, prior, rng = self.layout.given, self.layout.given.delay_prior, self.rng
        active = np.flatnonzero(state.gamma.any(axis=0))
        old = np.array([state.pool[pooled.TYPICAL], state.pool[pooled.PRECISION] ** -0.5])
        shift, stretch = np.exp(rng.uniform(0.0, 2.0)) / np.sqrt(active.size + 1) * rng.standard_normal(2)
        new = np.array([old[0] + prior.centre_sd / 2 * shift, old[1] * np.exp(stretch)])
        after, before = (pooled.log_prior(prior, centre, spread) for centre, spread in (new, old))
        if np.isfinite(after):
            moved = pooled.at_same_quantiles(state.delay[active], prior, old, new)
            if after - before + stretch + log_gain(state, given, active, moved) > -rng.standard_exponential():
                state.delay[active] = np.clip(moved, *np.nextafter([prior.low, prior.high], prior.centre))
                pooled.set_pool(state.pool, prior, new[0], new[1])
