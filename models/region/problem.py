"""Settings, starts, and the quantities of each draw."""

from types import MappingProxyType

import numpy as np
import xarray as xr

from spatialzoo.core.values import Values
from spatialzoo.graph import storage
from spatialzoo.models.core.problem import Problem
from spatialzoo.models.core.summaries import spread_out
from spatialzoo.models.region import credible_sets as credible
from spatialzoo.models.region.genotypes import People
from spatialzoo.models.region.images import Pictures
from spatialzoo.models.region.inputs import Images, LevelSetImages, Priors, Regression
from spatialzoo.models.region.predictive import measure_residuals
from spatialzoo.models.region.segmentation import Rough
from spatialzoo.models.region.surface import heaviside

#: How many of a draw's selected SNPs are stored by number, for the credible sets.
_LISTED = 48
#: The monitored scalars of the first stage.
OF_THE_IMAGES = ("region_size", "log_sharpness", "mean_intensity", "mean_log_sigma2")


class Region(Problem):
    name = "level_set"
    largest_kept, largest_kept_if_auto = 3000, 1000
    prior_arguments = MappingProxyType({"tau2_mu": "intensity_prior"})

    def __init__(
        self, pictures: Pictures, people: People, priors: Priors, background: bool, standardize: bool
    ) -> None:
        priors, values = priors.checked(len(people.snps)), pictures.values
        self.grid, self.people, self.notes = pictures.grid, people, pictures.notes + people.notes
        self.mean_image = values.mean(axis=0)
        self.rough, self.guess = self._first_guess(pictures, priors, bool(background))
        mu, floor = self.rough.fit(values, self.guess.astype(float))
        self.centre, self.scale = 0.0, 1.0
        if standardize:
            self.centre = float(floor.mean())
            self.scale = float(mu.std() if mu.size > 2 else np.sqrt(np.mean(mu**2))) or float(values.std())
        self.each_image = values = (values - self.centre) / self.scale
        # Wide next to anything in the data, so that these two priors say nothing.
        of_floor, of_mu = ((10 * (1 + np.abs(x).max() / self.scale)) ** 2 for x in (floor - self.centre, mu))
        first = priors.epsilon, priors.noise_prior, of_floor * bool(background), priors.edge_penalty
        self.images, self.height_variance = Images(values, pictures.basis, *first), of_mu
        variances = np.array([of_mu if term == "intercept" else 100.0 for term in people.terms])
        second = priors.prior, priors.spike, priors.intensity_prior, priors.effect_prior
        self.regression = Regression(people.fixed, variances, people.snps, *second)
        self.selects = bool(len(people.snps)) and priors.prior == "spike_slab"
        self.settings = pictures.settings | priors._asdict() | {"intercept": "intercept" in people.terms}
        self.settings |= {"background": bool(background), "standardize": bool(standardize)}
        self.dims = (
            dict.fromkeys(("intensity", "mu_mean", "mu_square"), ("subject",))
            | dict.fromkeys(("effect", "eta_mean", "eta_square", "p_selected"), ("snp",))
            | dict.fromkeys(("delta_mean", "delta_square"), ("term",))
            | {"p_region": ("voxel",), "coefficients": ("function",), "selected": ("place",)}
        )
        scalars = (*OF_THE_IMAGES, "log_tau2_mu", "log_tau2_eta", "n_selected")
        self.monitored = (*scalars, "coefficients", "intensity", "effect", "gamma")

    def _first_guess(self, pictures: Pictures, priors: Priors, background: bool) -> tuple[Rough, np.ndarray]:
        rough = Rough(pictures.values, pictures.basis, background)
        return rough, rough.surface > 0

    def declared(self, values: np.ndarray) -> LevelSetImages:
        """Given the images in their own units."""
        sds = self.height_variance**0.5, self.images.background_variance**0.5
        return LevelSetImages(values, self.images.basis, self.centre, self.scale, *sds)

    def usual_length(self) -> tuple[int, int]:
        return 500, 1000

    def short_length(self) -> tuple[int, int]:
        return 300, 150

    def inputs(self) -> Values:
        basis, people = self.images.basis, self.people
        return {
            "images": self.each_image,
            "units": np.array([self.centre, self.scale]),
            "basis": basis.surface(np.sqrt(basis.eigenvalues)),
            "genotypes": people.snps,
            "covariates": people.fixed,
        }

    def start(self, rng: np.random.Generator) -> Values:
        images, beta = self.images, self.rough.dispersed(rng)
        mu, floor = self.rough.fit(images.values, heaviside(images.basis.surface(beta), images.epsilon))
        gamma, slab = self._start_selection(rng)
        sigma2 = images.values.var(axis=1) * rng.uniform(0.5, 1.5)
        first = {"beta": beta, "mu": mu, "background": floor, "sigma2": sigma2}
        return first | self._start_regression(mu, gamma, slab, rng)

    def _start_selection(self, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        n_snps = len(self.people.snps)
        gamma = (rng.random(n_snps) < min(0.5, rng.uniform(0, 6) / max(n_snps, 1))).astype(np.int64)
        shape, scale = self.regression.effect_prior
        return gamma, scale / shape * rng.lognormal(0, 0.5)

    def _start_regression(
        self, mu: np.ndarray, gamma: np.ndarray, slab: float, rng: np.random.Generator
    ) -> Values:
        shrinkage = np.where(gamma, 1.0, self.regression.spike) if self.selects else 1.0
        return {
            "tau2_mu": np.array((mu.var() + 0.1) * rng.lognormal(0, 0.5)),
            "delta": np.linalg.lstsq(self.people.fixed.T, mu)[0],
            "eta": rng.standard_normal(gamma.size) * np.sqrt(slab * shrinkage),
            "gamma": gamma,
            "w": np.array((gamma.sum() + 0.5) / (gamma.size + 1)),
            "tau2": np.full(gamma.size, slab),
            "tau2_eta": np.array(slab),
        }

    def derive(self, values: Values) -> Values:
        sign, inside = self.images.oriented(values["beta"])
        derived = self._intensities(values, sign) | {
            "coefficients": sign * values["beta"],
            "region_size": inside.sum(),
            "log_sharpness": np.log(values["beta"] @ (values["beta"] / self.images.basis.eigenvalues)) / 2,
            "mean_log_sigma2": np.log(values["sigma2"]).mean(),
        }
        if "eta" in values:
            derived["effect"] = self._sign_of_effects(sign) * self.scale * values["eta"] / self.people.snp_sd
        if self.selects:
            chosen = np.flatnonzero(values["gamma"])
            chosen = chosen[np.argsort(-np.abs(values["eta"][chosen]))]
            derived["n_selected"] = np.array(chosen.size)
            derived["selected"] = np.append(chosen, np.full(_LISTED, -1))[:_LISTED]
        return derived | {f"log_{n}": np.log(values[n]) for n in ("tau2_mu", "tau2_eta") if n in values}

    def _intensities(self, values: Values, sign: float) -> Values:
        intensity = sign * self.scale * values["mu"]
        return {"intensity": intensity, "mean_intensity": intensity.mean()}

    def _sign_of_effects(self, sign: float) -> float:
        """They turn over with the surface."""
        return sign

    def track(self, values: Values, closed_form: bool) -> Values:
        sign, inside = self.images.oriented(values["beta"])
        fields = {n: values[own] for n, own in (("mu", "intensity"), ("eta", "effect")) if own in values}
        if self.people.terms:
            fields["delta"] = (
                self._sign_of_effects(sign) * self.scale * values["delta"] / self.people.fixed_sd
            )
        tracked: Values = {}
        for name, value in fields.items():
            tracked |= {f"{name}_mean": value, f"{name}_square": value**2}
        return tracked | {"p_region": inside} | ({"p_selected": values["gamma"]} if self.selects else {})

    def extra_groups(self, result: xr.DataTree, unchanged: bool) -> dict[str, xr.Dataset]:
        """Credible sets and residuals need the genotypes, the basis and the images, which the result does not store."""
        posterior = result["posterior"]
        source = posterior if "beta" in posterior else result.children.get("thinned", posterior)
        if "beta" not in source:
            return {}
        betas = np.concatenate(source["beta"].values)
        maps = self._maps(spread_out(betas, 1000))
        sets = xr.Dataset({name: ("voxel", own) for name, own in maps.items()})
        if self.selects:
            selected = self._selected(posterior)
            labels = credible.snp_sets(selected, self.people.snps)
            described = credible.described(labels, selected, self.people.snps) | {"credible_set": labels}
            sets = sets.assign({name: ("snp", own) for name, own in described.items()})
        step = heaviside(self.images.basis.surface(betas[-1]), self.images.epsilon)
        mu, floor = self.rough.fit(self.each_image, step)
        residuals = self.each_image - floor[:, None] - mu[:, None] * step
        return {"credible": sets, "residuals": measure_residuals(residuals, self.grid)}

    def _maps(self, betas: np.ndarray) -> Values:
        inner, outer = credible.contours(np.array([self.images.oriented(beta)[1] for beta in betas]))
        return {"inner": inner, "outer": outer}

    def _selected(self, posterior: xr.DataTree) -> np.ndarray:
        return np.concatenate(posterior["selected"].values)

    def context(self) -> xr.Dataset:
        packed = xr.Dataset({"mean_image": ("cell", self.mean_image)})
        packed.attrs = {"centre": self.centre, "scale": self.scale}
        for name, own in self.people.variants.items():
            values = own.to_numpy(float) if name == "position" else own.astype(str).to_numpy(object)
            packed[name] = "variant", values
        return packed if self.grid is None else packed.assign(storage.pack_grid(self.grid))
