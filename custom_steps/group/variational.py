"""The multi-subject supplement's variational algorithm, with the departures listed in docs/group.md.

An outer loop draws every voxel's alpha and delay from uniform distributions. Given them, an inner loop
fits the rest by coordinate ascent. The fits are then averaged with importance weights, voxel by voxel.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import xarray as xr
from scipy import special, stats

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.group import coordinate_ascent as kernels
from spatialzoo.custom_steps.group.coordinate_ascent import ACTIVE, BOUND, MEAN, RATE, SQUARE
from spatialzoo.models.group.cohort import Cohort
from spatialzoo.models.group.problem import EACH_VOXEL, Group

#: The inner loop ends when a pass raises the objective by less than this for each voxel.
TOLERANCE = 1e-5
MOST_PASSES = 300
_TABLES = 6


class _Sticks:
    """Beta factors on stick-breaking weights along the last axis, the optimum for the given expected counts."""

    def __init__(self, counts: np.ndarray, concentration: float) -> None:
        a, b = 1 + counts[..., :-1], concentration + np.cumsum(counts[..., ::-1], axis=-1)[..., -2::-1]
        taken, left = special.digamma(a) - special.digamma(a + b), special.digamma(b) - special.digamma(a + b)
        zero = np.zeros((*counts.shape[:-1], 1))
        before = np.concatenate([zero, np.cumsum(left, axis=-1)], axis=-1)
        self.log_weights = np.concatenate([taken, zero], axis=-1) + before
        each = (a - 1) * taken + (b - concentration) * left - special.betaln(a, b) - np.log(concentration)
        self.divergence = np.sum(each)


class InnerLoop:
    """The factors that voxels share: atoms, sticks, and which atom each subject's tables serve."""

    def __init__(
        self, cohort: Cohort, atoms: int, concentration: tuple[float, float], slab_variance: float
    ) -> None:
        self.cohort, self.concentration, self.slab_variance = cohort, concentration, slab_variance
        # Tables start on atoms spread over the slab, alternately positive and negative.
        number = np.arange(atoms)
        spread = stats.norm.ppf(0.5 + 0.5 * (number // 2 % 3 + 0.8) / 3.2) * (-1.0) ** number
        self.mean, self.variance = np.sqrt(slab_variance) * spread, np.full(atoms, 1e-3 * slab_variance)
        self.dishes = np.tile(np.eye(atoms)[np.arange(_TABLES) % atoms], (len(cohort.yy), 1, 1))
        self.table_sticks = _Sticks(np.full(self.dishes.shape[:2], 10.0), concentration[0])
        self.atom_sticks = _Sticks(self.dishes.sum(axis=(0, 1)), concentration[1])

    def fit(self, alpha: np.ndarray, delay: np.ndarray) -> tuple[np.ndarray, list[float]]:
        """Each voxel's factors, and the objective after each pass. The shared factors go on from the last fit."""
        found, local = np.empty((3, *alpha.shape)), np.zeros((5, *alpha.shape))
        objective: list[float] = []
        kernels.unit_products(found, self.cohort, alpha, delay)
        local[RATE] = self.cohort.noise.scale + found[0] / 2
        while len(objective) < 2 or (
            objective[-1] - objective[-2] > TOLERANCE * alpha.size and len(objective) < MOST_PASSES
        ):
            moments = self.dishes @ self.mean, self.dishes @ (self.mean**2 + self.variance)
            tables = np.array([self.table_sticks.log_weights, *moments])
            sums, own = kernels.update_voxels(self.cohort, found, local, tables)
            objective.append(own + self._update_shared(*sums))
        return local, objective

    def _update_shared(self, counts: np.ndarray, score: np.ndarray, gram: np.ndarray) -> float:
        """Returns the part of the objective that involves the shared factors."""

        def fits() -> np.ndarray:
            fit = score[..., None] * self.mean - gram[..., None] * (self.mean**2 + self.variance) / 2
            return fit + self.atom_sticks.log_weights

        self.dishes = special.softmax(fits(), axis=-1)
        self.variance = 1 / (np.tensordot(gram, self.dishes, 2) + 1 / self.slab_variance)
        self.mean = self.variance * np.tensordot(score, self.dishes, 2)
        self.table_sticks = _Sticks(counts, self.concentration[0])
        self.atom_sticks = _Sticks(self.dishes.sum(axis=(0, 1)), self.concentration[1])
        narrowing = self.variance / self.slab_variance
        atoms = np.sum(self.mean**2 / self.slab_variance + narrowing - 1 - np.log(narrowing)) / 2
        gains = np.sum(self.dishes * fits()) + special.entr(self.dishes).sum()
        gains += np.sum(counts * self.table_sticks.log_weights)
        return float(gains - atoms - self.table_sticks.divergence - self.atom_sticks.divergence)


@dataclass
class Average:
    """Importance-weighted sums for each voxel, held relative to its largest log weight so far."""

    peak: np.ndarray
    sums: Values
    squared_weights: np.ndarray
    passes: list[int] = field(default_factory=list)
    #: The largest fall in the objective within any inner loop, for each voxel; rounding error at most.
    worst_fall: float = 0.0

    def absorb(self, other: "Average") -> "Average":
        peak = np.maximum(self.peak, other.peak)
        mine, theirs = np.exp(self.peak - peak), np.exp(other.peak - peak)
        sums = {name: mine * value + theirs * other.sums[name] for name, value in self.sums.items()}
        squares = mine**2 * self.squared_weights + theirs**2 * other.squared_weights
        worst_fall = max(self.worst_fall, other.worst_fall)
        return Average(peak, sums, squares, self.passes + other.passes, worst_fall)

    @property
    def means(self) -> Values:
        return {name: value / self.sums["weight"] for name, value in self.sums.items() if name != "weight"}

    @property
    def weight_ess(self) -> np.ndarray:
        return self.sums["weight"] ** 2 / self.squared_weights


def approximate_part(
    problem: Group, samples: int, rng: np.random.Generator, report: Callable[[int], None]
) -> Average:
    """The outer loop, for one of the independent parts of the work. It reports the number of samples done."""
    inner = InnerLoop(problem.cohort, problem.atoms, problem.concentration, problem.priors.slab_variance)
    cohort, shape = inner.cohort, inner.cohort.yy.shape[:2]
    level_sum = (cohort.counts @ np.arange(1, cohort.counts.shape[1] + 1))[:, None]
    psi_shape = cohort.noise.shape + cohort.counts.sum(axis=1, keepdims=True) / 2

    def weighted_fit() -> Average:
        alpha, delay = rng.uniform(1e-9, 1.0, shape), rng.uniform(cohort.low, cohort.high, shape)
        local, objective = inner.fit(alpha, delay)
        log_prior = special.xlogy(cohort.noise.a - 1, alpha) + special.xlog1py(cohort.noise.b - 1, -alpha)
        sums = {"weight": np.ones(shape), "psi": local[RATE] / (psi_shape - 1)}
        sums |= {"alpha": alpha, "delay": delay}
        sums |= {"active": local[ACTIVE], "active_delay": local[ACTIVE] * delay}
        sums |= {"beta": local[MEAN], "beta_square": local[SQUARE]}
        fall = max(0.0, -float(np.diff(objective).min())) / alpha.size
        log_weight = local[BOUND] + np.log(2) * alpha * level_sum / 2 + log_prior
        return Average(log_weight, sums, np.ones(shape), [len(objective)], fall)

    weighted_fit()  # only settles the shared factors
    average = weighted_fit()
    for done in range(1, samples):
        report(done)
        average = average.absorb(weighted_fit())
    return average


def combine_parts(problem: Group, parts: list[Average]) -> tuple[Values, xr.Dataset]:
    """The means that ``track`` would have given, and the result's ``variational`` group.

    Subjects are independent under the approximation, which gives the group's variances.
    """
    average = reduce(Average.absorb, parts)
    means, unit, n_subjects = average.means, problem.data.unit[:, None], len(problem.data.ids)
    active, beta, square = means["active"], means["beta"] * unit, means["beta_square"] * unit**2
    psi = means["psi"] * problem.data.scale[:, None] ** 2
    each = active, beta, square, means["delay"], means["active_delay"], psi, means["alpha"]
    tracked = dict(zip(EACH_VOXEL, each, strict=True)) | {
        "share_square": active.mean(axis=0) ** 2 + np.mean(active * (1 - active), axis=0) / n_subjects,
        "group_square": beta.mean(axis=0) ** 2 + np.mean(square - beta**2, axis=0) / n_subjects,
    }
    passes = np.array(average.passes)
    progress = {"passes": ("sample", passes), "converged": ("sample", passes < MOST_PASSES)}
    quality = {"weight_ess": (("subject", "voxel"), average.weight_ess), "worst_fall": average.worst_fall}
    return tracked, xr.Dataset(progress | quality)
