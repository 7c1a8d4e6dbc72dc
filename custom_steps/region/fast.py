"""The level-set model's fused sampler."""

from dataclasses import replace

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.base import Stats, SweepStep, stats_with
from spatialzoo.custom_steps.region.collapsed_gibbs import (
    Tuning,
    draw_genetics,
    draw_images,
    fast_sweeps,
    move_surface,
    target_of,
)
from spatialzoo.custom_steps.region.full_conditionals import draw_block
from spatialzoo.custom_steps.region.regression import NOISE, draw_fixed
from spatialzoo.custom_steps.region.spike_and_slab import MOST_SELECTED, cache_for
from spatialzoo.custom_steps.region.state import ANNEALING, Given, Layout, State, panel_of
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.region.from_mean import MeanRegion
from spatialzoo.models.region.surface import heaviside, heaviside_slope


def fast_steps(model: pm.Model, sweeps: int | None = None) -> list[BlockedStep]:
    kind = MeanRegionHamiltonian if isinstance(problem_of(model), MeanRegion) else RegionHamiltonian
    return [kind(model, sweeps)]


class RegionHamiltonian(SweepStep):
    """Hamiltonian moves on the weighted image, with the Fisher metric averaged while tuning as their mass matrix.

    A sharper contour needs a lower intensity and a higher background, so the intensities' common size
    and the background's share along them move with beta. Epsilon is annealed early in tuning.
    """

    name = "region_hamiltonian"
    stats_dtypes_shapes = stats_with(step_size=np.float64)
    target_accept = 0.75
    #: A trajectory's mean length, in posterior SDs, and the most gradients that it may take on average.
    length, most_leaps = 4.0, 60
    #: Draws between updates of the metric in a short tuning. While epsilon is annealed, it changes at every one.
    metric_gap = 1

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        self.layout = layout = Layout(problem_of(model))
        snps, n_voxels = layout.regression.snps, layout.images.values.shape[1]
        self.cache = cache_for(len(snps)) if layout.selects else None
        # The regression mixes more slowly than the surface, so it is repeated while it costs less.
        self.repeats = min(max((3 * n_voxels + 2000) // (snps.size + 500), 1), 20)
        usual = int(np.clip(1600 // n_voxels, 1, 3))
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)

    def fresh_memory(self, values: Values) -> Values:
        return {"log_step": np.array(-1.0)}

    def update(self, values: Values, point: Values) -> Stats:
        layout = self.layout
        state = layout.state_of(values, self.progress)
        if layout.selects:
            self._draw_crowd(state)
        tuning = self._tuning(state, layout.given)
        accept, selected = fast_sweeps(state, layout.given, self.cache, layout.spectrum, tuning, self.rng)
        layout.store(state, values)
        self.averages = {"p_region": state.region} | ({"p_selected": selected} if selected.size else {})
        return self._adapt(accept)

    def _tuning(self, state: State, given: Given) -> Tuning:
        every = max(self.n_tune // 60, min(self.n_tune // 18, self.metric_gap), 1)
        if "root" not in self.memory or (self.progress < 0.8 and self.iteration % every == 0):
            self._learn_metric(state, given)
        step = float(np.exp(self.memory["log_step"]))
        leaps = min(self.length * (0.3 if self.progress < ANNEALING else 1.0) / step, float(self.most_leaps))
        return Tuning(self.memory["root"], step, leaps, self.repeats, self.sweeps)

    def _adapt(self, accept: float) -> Stats:
        self.memory["log_step"] += max(self.gain, 0.3 * (self.progress < 0.6)) * (accept - self.target_accept)
        return {"accept": accept, "step_size": np.exp(self.memory["log_step"])}

    def _draw_crowd(self, state: State) -> None:
        """Draw effects jointly where so many matter that the kernels' moves, on a few at a time, would crawl."""
        effects, panel = state.effects, self.layout.given.panel
        if panel.spike * effects.tau2 @ panel.norms > 0.05 * state.subjects.mu.size * effects.scalars[NOISE]:
            draw_block(state, self.layout, slice(None), self.rng)  # the spikes add up
        elif effects.gamma.sum() > MOST_SELECTED:
            draw_block(state, self.layout, np.flatnonzero(effects.gamma), self.rng)

    def _learn_metric(self, state: State, given: Given) -> None:
        basis, epsilon = self.layout.images.basis, state.epsilon
        surface, (position, target, _) = basis.surface(state.beta), target_of(state, given)
        slope, step = position[-2] * heaviside_slope(surface, epsilon), heaviside(surface, epsilon)
        # The edge penalty's curvature, relative to the Fisher information, grows away from the contour.
        bent = slope * np.sqrt(1 + self.layout.images.edge_penalty * np.pi * np.abs(surface) / epsilon)
        metric = np.zeros((position.size,) * 2)
        levels = np.array([step, np.full(step.size, target.has_floor)])
        for start in range(0, surface.size, 512):
            rows = basis.matrix[start : start + 512] * bent[start : start + 512, None]
            metric[:-2, :-2] += rows.T @ rows
        metric[-2:, :-2] = [basis.adjoint(slope * level) for level in levels]
        metric[:-2, -2:], metric[-2:, -2:] = metric[-2:, :-2].T, levels @ levels.T
        metric = target.precision * metric + np.diag(target.prior)
        weight = 1.0 if self.progress < ANNEALING + 0.1 else 0.15
        self.memory["metric"] = weight * metric + (1 - weight) * self.memory.get("metric", metric)
        self.memory["root"] = np.linalg.inv(np.linalg.cholesky(self.memory["metric"])).T.copy()


class MeanRegionHamiltonian(RegionHamiltonian):
    """The same moves on the two stages of ``from_mean``, which share no variable.

    The starts are near the mode, so epsilon is not annealed: a small region would not survive that.
    """

    name = "mean_region_hamiltonian"
    metric_gap = 8

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        super().__init__(model, sweeps)
        self.problem, none = problem_of(model), np.empty((0, 1))
        alone = replace(self.layout.regression, fixed=none, fixed_variance=np.empty(0), snps=none)
        self.first = Given(self.layout.given.stack, panel_of(alone))

    def update(self, values: Values, point: Values) -> Stats:
        layout, problem, panel = self.layout, self.problem, self.layout.given.panel
        images: Values = {name: values[name] for name in ("beta", "background", "sigma2") if name in values}
        images |= {"mu": values["height"], "tau2_mu": np.array(problem.height_variance)}
        first = layout.state_of(images)
        second = layout.state_of(values | {"mu": problem.contrasts})
        if layout.selects:
            self._draw_crowd(second)
        tuning, accept, effects = self._tuning(first, self.first), 0.0, second.effects
        selected = np.zeros(effects.gamma.size)
        for _ in range(self.sweeps):
            accept += move_surface(first, self.first, tuning, self.rng) / self.sweeps
            draw_images(first, self.first.stack, np.zeros(1), 1 / self.sweeps, self.rng)
            effects.residual[:] = problem.contrasts - draw_fixed(effects, panel, problem.contrasts, self.rng)
            shares = draw_genetics(effects, panel, self.cache, layout.spectrum, self.repeats, self.rng)
            selected += shares / self.sweeps
        layout.store(second, values)
        averages = {"p_region": first.region} | ({"p_selected": selected} if selected.size else {})
        self.averages = averages if problem.has_region else {}
        return self._adapt(accept)
