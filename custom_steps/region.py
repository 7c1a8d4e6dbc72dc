"""Steps for the level-set model."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.basis import Basis
from spatialzoo.custom_steps.genetics import Regression, inverse_gamma
from spatialzoo.custom_steps.kernels.langevin import localise, manifold_mala
from spatialzoo.custom_steps.kernels.surface import Target, hamiltonian, heaviside, heaviside_slope
from spatialzoo.custom_steps.rmmala import TARGET_ACCEPT
from spatialzoo.custom_steps.transforms import Values

#: Epsilon starts this many times too large, and reaches its value after this share of the tuning.
_SOFTENING, _ANNEALING = 20.0, 0.3
_CANDIDATES = 40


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
    def sums(self) -> tuple[np.ndarray, np.ndarray]:
        return self.values.sum(axis=1), np.einsum("np,np->n", self.values, self.values)

    def oriented(self, beta: np.ndarray) -> tuple[float, np.ndarray]:
        """A sign, and the region.

        With a background, a region and its complement fit alike; the region is then the smaller.
        """
        inside = self.basis.surface(beta) > 0
        return (-1.0, ~inside) if self.background_variance and inside.mean() > 0.5 else (1.0, inside)

    def weighted(
        self, mu: np.ndarray, background: np.ndarray, sigma2: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The one image through which beta sees the data, and its precision."""
        precision = float(mu @ (mu / sigma2)) + 1e-300
        weights = mu / sigma2 / precision
        return weights @ self.values - weights @ background, precision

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

    def intensities(self, values: Values, step: np.ndarray, prior_mean: np.ndarray) -> tuple[np.ndarray, ...]:
        """For H, or rows of candidate Hs: each mu's conditional precision and score with the background
        integrated out.
        """
        along, mass, power = (
            step @ self.values.T,
            step.sum(axis=-1, keepdims=True),
            np.sum(step**2, axis=-1, keepdims=True),
        )
        power += self.edge_penalty * (mass - power)
        spread = self.background_variance / (values["sigma2"] + step.shape[-1] * self.background_variance)
        precision = (power - spread * mass**2) / values["sigma2"] + 1 / values["tau2_mu"]
        score = (along - spread * mass * self.sums[0]) / values["sigma2"] + prior_mean / values["tau2_mu"]
        return precision, score, along, mass, power, spread

    def resample_surface(
        self, values: Values, epsilon: float, prior_mean: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Choose among beta and draws from its prior, with mu and the background integrated out and left stale."""
        fresh = np.sqrt(self.basis.eigenvalues) * rng.standard_normal((_CANDIDATES, values["beta"].size))
        candidates = np.vstack([values["beta"], fresh])
        precision, score = self.intensities(
            values, heaviside(candidates @ self.basis.matrix.T, epsilon), prior_mean
        )[:2]
        evidence = np.sum(score**2 / precision - np.log(precision), axis=1) / 2
        values["beta"] = candidates[np.argmax(evidence + rng.gumbel(size=evidence.size))]

    def draw_subjects(
        self, values: Values, step: np.ndarray, prior_mean: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Each subject's mu with the background integrated out, then the background, then sigma2."""
        precision, score, along, mass, power, spread = self.intensities(values, step, prior_mean)
        (total, squares), size, noise = self.sums, step.size, rng.standard_normal((2, along.size))
        mu = score / precision + noise[0] / np.sqrt(precision)
        floor = spread * (total - mu * mass) + np.sqrt(spread * values["sigma2"]) * noise[1]
        left = (
            squares
            - 2 * (mu * along + floor * total)
            + mu**2 * power
            + 2 * mu * floor * mass
            + size * floor**2
        )
        shape, scale = self.noise_prior
        values.update(
            mu=mu,
            background=floor,
            sigma2=inverse_gamma(shape + size / 2, scale + np.maximum(left, 0.0) / 2, rng),
        )


class RegionRMMALA(SweepStep):
    """The supplement's sampler: RMMALA on beta within a Gibbs sweep. Epsilon is annealed early in tuning."""

    name = "region_rmmala"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = SweepStep.stats_dtypes_shapes | {
        "step_size": (np.float64, [])
    }
    target_accept = TARGET_ACCEPT
    #: Up to this many data, the prior is a useful proposal, and joins modes that gradients do not.
    most_resampled = 0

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
        images, regression, accept, selected, regions = self.images, self.regression, 0.0, [], []
        epsilon = images.epsilon * _SOFTENING ** max(1 - self.progress / _ANNEALING, 0.0)
        values.setdefault("background", np.zeros_like(values["mu"]))
        for _ in range(self.sweeps):
            rate = self.move_surface(values, epsilon, float(np.exp(self.memory["log_step"])))
            gain = max(self.gain, 0.3 * (self.progress < 0.6))
            self.memory["log_step"] += gain * (rate - self.target_accept)
            accept += rate / self.sweeps
            regression.draw_fixed(values, self.rng)
            mean = regression.fixed_part(values) + regression.genetic_part(values)
            if images.values.size <= self.most_resampled:
                images.resample_surface(values, epsilon, mean, self.rng)
            images.draw_subjects(
                values, heaviside(images.basis.surface(values["beta"]), epsilon), mean, self.rng
            )
            selected.append(self.regress(values))
            regions.append(images.oriented(values["beta"])[1])
        self.averages = {} if selected[0] is None else {"p_selected": np.mean(np.array(selected), axis=0)}
        self.averages["p_region"] = np.mean(regions, axis=0)
        return {"accept": accept, "step_size": np.exp(self.memory["log_step"])}

    def move_surface(self, values: Values, epsilon: float, step: float) -> float:
        geometry = partial(
            self.images.geometry,
            *self.images.weighted(values["mu"], values["background"], values["sigma2"]),
            epsilon,
        )
        if (here := localise(geometry, values["beta"])) is None:
            return 0.0
        here, accept = manifold_mala(
            geometry, here, step * self.rng.choice([1.0, 0.2], p=[0.9, 0.1]), self.rng
        )
        values["beta"] = here.position
        return accept

    def regress(self, values: Values) -> np.ndarray | None:
        self.regression.gibbs(values, self.rng)
        return None


class RegionHamiltonian(RegionRMMALA):
    """Hamiltonian moves on the weighted image, with the Fisher metric averaged while tuning as their mass matrix.

    A sharper contour needs a lower intensity and a higher background, so the intensities' common size
    and the background's share along them move with beta.
    """

    name = "region_hamiltonian"
    target_accept, most_resampled = 0.75, 1000
    #: A trajectory's mean length, in posterior SDs, and the most gradients that it may take on average.
    length, most_leaps = 4.0, 60

    def usual_sweeps(self, images: Images) -> int:
        return 2 if images.values.size <= self.most_resampled else 1

    def move_surface(self, values: Values, epsilon: float, step: float) -> float:
        images, regression, n_subjects = self.images, self.regression, values["mu"].size
        height = float(np.sqrt(np.mean(values["mu"] ** 2)))
        shape = values["mu"] / height
        floor = float(np.mean(values["background"] * shape))
        rest = values["background"] - floor * shape
        image, precision = images.weighted(shape, rest, values["sigma2"])
        # The prior of mu = height * shape, with the unselected terms integrated out.
        fixed, noise = regression.fixed, float(values["tau2_mu"])
        pull = (
            shape
            - np.linalg.solve(fixed @ fixed.T + np.diag(noise / regression.fixed_variance), fixed @ shape)
            @ fixed
        ) / noise
        floor_precision = n_subjects / images.background_variance if images.background_variance else 1.0
        prior = np.append(1 / images.basis.eigenvalues, [pull @ shape, floor_precision])
        linear, has_floor = (
            float(pull @ regression.genetic_part(values)),
            float(images.background_variance > 0),
        )
        target = Target(
            images.basis.separable,
            image,
            precision,
            epsilon,
            images.edge_penalty,
            prior,
            linear,
            n_subjects - 1.0,
            has_floor,
        )
        # With no background, the last coordinate is an idle standard normal.
        position = np.append(values["beta"], [height, floor if has_floor else self.rng.standard_normal()])
        if "root" not in self.memory or (
            self.progress < 0.8 and self.iteration % max(self.n_tune // 60, 1) == 0
        ):
            self._learn_metric(position, epsilon, precision, prior, has_floor)
        length = self.length * (0.3 if self.progress < _ANNEALING else 1.0)
        leaps = int(np.ceil(min(length / step, self.most_leaps) * self.rng.uniform(0.5, 1.5)))
        accept = hamiltonian(
            position, target, self.memory["root"], step * self.rng.uniform(0.5, 1.1), leaps, self.rng
        )
        values.update(
            beta=position[:-2], mu=position[-2] * shape, background=rest + has_floor * position[-1] * shape
        )
        return accept

    def _learn_metric(
        self, position: np.ndarray, epsilon: float, precision: float, prior: np.ndarray, has_floor: float
    ) -> None:
        surface = self.images.basis.surface(position[:-2])
        slope, step = position[-2] * heaviside_slope(surface, epsilon), heaviside(surface, epsilon)
        # The edge penalty's curvature, relative to the Fisher information, grows away from the contour.
        bent = slope * np.sqrt(1 + self.images.edge_penalty * np.pi * np.abs(surface) / epsilon)
        metric, levels = np.zeros((position.size,) * 2), np.array([step, np.full(step.size, has_floor)])
        for start in range(0, surface.size, 512):
            rows = self.images.basis.matrix[start : start + 512] * bent[start : start + 512, None]
            metric[:-2, :-2] += rows.T @ rows
        metric[-2:, :-2] = [self.images.basis.adjoint(slope * level) for level in levels]
        metric[:-2, -2:], metric[-2:, -2:] = metric[-2:, :-2].T, levels @ levels.T
        metric = precision * metric + np.diag(prior)
        weight = 1.0 if self.progress < _ANNEALING + 0.1 else 0.15
        self.memory["metric"] = weight * metric + (1 - weight) * self.memory.get("metric", metric)
        self.memory["root"] = np.linalg.inv(np.linalg.cholesky(self.memory["metric"])).T.copy()

    def regress(self, values: Values) -> np.ndarray | None:
        """The regression mixes more slowly than the surface, so it is repeated while that costs less."""
        repeats = (10_000 + 3 * self.images.values.shape[1]) // (self.regression.snps.size + 500)
        return self.regression.collapsed(values, min(max(repeats, 1), 30), self.rng)
