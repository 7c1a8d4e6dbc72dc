"""The level-set model's second stage: intensities regressed on covariates and SNPs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from spatialzoo.custom_steps.kernels import heritability, selection
from spatialzoo.custom_steps.kernels.coefficients import draw_coefficients
from spatialzoo.custom_steps.kernels.effects import EFFECT, NOISE, SHARE, Effects, Panel, draw_noise
from spatialzoo.custom_steps.transforms import Values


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

    @cached_property
    def panel(self) -> Panel:
        snps, fixed = np.ascontiguousarray(self.snps), np.ascontiguousarray(self.fixed)
        design = snps, np.einsum("mn,mn->m", snps, snps), fixed, self.fixed_variance, fixed @ snps.T
        return Panel(*design, self.spike, self.intensity_prior, self.effect_prior)

    @cached_property
    def cache(self) -> selection.Cache | None:
        """Under the spike-and-slab prior."""
        return selection.cache_for(len(self.snps)) if len(self.snps) and self.prior == "spike_slab" else None

    @cached_property
    def spectrum(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Under the normal prior. The eigenvectors are rows."""
        if not len(self.snps) or self.prior != "normal":
            return None
        sizes, directions = np.linalg.eigh(self.snps.T @ self.snps)
        return np.maximum(sizes, 0.0), directions.T.copy()

    @contextmanager
    def effects(self, values: Values) -> Iterator[Effects]:
        """The kernels' view of the values. The residual is left for them to fill in."""
        scalars = np.array([values.get("w", 0.5), values["tau2_mu"], values.get("tau2_eta", 1.0)])
        eta, tau2, delta = (values.get(name, np.empty(0)) for name in ("eta", "tau2", "delta"))
        yield Effects(
            values.get("gamma", np.empty(0, np.int64)), eta, tau2, delta, scalars, np.empty_like(values["mu"])
        )
        values.update(w=scalars[SHARE], tau2_mu=scalars[NOISE], tau2_eta=scalars[EFFECT])

    def gibbs(self, values: Values, rng: Generator) -> None:
        """The supplement's full conditionals."""
        if self.cache is not None:
            self._draw_block(values, slice(None), rng)
            gain = values["eta"] ** 2 / values["tau2"] * (1 / self.spike - 1) / 2 + np.log(self.spike) / 2
            values["gamma"] = (rng.random(gain.size) < expit(gain + logit(values["w"]))).astype(np.int64)
        with self.effects(values) as effects:
            effects.residual[:] = self._residual(values)
            if self.spectrum is not None:
                heritability.draw_effects(effects, self.panel, self.spectrum, rng)
            (draw_noise if self.cache is None else selection.draw_variances)(effects, self.panel, rng)

    def draw_crowd(self, values: Values, rng: Generator) -> None:
        """Draw effects jointly where so many matter that the kernels' moves, on a few at a time, would crawl."""
        if self.cache is None:
            return
        if self.spike * values["tau2"] @ self.panel.norms > 0.05 * values["mu"].size * values["tau2_mu"]:
            self._draw_block(values, slice(None), rng)  # the spikes add up
        elif values["gamma"].sum() > selection.MOST_SELECTED:
            self._draw_block(values, np.flatnonzero(values["gamma"]), rng)

    def _residual(self, values: Values) -> np.ndarray:
        return values["mu"] - self.fixed_part(values) - self.genetic_part(values)

    def _draw_block(self, values: Values, chosen: slice | np.ndarray, rng: Generator) -> None:
        snps, variances = self.snps[chosen], values["tau2"] * np.where(values["gamma"], 1.0, self.spike)
        rest = self._residual(values) + values["eta"][chosen] @ snps
        values["eta"][chosen] = draw_coefficients(
            snps, rest, variances[chosen], float(values["tau2_mu"]), rng
        )
