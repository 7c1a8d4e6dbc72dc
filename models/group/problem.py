"""Settings, starts, and the quantities of each draw."""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from spatialzoo.core.values import Values
from spatialzoo.errors import InputError
from spatialzoo.graph import storage
from spatialzoo.models.core import checks
from spatialzoo.models.core.problem import Problem, chain_means, probe
from spatialzoo.models.fmri import predictive
from spatialzoo.models.fmri.group_series import GroupSeries
from spatialzoo.models.fmri.priors import VoxelPriors, rough_noise
from spatialzoo.models.fmri.summary import VOXEL_VARIABLES
from spatialzoo.models.fmri.voxels import work_for
from spatialzoo.models.group.cohort import Cohort, log_likelihood
from spatialzoo.models.group.estimates import estimates
from spatialzoo.numerics.neighbours import flatten

EACH_VOXEL = (
    "p_active",
    "beta_mean",
    "beta_square",
    "lambda_mean",
    "lambda_active",
    "psi_mean",
    "alpha_mean",
)


class Group(Problem):
    name = "group_activation"
    largest_kept = 1000
    #: The builder's ``condition``, and the subjects' estimates of its ``contrasts``.
    mapped: Any = None
    contrasts: xr.Dataset | None = None

    def __init__(
        self,
        data: GroupSeries,
        priors: VoxelPriors,
        concentration: checks.Pair,
        atoms: int,
        min_share: float | None,
    ) -> None:
        self.data, self.priors, self.notes = data, priors, data.notes
        self.concentration = checks.positive_pair(concentration, "concentration")
        self.atoms = checks.whole(atoms, "atoms", 2, most=2000)
        links = flatten(data.graph.adjacency)
        self.cohort = Cohort(*data.sums, links, priors.ising, priors.noise, work_for(data.sums))
        self.settings = asdict(data.timing)
        del self.settings["tr"], self.settings["start_time"]  # each subject has its own
        self.settings |= priors.settings | {"condition": data.condition, "standardize": data.standardize}
        self.settings |= {"concentration": self.concentration, "atoms": self.atoms}
        if min_share is not None:
            if checks.positive(min_share, "min_share") >= 1:
                raise InputError(f"min_share must lie between 0 and 1, not at {min_share}.")
            self.settings["min_share"] = float(min_share)
        self.dims = dict.fromkeys((*EACH_VOXEL, "any_active"), ("subject", "voxel"))
        self.dims |= dict.fromkeys(("share_square", "group_square"), ("voxel",))
        self.monitored = ("n_active", "mean_beta", *VOXEL_VARIABLES)

    def usual_length(self) -> tuple[int, int]:
        return 250, 1000 if self.cohort.yy[..., 0].size <= 20_000 else 600

    def short_length(self) -> tuple[int, int]:
        return 150, 200

    def inputs(self) -> Values:
        yy, xy, xx = self.data.sums[:3]
        sums = {"bold": yy, "events": xx, "bold by events": xy}
        return sums | {"units": self.data.scale, "graph": probe(self.data.graph)}

    def start(self, rng: np.random.Generator) -> Values:
        shape, sums = self.cohort.yy.shape[:2], self.data.sums
        psi, alpha = np.swapaxes(list(map(rough_noise, sums.yy, sums.counts)), 0, 1)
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

    def deterministics(self, values: Values) -> Values:
        return {"beta": values["gamma"] * values["phi"][values["label"]]}

    def derive(self, values: Values) -> Values:
        voxels = (values[name] for name in ("beta", "lambda", "psi", "alpha"))
        return {
            "n_active": values["gamma"].sum(),
            "mean_beta": values["beta"].mean(),
            "mean_alpha": values["alpha"].mean(),
            "last_atom_share": np.mean(values["label"] == self.atoms - 1),
            "log_likelihood_total": log_likelihood(self.cohort, *voxels),
        }

    def track(self, values: Values, closed_form: bool) -> Values:
        gamma, beta, delay = values["gamma"], values["beta"] * self.data.unit[:, None], values["lambda"]
        psi = values["psi"] * self.data.scale[:, None] ** 2
        each = gamma, beta, beta**2, delay, gamma * delay, psi, values["alpha"]
        squares = {"share_square": gamma.mean(axis=0) ** 2, "group_square": beta.mean(axis=0) ** 2}
        return dict(zip(EACH_VOXEL, each, strict=True)) | {"any_active": gamma} | squares

    def extra_groups(self, result: xr.DataTree, unchanged: bool) -> dict[str, xr.Dataset]:
        means = chain_means(result).mean("chain")
        groups = {"peaks": self.data.first_run.at_peaks(self.data.graph, means.isel(subject=0))}
        if self.contrasts is not None:
            groups["subject_contrasts"] = self.contrasts.assign_coords(
                {n: means[n].values for n in ("subject", "voxel")}
            )
        return groups | ({"estimates": estimates(self.data, means)} if unchanged else {})

    def context(self) -> xr.Dataset:
        packed = storage.pack_place(self.data.graph).assign(self.data.first_run.context)
        packed["unit"] = "subject_number", self.data.unit
        packed = packed.assign_attrs(predictive.packed(self.data.residuals))
        return (
            packed.assign_attrs(least_probability=0.5, by_sign=1) if "min_share" in self.settings else packed
        )
