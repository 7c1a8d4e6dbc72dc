"""Settings, starts, and the quantities of each draw."""

from dataclasses import asdict
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import xarray as xr

from spatialzoo.core.values import Values
from spatialzoo.graph import Graph, storage
from spatialzoo.models.core import checks, smoothness
from spatialzoo.models.core.problem import Problem, chain_means, probe
from spatialzoo.models.distributions.ising import Ising
from spatialzoo.models.distributions.ising_tables import SparseTable
from spatialzoo.models.fmri import predictive
from spatialzoo.models.fmri.contrasts import Contrasts, contrast_weights
from spatialzoo.models.fmri.effects import Sizes
from spatialzoo.models.fmri.least_squares import least_squares
from spatialzoo.models.fmri.priors import LEARNED, DelayPrior, VoxelPriors, overall_sd, rough_noise
from spatialzoo.models.fmri.summary import VOXEL_VARIABLES, voxel_summary
from spatialzoo.models.fmri.voxels import log_likelihood, work_for
from spatialzoo.models.fmri.wavelet_series import WaveletSeries

_BY_VOXEL = ("psi", "alpha", "psi_mean", "alpha_mean", "lambda_mean", "any_active", "lambda_active")
_BY_CONTRAST = ("contrast_square", "p_positive", "p_negative", "p_contrast_exceeds")


class Options(NamedTuple):
    concentration: float
    max_clusters: int | None
    pool_delays: bool
    fwhm: smoothness.Fwhm | None
    min_effect: float | None
    effect_unit: str
    #: The graph of the Ising prior, in place of one that is spaced by the ``fwhm``.
    links: Graph | None = None


