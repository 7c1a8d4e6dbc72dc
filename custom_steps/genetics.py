"""The level-set model's second stage: intensities regressed on covariates and SNPs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from spatialzoo.custom_steps.kernels import heritability, selection
from spatialzoo.custom_steps.kernels.coefficients import draw_coefficients, draw_exchangeable
from spatialzoo.custom_steps.transforms import Values


def inverse_gamma(shape: float, scale: np.ndarray | float, rng: Generator) -> np.ndarray:
    return scale / rng.standard_gamma(shape, np.shape(scale))


@dataclass(eq=False)
class Regression:
    """``fixed`` and ``snps`` are terms by subjects; either may have no rows."""

    fixed: np.ndarray
    fixed_variance: np.ndarray
    snps: np.ndarray
    prior: str
    spike: float
    intensity_prior: tuple[float, float]
    effect_prior: tuple[float, float]

    def genetic_part(self, values: Values) -> np.ndarray:
        return values["eta"] @ self.snps if len(self.snps) else np.zeros(self.snps.shape[1])

    def fixed_part(self, values: Values) -> np.ndarray:
        return values["delta"] @ self.fixed if len(self.fixed) else np.zeros(self.fixed.shape[1])

    def draw_fixed(self, values: Values, rng: Generator) -> None:
        if len(self.fixed):
            rest = values["mu"] - self.genetic_part(values)
            values["delta"] = draw_coefficients(
                self.fixed, rest, self.fixed_variance, float(values["tau2_mu"]), rng
            )

    def gibbs(self, values: Values, rng: Generator) -> None:
        """The supplement's full conditionals."""
        if len(self.snps):
            self._draw_all_effects(values, rng)
        if not self._selects:
            self._draw_variances(values, rng)
            return
        gain = values["eta"] ** 2 / values["tau2"] * (1 / self.spike - 1) / 2 + np.log(self.spike) / 2
        values["gamma"] = (rng.random(gain.size) < expit(gain + logit(values["w"]))).astype(np.int64)
        with self._selection(values) as state:
            selection.draw_variances(state, self._panel, rng)

    def collapsed(self, values: Values, sweeps: int, rng: Generator) -> np.ndarray | None:
        """The same target, with effects integrated out wherever they would hold the chain back.

        Returns each SNP's share of the time selected, under the spike-and-slab prior.
        """
        if not self._selects:
            if len(self.snps):
                self._draw_variances_without_effects(values, min(sweeps, 3), rng)
            self.gibbs(values, rng)
            return None
        if self.spike * values["tau2"] @ self._panel.norms > 0.05 * values["mu"].size * values["tau2_mu"]:
            self._draw_all_effects(values, rng)  # the spikes add up
        elif values["gamma"].sum() > selection.MOST_SELECTED:
            self._draw_selected_effects(values, rng)
        with self._selection(values) as state:
            return selection.fast_sweeps(state, self._panel, self._cache, sweeps, rng)

    def _residual(self, values: Values) -> np.ndarray:
        return values["mu"] - self.fixed_part(values) - self.genetic_part(values)

    @contextmanager
    def _selection(self, values: Values) -> Iterator[selection.State]:
        scalars, delta = np.array([values["w"], values["tau2_mu"]]), values.get("delta", np.empty(0))
        yield selection.State(
            values["gamma"], values["eta"], values["tau2"], delta, scalars, self._residual(values)
        )
        values.update(w=scalars[selection.SHARE], tau2_mu=scalars[selection.NOISE])

    def _draw_all_effects(self, values: Values, rng: Generator) -> None:
        rest, noise = values["mu"] - self.fixed_part(values), float(values["tau2_mu"])
        if self._selects:
            variances = values["tau2"] * np.where(values["gamma"], 1.0, self.spike)
            values["eta"] = draw_coefficients(self.snps, rest, variances, noise, rng)
        else:
            values["eta"] = draw_exchangeable(
                self.snps, self._spectrum, rest, float(values["tau2_eta"]), noise, rng
            )

    def _draw_selected_effects(self, values: Values, rng: Generator) -> None:
        chosen = np.flatnonzero(values["gamma"])
        rest = self._residual(values) + values["eta"][chosen] @ self.snps[chosen]
        values["eta"][chosen] = draw_coefficients(
            self.snps[chosen], rest, values["tau2"][chosen], float(values["tau2_mu"]), rng
        )

    def _draw_variances(self, values: Values, rng: Generator) -> None:
        residual, (shape, scale) = self._residual(values), self.intensity_prior
        values["tau2_mu"] = inverse_gamma(shape + residual.size / 2, scale + residual @ residual / 2, rng)
        if len(self.snps):
            eta, (shape, scale) = values["eta"], self.effect_prior
            values["tau2_eta"] = inverse_gamma(shape + eta.size / 2, scale + eta @ eta / 2, rng)

    def _draw_variances_without_effects(self, values: Values, sweeps: int, rng: Generator) -> None:
        sizes, directions = self._spectrum
        squares, priors = (
            ((values["mu"] - self.fixed_part(values)) @ directions) ** 2,
            (self.effect_prior, self.intensity_prior),
        )
        values["tau2_eta"], values["tau2_mu"] = heritability.draw_variances(
            float(values["tau2_eta"]), float(values["tau2_mu"]), squares, sizes, priors, sweeps, rng
        )

    @property
    def _selects(self) -> bool:
        return bool(len(self.snps)) and self.prior == "spike_slab"

    @cached_property
    def _panel(self) -> selection.Panel:
        snps, fixed = np.ascontiguousarray(self.snps), np.ascontiguousarray(self.fixed)
        design = snps, np.einsum("mn,mn->m", snps, snps), fixed, self.fixed_variance, fixed @ snps.T
        return selection.Panel(*design, self.spike, self.intensity_prior, self.effect_prior)

    @cached_property
    def _cache(self) -> selection.Cache:
        return selection.cache_for(len(self.snps))

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        sizes, directions = np.linalg.eigh(self.snps.T @ self.snps)
        return np.maximum(sizes, 0.0), directions
