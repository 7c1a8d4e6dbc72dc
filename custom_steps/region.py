"""Steps for the level-set model."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.basis import Basis
from spatialzoo.custom_steps.genetics import Regression
from spatialzoo.custom_steps.kernels import intensities
from spatialzoo.custom_steps.kernels import region as kernels
from spatialzoo.custom_steps.kernels.effects import Effects, draw_fixed
from spatialzoo.custom_steps.kernels.intensities import Stack, Subjects
from spatialzoo.custom_steps.kernels.langevin import localise, manifold_mala
from spatialzoo.custom_steps.kernels.surface import heaviside, heaviside_slope
from spatialzoo.custom_steps.rmmala import TARGET_ACCEPT
from spatialzoo.custom_steps.transforms import Values

#: Epsilon starts this many times too large, and reaches its value after this share of the tuning.
_SOFTENING, _ANNEALING = 20.0, 0.3


@dataclass(eq=False)
class Images:
    """The first stage. ``background_variance`` is zero in the paper's model, which has no background."""

    values: np.ndarray
    basis: Basis
    epsilon: float
    noise_prior: tuple[float, float]
    background_variance: float
    edge_penalty: float

    @cached_property
    def stack(self) -> Stack:
        values = np.ascontiguousarray(self.values, float)
        sums, priors = (
            (values.sum(axis=1), np.einsum("np,np->n", values, values)),
            (self.noise_prior, float(self.background_variance)),
        )
        return Stack(
            values,
            *sums,
            self.basis.separable,
            np.array(self.basis.eigenvalues, float),
            *priors,
            self.edge_penalty,
        )

    def oriented(self, beta: np.ndarray) -> tuple[float, np.ndarray]:
        return intensities.oriented(self.basis.surface(beta), bool(self.background_variance))

    def weighted(
        self, mu: np.ndarray, background: np.ndarray, sigma2: np.ndarray
    ) -> tuple[np.ndarray, float]:
        return intensities.weighted_image(self.stack, Subjects(mu, background, sigma2))

    def geometry(
        self, target: np.ndarray, precision: float, epsilon: float, beta: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """beta's log conditional, its gradient, and the supplement's Fisher metric."""
        surface, eigenvalues = self.basis.surface(beta), self.basis.eigenvalues
        step, slope = heaviside(surface, epsilon), heaviside_slope(surface, epsilon)
        residual, rows = target - step, self.basis.matrix * slope[:, None]
        cost = residual @ residual + self.edge_penalty * step @ (1 - step)
        gradient = precision * (residual + self.edge_penalty * (step - 0.5)) @ rows - beta / eigenvalues
        metric = precision * (rows.T @ rows) + np.diag(1 / eigenvalues)
        return -(precision * cost + beta @ (beta / eigenvalues)) / 2, gradient, metric


class RegionRMMALA(SweepStep):
    """The supplement's sampler: RMMALA on beta within a Gibbs sweep. Epsilon is annealed early in tuning."""

    name = "region_rmmala"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = SweepStep.stats_dtypes_shapes | {
        "step_size": (np.float64, [])
    }
    target_accept = TARGET_ACCEPT

    def __init__(self, model: Any, images: Images, regression: Regression, sweeps: int | None = None) -> None:
        super().__init__(model, model.free_RVs, self.usual_sweeps(images) if sweeps is None else sweeps)
        self.images, self.regression = images, regression

    def usual_sweeps(self, images: Images) -> int:
        return 6 if images.values.shape[1] <= 500 else 1

    def fresh_memory(self, values: Values) -> Values:
        return {"log_step": np.array(-1.0)}

    @property
    def progress(self) -> float:
        """The share of the tuning that is done."""
        return self.iteration / self.n_tune if self.tune and self.n_tune else 1.0

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        epsilon = self.images.epsilon * _SOFTENING ** max(1 - self.progress / _ANNEALING, 0.0)
        subjects = Subjects(
            values["mu"], values.get("background", np.zeros_like(values["mu"])), values["sigma2"]
        )
        accept = self.sweep(values, subjects, epsilon, float(np.exp(self.memory["log_step"])))
        self.memory["log_step"] += max(self.gain, 0.3 * (self.progress < 0.6)) * (accept - self.target_accept)
        return {"accept": accept, "step_size": np.exp(self.memory["log_step"])}

    def sweep(self, values: Values, subjects: Subjects, epsilon: float, step: float) -> float:
        """Returns the surface's acceptance rate."""
        images, regression, rng, accept, regions = self.images, self.regression, self.rng, 0.0, []
        for _ in range(self.sweeps):
            geometry = partial(images.geometry, *images.weighted(*subjects), epsilon)
            if (here := localise(geometry, values["beta"])) is not None:
                here, rate = manifold_mala(geometry, here, step * (1.0 if rng.random() < 0.9 else 0.2), rng)
                values["beta"], accept = here.position, accept + rate / self.sweeps
            with regression.effects(values) as effects:
                mean = draw_fixed(effects, regression.panel, subjects.mu, rng)
            overlap = intensities.overlap_of(images.stack, images.basis.surface(values["beta"]), epsilon)
            intensities.draw_subjects(subjects, images.stack, overlap, mean, values["tau2_mu"], rng)
            regression.gibbs(values, rng)
            regions.append(images.oriented(values["beta"])[1])
        self.averages = {"p_region": np.mean(regions, axis=0)}
        return accept


class RegionHamiltonian(RegionRMMALA):
    """Hamiltonian moves on the weighted image, with the Fisher metric averaged while tuning as their mass matrix.

    A sharper contour needs a lower intensity and a higher background, so the intensities' common size
    and the background's share along them move with beta.
    """

    name = "region_hamiltonian"
    target_accept = 0.75
    #: A trajectory's mean length, in posterior SDs, and the most gradients that it may take on average.
    length, most_leaps = 4.0, 60

    def usual_sweeps(self, images: Images) -> int:
        return int(np.clip(1600 // images.values.shape[1], 1, 3))

    def sweep(self, values: Values, subjects: Subjects, epsilon: float, step: float) -> float:
        regression, stack = self.regression, self.images.stack
        regression.draw_crowd(values, self.rng)
        leaps = min(self.length * (0.3 if self.progress < _ANNEALING else 1.0) / step, float(self.most_leaps))
        # The regression mixes more slowly than the surface, so it is repeated while it costs less.
        repeats = min(max((3 * stack.values.shape[1] + 2000) // (regression.snps.size + 500), 1), 20)
        with regression.effects(values) as effects:
            if "root" not in self.memory or (
                self.progress < 0.8 and self.iteration % max(self.n_tune // 60, 1) == 0
            ):
                self._learn_metric(values["beta"], subjects, effects, epsilon)
            tuning = kernels.Tuning(epsilon, self.memory["root"], step, leaps, repeats)
            design = regression.panel, regression.cache, regression.spectrum
            accept, region, selected = kernels.fast_sweeps(
                values["beta"], subjects, effects, stack, *design, tuning, self.sweeps, self.rng
            )
        self.averages = {"p_region": region} | ({"p_selected": selected} if selected.size else {})
        return accept

    def _learn_metric(self, beta: np.ndarray, subjects: Subjects, effects: Effects, epsilon: float) -> None:
        basis, surface = self.images.basis, self.images.basis.surface(beta)
        position, target, _ = kernels.target_of(
            beta, subjects, effects, self.images.stack, self.regression.panel, epsilon
        )
        slope, step = position[-2] * heaviside_slope(surface, epsilon), heaviside(surface, epsilon)
        # The edge penalty's curvature, relative to the Fisher information, grows away from the contour.
        bent = slope * np.sqrt(1 + self.images.edge_penalty * np.pi * np.abs(surface) / epsilon)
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
        weight = 1.0 if self.progress < _ANNEALING + 0.1 else 0.15
        self.memory["metric"] = weight * metric + (1 - weight) * self.memory.get("metric", metric)
        self.memory["root"] = np.linalg.inv(np.linalg.cholesky(self.memory["metric"])).T.copy()
