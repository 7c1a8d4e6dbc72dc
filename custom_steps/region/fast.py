"""The level-set model's fused sampler."""

from typing import Any, ClassVar

import numpy as np

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.region.collapsed_gibbs import Tuning, fast_sweeps, target_of
from spatialzoo.custom_steps.region.full_conditionals import draw_block
from spatialzoo.custom_steps.region.regression import NOISE
from spatialzoo.custom_steps.region.spike_and_slab import MOST_SELECTED, cache_for
from spatialzoo.custom_steps.region.state import ANNEALING, Layout, State
from spatialzoo.models.identity import problem_of
from spatialzoo.models.region.surface import heaviside, heaviside_slope
from spatialzoo.values import Values


def fast_steps(model: Any, sweeps: int | None = None) -> list[Any]:
    return [RegionHamiltonian(model, sweeps)]


class RegionHamiltonian(SweepStep):
    """Hamiltonian moves on the weighted image, with the Fisher metric averaged while tuning as their mass matrix.

    A sharper contour needs a lower intensity and a higher background, so the intensities' common size
    and the background's share along them move with beta. Epsilon is annealed early in tuning.
    """

    name = "region_hamiltonian"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = SweepStep.stats_dtypes_shapes | {
        "step_size": (np.float64, [])
    }
    target_accept = 0.75
    #: A trajectory's mean length, in posterior SDs, and the most gradients that it may take on average.
    length, most_leaps = 4.0, 60

    def __init__(self, model: Any, sweeps: int | None) -> None:
        self.layout = layout = Layout(problem_of(model))
        snps, n_voxels = layout.regression.snps, layout.images.values.shape[1]
        self.cache = cache_for(len(snps)) if layout.selects else None
        # The regression mixes more slowly than the surface, so it is repeated while it costs less.
        self.repeats = min(max((3 * n_voxels + 2000) // (snps.size + 500), 1), 20)
        super().__init__(
            model, model.free_RVs, int(np.clip(1600 // n_voxels, 1, 3)) if sweeps is None else sweeps
        )

    def fresh_memory(self, values: Values) -> Values:
        return {"log_step": np.array(-1.0)}

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        layout, step = self.layout, float(np.exp(self.memory["log_step"]))
        state = layout.state_of(values, self.progress)
        if layout.selects:
            self._draw_crowd(state)
        if "root" not in self.memory or (
            self.progress < 0.8 and self.iteration % max(self.n_tune // 60, 1) == 0
        ):
            self._learn_metric(state)
        leaps = min(self.length * (0.3 if self.progress < ANNEALING else 1.0) / step, float(self.most_leaps))
        tuning = Tuning(self.memory["root"], step, leaps, self.repeats, self.sweeps)
        accept, selected = fast_sweeps(state, layout.given, self.cache, layout.spectrum, tuning, self.rng)
        layout.store(state, values)
        self.averages = {"p_region": state.region} | ({"p_selected": selected} if selected.size else {})
        self.memory["log_step"] += max(self.gain, 0.3 * (self.progress < 0.6)) * (accept - self.target_accept)
        return {"accept": accept, "step_size": np.exp(self.memory["log_step"])}

    def _draw_crowd(self, state: State) -> None:
        """Draw effects jointly where so many matter that the kernels' moves, on a few at a time, would crawl."""
        effects, panel = state.effects, self.layout.given.panel
        if panel.spike * effects.tau2 @ panel.norms > 0.05 * state.subjects.mu.size * effects.scalars[NOISE]:
            draw_block(state, self.layout, slice(None), self.rng)  # the spikes add up
        elif effects.gamma.sum() > MOST_SELECTED:
            draw_block(state, self.layout, np.flatnonzero(effects.gamma), self.rng)

    def _learn_metric(self, state: State) -> None:
        basis, epsilon = self.layout.images.basis, state.epsilon
        surface, (position, target, _) = basis.surface(state.beta), target_of(state, self.layout.given)
        slope, step = position[-2] * heaviside_slope(surface, epsilon), heaviside(surface, epsilon)
        # The edge penalty's curvature, relative to the Fisher information, grows away from the contour.
        bent = slope * np.sqrt(1 + self.layout.images.edge_penalty * np.pi * np.abs(surface) / epsilon)
        metric, levels = (
            np.zeros((position.size,) * 2),
            np.array([step, np.full(step.size, target.has_floor)]),
        )
        for start in range(0, surface.size, 512):
            rows = basis.matrix[start : start + 512] * bent[start : start + 512, None]
            metric[:-2, :-2] += rows.T @ rows
        metric[-2:, :-2] = [basis.adjoint(slope * level) for level in levels]
        metric[:-2, -2:], metric[-2:, -2:] = metric[-2:, :-2].T, levels @ levels.T
        metric = target.precision * metric + np.diag(target.prior)
        weight = 1.0 if self.progress < ANNEALING + 0.1 else 0.15
        self.memory["metric"] = weight * metric + (1 - weight) * self.memory.get("metric", metric)
        self.memory["root"] = np.linalg.inv(np.linalg.cholesky(self.memory["metric"])).T.copy()
