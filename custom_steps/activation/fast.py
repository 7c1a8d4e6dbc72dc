"""The single-subject fMRI model's fused sampler."""

from typing import Any

import numpy as np

from spatialzoo.custom_steps.activation.collapsed_gibbs import fast_sweeps, make_guides
from spatialzoo.custom_steps.activation.delay_proposals import CELLS
from spatialzoo.custom_steps.activation.pooled_delays import prior_delays
from spatialzoo.custom_steps.activation.state import Layout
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
        # The number of clusters is found while tuning; trying as often later would mostly be wasted.
        splits = int(np.clip(state.seating.occupied[0], 2, 30)) if self.tune else 2
        accepted = fast_sweeps(state, given, self.passes, splits, self.sweeps, self.rng)
        idle = ~state.gamma.any(axis=0)
        state.delay[idle] = prior_delays(
            state.pool, given.voxels.low, given.voxels.high, int(idle.sum()), self.rng
        )
        self.averages = self.layout.store(state, values, self.passes * self.sweeps, self.rng)
        return {"accept": accepted / (splits * self.sweeps)}
