"""Settings, starts, steps and per-draw quantities."""

from collections.abc import Callable
from dataclasses import asdict
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from spatialzoo.custom_steps import variational
from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.group import GroupCollapsed, GroupMetropolis
from spatialzoo.custom_steps.kernels import group as kernels
from spatialzoo.custom_steps.kernels.neighbours import flatten
from spatialzoo.custom_steps.kernels.voxels import work_for
from spatialzoo.custom_steps.transforms import Values
from spatialzoo.graph import storage
from spatialzoo.models import checks
from spatialzoo.models.activation.priors import VoxelPriors, rough_noise
from spatialzoo.models.distributions.chinese_restaurant import SlotGibbs
from spatialzoo.models.group.subjects import Subjects
from spatialzoo.models.problem import Approximated, Problem, probe

_EACH = ("p_active", "beta_mean", "beta_square", "lambda_mean", "lambda_active", "psi_mean", "alpha_mean")


class Group(Problem, Approximated):
    name = "group_activation"
    largest_kept = 1000

    def __init__(self, data: Subjects, priors: VoxelPriors, concentration: Any, atoms: int) -> None:
        self.data, self.priors, self.notes = data, priors, data.notes
        self.concentration, self.atoms = (
            checks.positive_pair(concentration, "concentration"),
            checks.whole(atoms, "atoms", 2, most=2000),
        )
        self.cohort = kernels.Cohort(
            *data.sums, flatten(data.graph.adjacency), priors.ising, priors.noise, work_for(data.sums)
        )
        self.settings = {
            name: value for name, value in asdict(data.timing).items() if name not in ("tr", "start_time")
        }
        self.settings |= priors.settings | {"condition": data.condition, "standardize": data.standardize}
        self.settings |= {"concentration": self.concentration, "atoms": self.atoms}
        self.dims = dict.fromkeys(_EACH, ("subject", "voxel")) | dict.fromkeys(
            ("share_square", "group_square"), ("voxel",)
        )
        self.monitored = (
            "n_active",
            "mean_beta",
            "mean_alpha",
            "log_likelihood_total",
            "gamma",
            "beta",
            "lambda",
            "psi",
            "alpha",
        )

    def usual_length(self) -> tuple[int, int]:
        return 250, 1000 if self.cohort.yy[..., 0].size <= 20_000 else 600

    def inputs(self) -> Values:
        sums = self.data.sums
        return {
            "bold": sums.yy,
            "events": sums.xx,
            "bold by events": sums.xy,
            "units": self.data.scale,
            "graph": probe(self.data.graph),
        }

    def start(self, rng: np.random.Generator) -> Values:
        shape, sums = self.cohort.yy.shape[:2], self.data.sums
        psi, alpha = np.swapaxes(
            [rough_noise(yy, counts) for yy, counts in zip(sums.yy, sums.counts, strict=True)], 0, 1
        )
        spread = np.sqrt(self.priors.slab_variance) * rng.uniform(0.3, 1.5, self.atoms)
        return {
            "V": rng.uniform(0.1, 0.4, self.atoms - 1),
            "phi": spread * (-1.0) ** (np.arange(self.atoms) + rng.integers(2)),
            "label": rng.integers(min(self.atoms, 6), size=shape),
            "gamma": (rng.random(shape) < rng.uniform(0.02, 0.4)).astype(np.int64),
            "lambda": rng.uniform(sums.low, sums.high, shape),
            "psi": psi * rng.lognormal(0, 0.3),
            "alpha": np.ascontiguousarray(alpha),
        }

    def custom_step(self, model: Any, sampler: str, **options: Any) -> SweepStep:
        step = GroupCollapsed if sampler == "fast" else GroupMetropolis
        return step(model, self.cohort, self.concentration, self.priors.slab_variance, **options)

    def generic_steps(self, model: Any) -> list[Any]:
        free = {rv.name: rv for rv in model.free_RVs}
        steps = [pm.BinaryGibbsMetropolis([free["gamma"]], model=model)] if "gamma" in free else []
        return steps + (
            [SlotGibbs([free["label"]], slots=self.atoms, model=model, tries=1 + self.atoms // 4)]
            if "label" in free
            else []
        )

    def deterministics(self, values: Values) -> Values:
        return {"beta": values["gamma"] * values["phi"][values["label"]]}

    def derive(self, values: Values) -> Values:
        return {
            "n_active": values["gamma"].sum(),
            "mean_beta": values["beta"].mean(),
            "mean_alpha": values["alpha"].mean(),
            "last_atom_share": np.mean(values["label"] == self.atoms - 1),
            "log_likelihood_total": kernels.log_likelihood(
                self.cohort, *(values[name] for name in ("beta", "lambda", "psi", "alpha"))
            ),
        }

    def track(self, values: Values, closed_form: bool) -> Values:
        gamma, beta, delay = values["gamma"], values["beta"] * self.data.unit[:, None], values["lambda"]
        each = (
            gamma,
            beta,
            beta**2,
            delay,
            gamma * delay,
            values["psi"] * self.data.scale[:, None] ** 2,
            values["alpha"],
        )
        return dict(zip(_EACH, each, strict=True)) | {
            "share_square": gamma.mean(axis=0) ** 2,
            "group_square": beta.mean(axis=0) ** 2,
        }

    def approximate_part(
        self, samples: int, rng: np.random.Generator, report: Callable[[int], None]
    ) -> variational.Average:
        inner = variational.InnerLoop(self.cohort, self.atoms, self.concentration, self.priors.slab_variance)
        return variational.outer_loop(inner, samples, rng, report)

    def combine_parts(self, parts: list[variational.Average]) -> tuple[Values, xr.Dataset]:
        """Subjects are independent under the approximation, which gives the group's variances."""
        average = reduce(variational.Average.absorb, parts)
        means, unit, n_subjects = average.means, self.data.unit[:, None], len(self.data.ids)
        active, beta, square = means["active"], means["beta"] * unit, means["beta_square"] * unit**2
        each = (
            active,
            beta,
            square,
            means["delay"],
            means["active_delay"],
            means["psi"] * self.data.scale[:, None] ** 2,
            means["alpha"],
        )
        tracked = dict(zip(_EACH, each, strict=True)) | {
            "share_square": active.mean(axis=0) ** 2 + np.mean(active * (1 - active), axis=0) / n_subjects,
            "group_square": beta.mean(axis=0) ** 2 + np.mean(square - beta**2, axis=0) / n_subjects,
        }
        passes = np.array(average.passes)
        progress = {"passes": ("sample", passes), "converged": ("sample", passes < variational.MOST_PASSES)}
        return tracked, xr.Dataset(
            progress
            | {"weight_ess": (("subject", "voxel"), average.weight_ess), "worst_fall": average.worst_fall}
        )

    def context(self) -> xr.Dataset:
        packed = xr.Dataset({"unit": ("subject_number", self.data.unit)})
        return (
            packed if self.data.graph.grid is None else packed.merge(storage.pack_grid(self.data.graph.grid))
        )
