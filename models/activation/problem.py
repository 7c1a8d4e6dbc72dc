"""Settings, starts, and the quantities of each draw."""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from spatialzoo.graph import as_graph, storage
from spatialzoo.models import checks
from spatialzoo.models.activation import design, predictive
from spatialzoo.models.activation.contrasts import contrast_weights
from spatialzoo.models.activation.inputs import Timing, as_runs, prepare
from spatialzoo.models.activation.priors import VoxelPriors, rough_noise
from spatialzoo.models.activation.voxels import log_likelihood, work_for
from spatialzoo.models.problem import Problem, probe
from spatialzoo.values import Values

_EXAMPLES = 12
#: Monitored in both fMRI models.
VOXEL_VARIABLES = ("mean_alpha", "log_likelihood_total", "gamma", "beta", "lambda", "psi", "alpha")


class Activation(Problem):
    name = "fmri_activation"
    largest_kept = 1000
    advisory = ("n_clusters",)

    def __init__(
        self,
        bold: Any,
        events: Any,
        graph: Any,
        confounds: Any,
        conditions: Any,
        contrasts: Any,
        timing: Timing,
        priors: VoxelPriors,
        standardize: bool,
        concentration: float,
        max_clusters: int | None,
    ) -> None:
        notes: list[str] = []
        self.graph, self.timing, self.priors = (
            checks.joined_to_columns(as_graph(graph), as_runs(bold)[0]),
            timing,
            priors,
        )
        self.concentration = checks.positive(concentration, "concentration")
        self.slots = (
            min(len(self.graph), 64)
            if max_clusters is None
            else checks.whole(max_clusters, "max_clusters", most=10**6)
        )
        self.series = series = prepare(bold, events, confounds, self.graph, timing, conditions, notes)
        self.contrasts = contrast_weights(contrasts, series.conditions)
        self.scale, sd = series.standardize() if standardize else (1.0, 1.0)
        heights = series.heights if standardize else np.ones_like(series.heights)
        series.lagged /= heights[:, None, None]
        #: Turns each condition's beta into the data's units.
        self.unit = sd / heights
        self.voxels = series.sums(timing.delay_range)
        sizes = self.voxels.yy.sum(axis=1)
        #: Noisy voxels, such as those near vessels, also respond more, so each slab follows its voxel's SD.
        self.slab_sd = np.sqrt(
            priors.slab_variance * (sizes / np.median(sizes) if standardize else np.ones(sizes.size))
        )
        measures = predictive.measure_residuals(series, self.graph, timing.delay_range)
        self._examples = self._example_time_courses().assign_attrs(predictive.packed([measures]))
        self.notes = checks.graph_notes(self.graph) + notes
        self.settings = (
            asdict(timing)
            | priors.settings
            | {"conditions": series.conditions, "standardize": bool(standardize)}
        )
        self.settings |= {"concentration": self.concentration, "max_clusters": self.slots}
        self.settings |= {"contrasts": {name: weights.tolist() for name, weights in self.contrasts.items()}}
        each = ("condition",) if len(series.conditions) > 1 else ()
        self.coords = {"voxel": self.graph.ids, "condition": series.conditions, "slot": range(self.slots)}
        self.coords |= {"contrast": list(self.contrasts), "coefficient": range(series.level.size)}
        self.dims = (
            dict.fromkeys(("p_active", "beta_mean", "beta_square"), (*each, "voxel"))
            | dict.fromkeys(
                ("psi", "alpha", "psi_mean", "alpha_mean", "lambda_mean", "any_active", "lambda_active"),
                ("voxel",),
            )
            | dict.fromkeys(("contrast_square", "p_positive", "p_negative"), ("contrast", "voxel"))
            | {"n_active": each}
        )
        self.monitored = ("n_active", "n_clusters", "mean_log_psi", *VOXEL_VARIABLES)

    def _example_time_courses(self) -> xr.Dataset:
        """The first run in the few voxels that follow each condition most closely, for the report's fitted
        time course.
        """
        series, rows = self.series, self.series.first_run_rows
        regressors = (
            design.response_weights(np.mean(self.timing.delay_range), series.lagged.shape[1]) @ series.lagged
        )
        match = np.abs(regressors @ series.data.T) / np.sqrt(self.voxels.yy.sum(axis=1) + 1e-300)
        chosen = np.unique(np.argsort(-match, axis=1)[:, :_EXAMPLES])
        return xr.Dataset(
            {
                "example_voxel": ("example", chosen),
                "example_bold": (("example", "scan"), self.scale * series.data[chosen, : len(rows)] @ rows),
                "lagged_stimulus": (
                    ("regressor", "lag", "scan"),
                    (self.scale / self.unit)[:, None, None] * series.lagged[..., : len(rows)] @ rows,
                ),
            }
        )

    def usual_length(self) -> tuple[int, int]:
        return (250, 1000) if len(self.graph) <= 20_000 else (200, 500)

    def inputs(self) -> Values:
        voxels = self.voxels
        return {
            "bold": voxels.yy * self.scale**2,
            "events": voxels.xx,
            "bold by events": voxels.xy,
            "graph": probe(self.graph),
        }

    def start(self, rng: np.random.Generator) -> Values:
        """A random share of voxels on, and from two to eight noise clusters, cut by rough variance."""
        shape, n_voxels = tuple(len(self.coords[dim]) for dim in self.dims["p_active"]), len(self.graph)
        psi, alpha = rough_noise(self.voxels.yy, self.voxels.counts)
        number = min(int(rng.integers(2, 9)), self.slots, n_voxels)
        cluster = (
            np.argsort(np.argsort(self.voxels.yy.sum(axis=1) * rng.lognormal(0, 0.1, n_voxels)))
            * number
            // n_voxels
        )
        psi_atom, alpha_atom = np.ones(self.slots), rng.uniform(0.1, 0.9, self.slots)
        for slot in range(number):
            psi_atom[slot], alpha_atom[slot] = (
                np.median(psi[cluster == slot]) * rng.lognormal(0, 0.3),
                np.median(alpha[cluster == slot]),
            )
        return {
            "gamma": (rng.random(shape) < rng.uniform(0.0, 0.4)).astype(np.int64),
            "slab": 0.3 * self.slab_sd * rng.standard_normal(shape),
            "lambda": rng.uniform(*self.timing.delay_range, n_voxels),
            "cluster": cluster,
            "psi_atom": psi_atom,
            "alpha_atom": alpha_atom,
        }

    def deterministics(self, values: Values) -> Values:
        return {"beta": values["gamma"] * values["slab"]}

    def derive(self, values: Values) -> Values:
        cluster, psi, alpha = values["cluster"], values["psi_atom"], values["alpha_atom"]
        shares = np.bincount(cluster, minlength=self.slots) / cluster.size
        return {
            "psi": psi[cluster],
            "alpha": alpha[cluster],
            "n_active": values["gamma"].sum(axis=-1),
            "n_clusters": np.count_nonzero(shares),
            "mean_log_psi": shares @ np.log(psi),
            "mean_alpha": shares @ alpha,
            "log_likelihood_total": log_likelihood(
                work_for(self.voxels),
                self.voxels,
                np.atleast_2d(values["beta"]),
                values["lambda"],
                psi[cluster],
                alpha[cluster],
            ),
        }

    def track(self, values: Values, closed_form: bool) -> Values:
        effects = np.atleast_2d(values["beta"]) * self.unit[:, None]
        beta, active = effects.reshape(values["beta"].shape), np.atleast_2d(values["gamma"]).any(axis=0)
        tracked = {
            "p_active": values["gamma"],
            "beta_mean": beta,
            "beta_square": beta**2,
            "lambda_mean": values["lambda"],
        }
        tracked |= {"any_active": active, "lambda_active": active * values["lambda"]}
        tracked |= {"psi_mean": self.scale**2 * values["psi"], "alpha_mean": values["alpha"]}
        if self.contrasts:
            contrast = np.array(list(self.contrasts.values())) @ effects
            tracked |= {
                "contrast_square": contrast**2,
                "p_positive": contrast > 0,
                "p_negative": contrast < 0,
            }
        return tracked

    def context(self) -> xr.Dataset:
        return (
            self._examples
            if self.graph.grid is None
            else self._examples.merge(storage.pack_grid(self.graph.grid), combine_attrs="override")
        )