class Activation(Problem):
    name = "fmri_activation"
    largest_kept, thinned_values = 1000, 1_500_000
    advisory = ("n_clusters",)
    prior_arguments = MappingProxyType({"typical_delay": "delay_range"})

    def __init__(
        self, data: WaveletSeries, contrasts: Contrasts | None, priors: VoxelPriors, options: Options
    ) -> None:
        """It keeps the sums of ``data``, and not the coefficients, which may be large."""
        self.graph, self.timing, self.priors, series = data.graph, data.timing, priors, data.series
        self.voxels, self.scale, self.unit, self._first_run = data.sums, data.scale, data.unit, data.first_run
        self.concentration = checks.positive(options.concentration, "concentration")
        slots = min(len(self.graph), 64) if options.max_clusters is None else options.max_clusters
        self.slots = checks.whole(slots, "max_clusters", most=10**6)
        self.contrasts = contrast_weights(contrasts, series.conditions)
        self.slab_sd = np.sqrt(priors.slab_variance * data.variances)
        self.smoothness = smoothness.described(options.fwhm, self.graph, lambda: series.data.T)
        #: The graph of the Ising prior.
        self.links = options.links or smoothness.spaced(self.graph, self.smoothness.get("spacing", [1]))
        self.learned_ising: SparseTable | None = None
        if priors.ising == LEARNED:
            self.learned_ising = Ising.normaliser(self.links, sparse=True)
        self.delay_prior = DelayPrior.within(*data.delay_range) if options.pool_delays else None
        self.notes = checks.graph_notes(self.graph) + data.notes
        self.sizes: Sizes | None = None
        if options.min_effect is not None:
            noise = self.scale * overall_sd(self.voxels)
            weights = np.reshape(list(self.contrasts.values()), (-1, len(series.conditions)))
            self.sizes = Sizes(options.min_effect, options.effect_unit, series, weights, noise, self.notes)
        measures = predictive.measure_residuals(series, self.links)
        self._examples = self._first_run.context.assign_attrs(predictive.packed([measures]))
        if data.sham_p_values is not None:
            self._examples["sham_p_value"] = "regressor", data.sham_p_values
        self.settings = asdict(self.timing) | priors.settings | data.settings
        self.settings |= {"concentration": self.concentration, "max_clusters": self.slots}
        self.settings |= {"contrasts": {name: weights.tolist() for name, weights in self.contrasts.items()}}
        self.settings |= self.smoothness | (self.sizes.settings if self.sizes else {})
        self.settings["pool_delays"] = options.pool_delays
        self._shape = tuple(len(data.coords[dim]) for dim in data.dims)
        self.dims = {
            **dict.fromkeys(("p_active", "p_exceeds", "beta_mean", "beta_square"), data.dims),
            **dict.fromkeys(_BY_VOXEL, ("voxel",)),
            **dict.fromkeys(_BY_CONTRAST, ("contrast", "voxel")),
            "n_active": data.dims[:-1],
        }
        self.monitored = ("n_active", "n_clusters", "mean_log_psi", *VOXEL_VARIABLES)
        self.monitored += ("odds", "coupling", "typical_delay", "delay_spread")

    def usual_length(self) -> tuple[int, int]:
        return (250, 1000) if len(self.graph) <= 20_000 else (200, 500)

    def short_length(self) -> tuple[int, int]:
        return (50, 120) if len(self.graph) > 2000 else (100, 250)

    def inputs(self) -> Values:
        yy, xy, xx = self.voxels[:3]
        return {"bold": yy * self.scale**2, "events": xx, "bold by events": xy, "graph": probe(self.graph)}

    def start(self, rng: np.random.Generator) -> Values:
        """A random share of voxels on, and from two to eight noise clusters, cut by rough variance."""
        shape, n_voxels = self._shape, len(self.graph)
        psi, alpha = rough_noise(self.voxels.yy, self.voxels.counts)
        number = min(int(rng.integers(2, 9)), self.slots, n_voxels)
        sizes = self.voxels.yy.sum(axis=1) * rng.lognormal(0, 0.1, n_voxels)
        cluster = np.argsort(np.argsort(sizes)) * number // n_voxels
        psi_atom, alpha_atom = np.ones(self.slots), rng.uniform(0.1, 0.9, self.slots)
        for slot in range(number):
            psi_atom[slot] = np.median(psi[cluster == slot]) * rng.lognormal(0, 0.3)
            alpha_atom[slot] = np.median(alpha[cluster == slot])
        start = {
            "gamma": (rng.random(shape) < rng.uniform(0.0, 0.4)).astype(np.int64),
            "slab": 0.3 * self.slab_sd * rng.standard_normal(shape),
            "lambda": rng.uniform(*self.timing.delay_range, n_voxels),
            "cluster": cluster,
            "psi_atom": psi_atom,
            "alpha_atom": alpha_atom,
        }
        if self.learned_ising:
            start |= self.learned_ising.start(shape[:-1], rng)
        if prior := self.delay_prior:
            start["typical_delay"] = np.array(prior.centre + prior.centre_sd * rng.uniform(-1, 1))
            start["delay_spread"] = np.array(prior.widest * rng.uniform(0.7, 0.99))
        return start

    def deterministics(self, values: Values) -> Values:
        return {"beta": values["gamma"] * values["slab"]}

    def derive(self, values: Values) -> Values:
        cluster, psi, alpha = values["cluster"], values["psi_atom"], values["alpha_atom"]
        shares = np.bincount(cluster, minlength=self.slots) / cluster.size
        voxels = np.atleast_2d(values["beta"]), values["lambda"], psi[cluster], alpha[cluster]
        return {
            "psi": psi[cluster],
            "alpha": alpha[cluster],
            "n_active": values["gamma"].sum(axis=-1),
            "n_clusters": np.count_nonzero(shares),
            "mean_log_psi": shares @ np.log(psi),
            "mean_alpha": shares @ alpha,
            "log_likelihood_total": log_likelihood(work_for(self.voxels), self.voxels, *voxels),
        }

    def track(self, values: Values, closed_form: bool) -> Values:
        effects = np.atleast_2d(values["beta"]) * self.unit[:, None]
        beta, active = effects.reshape(values["beta"].shape), np.atleast_2d(values["gamma"]).any(axis=0)
        delay = values["lambda"]
        tracked = {"p_active": values["gamma"], "beta_mean": beta, "beta_square": beta**2}
        tracked |= {"lambda_mean": delay, "any_active": active, "lambda_active": active * delay}
        tracked |= {"psi_mean": self.scale**2 * values["psi"], "alpha_mean": values["alpha"]}
        if sizes := self.sizes:
            tracked["p_exceeds"] = (np.abs(effects) * sizes.peaks[:, None] > sizes.least).reshape(beta.shape)
        if self.contrasts:
            contrast = np.array(list(self.contrasts.values())) @ effects
            tracked |= {
                "contrast_square": contrast**2,
                "p_positive": contrast > 0,
                "p_negative": contrast < 0,
            }
            if sizes:
                tracked["p_contrast_exceeds"] = np.abs(contrast) * sizes.contrast_peaks[:, None] > sizes.least
        return tracked

    def indicators(self, values: Values) -> Values:
        differs = self.track(values, False).get("p_contrast_exceeds") if self.contrasts else None
        return {"p_active": values["gamma"]} | ({} if differs is None else {"p_differs": differs})

    def extra_groups(self, result: xr.DataTree, unchanged: bool) -> dict[str, xr.Dataset]:
        """The peaks' series and the contrasts' z-scores need the data, which the result does not store."""
        means = voxel_summary(chain_means(result).mean("chain"))
        groups = {"peaks": self._first_run.at_peaks(self.graph, means)}
        if self.contrasts and self.sizes:
            groups["contrasts"] = self._contrasts(means, unchanged)
        return groups

    def _contrasts(self, means: xr.Dataset, unchanged: bool) -> xr.Dataset:
        found = xr.Dataset(
            {"p_differs": means["p_contrast_exceeds"].clip(0.0, 1.0)}, attrs={"source": "posterior"}
        )
        if not unchanged:
            return found
        delay, psi = means["lambda_if_active"].fillna(means["lambda_mean"]), means["psi_mean"] / self.scale**2
        weights, alpha = np.array(list(self.contrasts.values())) * self.unit, means["alpha_mean"]
        z = np.divide(*least_squares(self.voxels, weights, delay.values, psi.values, alpha.values))
        return found.assign(contrast_z=(("contrast", "voxel"), z))

    def context(self) -> xr.Dataset:
        packed, sizes = self._examples, self.sizes
        if sizes and sizes.percent is not None:
            packed = packed.assign(
                percent_factor=("site", sizes.percent), beta_peak=("regressor", sizes.peaks)
            )
            if self.contrasts:
                packed = packed.assign(contrast_peak=("contrast_number", sizes.contrast_peaks))
        if self.learned_ising:
            packed = packed.assign_attrs(least_probability=0.5)
        return packed.merge(storage.pack_place(self.graph), combine_attrs="no_conflicts")
