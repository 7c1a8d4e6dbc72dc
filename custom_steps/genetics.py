"""The level-set model's second stage: intensities regressed on covariates and SNPs."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from spatialzoo.custom_steps.kernels import snps as kernels
from spatialzoo.custom_steps.transforms import Values

_VACANCIES = 10
#: Beyond this many selected SNPs, vacancies cost more than they gain over single-SNP updates.
_MOST_KEPT = 40
_MOST_CACHED = 500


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
    _columns: dict[int, np.ndarray] = field(default_factory=dict)

    def genetic_part(self, values: Values) -> np.ndarray:
        return values["eta"] @ self.snps if len(self.snps) else np.zeros(self.snps.shape[1])

    def fixed_part(self, values: Values) -> np.ndarray:
        return values["delta"] @ self.fixed if len(self.fixed) else np.zeros(self.fixed.shape[1])

    def draw_fixed(self, values: Values, rng: Generator) -> None:
        if len(self.fixed):
            rest = values["mu"] - self.genetic_part(values)
            values["delta"] = kernels.draw_coefficients(
                self.fixed, rest, self.fixed_variance, float(values["tau2_mu"]), rng
            )

    def gibbs(self, values: Values, rng: Generator) -> None:
        """The supplement's full conditionals."""
        if len(self.snps):
            self._draw_all_effects(values, rng)
            if self.prior == "spike_slab":
                gain = values["eta"] ** 2 / values["tau2"] * (1 / self.spike - 1) / 2 + np.log(self.spike) / 2
                values["gamma"] = (rng.random(gain.size) < expit(gain + self._log_odds(values))).astype(
                    np.int64
                )
        self._draw_variances(values, rng)

    def collapsed(self, values: Values, rng: Generator) -> np.ndarray | None:
        """The same target, with effects integrated out wherever they would hold the chain back.

        Returns each SNP's share of the time selected, under the spike-and-slab prior.
        """
        selected = None
        if len(self.snps) and self.prior == "normal":
            self._draw_variances_without_effects(values, rng)
            self._draw_all_effects(values, rng)
        elif len(self.snps):
            residual = values["mu"] - self.fixed_part(values) - self.genetic_part(values)
            state = values["eta"], values["gamma"], values["tau2"]
            kernels.draw_each_snp(
                self.snps,
                self._norms,
                residual,
                *state,
                self.spike,
                self._log_odds(values),
                float(values["tau2_mu"]),
                rng,
            )
            if (
                self.spike * values["tau2"] @ self._norms > 0.05 * residual.size * values["tau2_mu"]
            ):  # the spikes add up
                self._draw_all_effects(values, rng)
            selected = (self._refill_vacancies(values, rng) + self._exchange_linked(values, rng)) / 2
        self._draw_variances(values, rng)
        return selected

    def _log_odds(self, values: Values) -> float:
        return float(np.log(values["w"]) - np.log1p(-values["w"]))

    def _draw_all_effects(self, values: Values, rng: Generator) -> None:
        inner = None
        if self.prior == "normal":
            variances, inner = np.full(len(self.snps), values["tau2_eta"]), values["tau2_eta"] * self._kinship
        else:
            variances = values["tau2"] * np.where(values["gamma"], 1.0, self.spike)
        rest = values["mu"] - self.fixed_part(values)
        values["eta"] = kernels.draw_coefficients(
            self.snps, rest, variances, float(values["tau2_mu"]), rng, inner
        )

    def _draw_variances(self, values: Values, rng: Generator) -> None:
        residual, (shape, scale) = (
            values["mu"] - self.fixed_part(values) - self.genetic_part(values),
            self.effect_prior,
        )
        values["tau2_mu"] = inverse_gamma(
            self.intensity_prior[0] + residual.size / 2,
            self.intensity_prior[1] + residual @ residual / 2,
            rng,
        )
        if len(self.snps) and self.prior == "normal":
            values["tau2_eta"] = inverse_gamma(
                shape + len(self.snps) / 2, scale + values["eta"] @ values["eta"] / 2, rng
            )
        elif len(self.snps):
            gamma = values["gamma"]
            values["tau2"] = inverse_gamma(
                shape + 0.5, scale + values["eta"] ** 2 / (2 * np.where(gamma, 1.0, self.spike)), rng
            )
            values["w"] = np.array(rng.beta(1 + gamma.sum(), 1 + gamma.size - gamma.sum()))

    def _draw_variances_without_effects(self, values: Values, rng: Generator) -> None:
        sizes, directions = self._spectrum
        squares, ones = ((values["mu"] - self.fixed_part(values)) @ directions) ** 2, np.ones(sizes.size)
        effect = kernels.draw_variance(
            float(values["tau2_eta"]), squares, values["tau2_mu"] * ones, sizes, self.effect_prior, rng
        )
        noise = kernels.draw_variance(
            float(values["tau2_mu"]), squares, effect * sizes, ones, self.intensity_prior, rng
        )
        values.update(tau2_eta=np.array(effect), tau2_mu=np.array(noise))

    def _refill_vacancies(self, values: Values, rng: Generator) -> np.ndarray:
        """Take out a selected SNP, or none, and put in any other, or none, by exact Gibbs draws.

        A SNP in perfect linkage with the one taken out is as likely as it is to come back. For these
        moves each eta is split into a spike, held still, and a selected SNP's excess, integrated out.
        """
        gamma, noise, slab = values["gamma"], float(values["tau2_mu"]), (1 - self.spike) * values["tau2"]
        chosen, spikes, tally = np.flatnonzero(gamma).tolist(), values["eta"].copy(), np.zeros(gamma.size)
        spikes[chosen] = rng.normal(self.spike * spikes[chosen], np.sqrt(self.spike * slab[chosen]))
        rest = values["mu"] - spikes @ self.snps
        scores = self.snps @ rest / noise
        for _ in range(rounds := min(_VACANCIES, 1 + gamma.size // 4)):
            place = rng.integers(len(chosen) + 1)
            kept = chosen[:place] + chosen[place + 1 :]
            if len(kept) <= min(_MOST_KEPT, gamma.size - 1):
                design = np.vstack([self.fixed, self.snps[kept]])
                precision = design @ design.T / noise + np.diag(
                    1 / np.append(self.fixed_variance, slab[kept])
                )
                whiten = np.linalg.inv(np.linalg.cholesky(precision)) / noise
                shared = whiten @ np.vstack([self._fixed_columns, *(self._column(snp) for snp in kept)])
                gram = np.maximum(self._norms / noise - np.einsum("qm,qm->m", shared, shared), 0.0)
                snp = kernels.choose_snp(
                    scores - (whiten @ (design @ rest)) @ shared, gram, slab, np.array(kept, np.int64), rng
                )
                chosen = kept + [snp] * (snp >= 0)
            tally[chosen] += 1 / rounds
        gamma[:], values["eta"] = np.isin(np.arange(gamma.size), chosen), spikes
        if len(self.fixed) or chosen:
            design, variances = (
                np.vstack([self.fixed, self.snps[chosen]]),
                np.append(self.fixed_variance, slab[chosen]),
            )
            values["delta"], excess = np.split(
                kernels.draw_coefficients(design, rest, variances, noise, rng), [len(self.fixed)]
            )
            spikes[chosen] += excess
        return tally

    def _exchange_linked(self, values: Values, rng: Generator) -> np.ndarray:
        """Offer a selected SNP's effect and variance to a SNP in linkage with it, in exchange for that one's.

        Vacancies alone are slow when an effect is large, because only its own SNP's tau2 has grown to suit it.
        """
        gamma, eta, tau2, tally = values["gamma"], values["eta"], values["tau2"], np.zeros(len(self.snps))
        residual = values["mu"] - self.fixed_part(values) - self.genetic_part(values)
        for _ in range(rounds := min(_VACANCIES, 1 + gamma.size // 4)):
            if gamma.any() and gamma.size > 1:
                first = int(np.flatnonzero(gamma)[rng.integers(gamma.sum())])
                forward = self._partners(first)
                second = int(np.searchsorted(forward, rng.random() * forward[-1]))
                sign = np.copysign(1.0, self._column(first)[second])
                moved = residual + (eta[first] - sign * eta[second]) * (
                    self.snps[first] - sign * self.snps[second]
                )
                gain = (residual @ residual - moved @ moved) / (2 * values["tau2_mu"])
                if (
                    not gamma[second]
                    and gain + np.log(forward[-1] / self._partners(second)[-1]) > -rng.standard_exponential()
                ):
                    pair, residual = [first, second], moved
                    gamma[pair], eta[pair], tau2[pair] = (
                        gamma[pair[::-1]],
                        sign * eta[pair[::-1]],
                        tau2[pair[::-1]],
                    )
            tally += gamma / rounds
        return tally

    def _partners(self, snp: int) -> np.ndarray:
        """Cumulative weights of the other SNPs, which fall steeply with their correlation and are symmetric."""
        weights = (
            np.square(np.square(np.square(self._column(snp) ** 2 / (self._norms * self._norms[snp])))) + 1e-12
        )
        weights[snp] = 0.0
        return np.cumsum(weights)

    def _column(self, snp: int) -> np.ndarray:
        """One SNP's products with all the others."""
        if snp not in self._columns:
            if len(self._columns) >= _MOST_CACHED:
                del self._columns[next(iter(self._columns))]
            self._columns[snp] = self.snps @ self.snps[snp]
        return self._columns[snp]

    @cached_property
    def _norms(self) -> np.ndarray:
        return np.einsum("mn,mn->m", self.snps, self.snps)

    @cached_property
    def _fixed_columns(self) -> np.ndarray:
        return self.fixed @ self.snps.T

    @cached_property
    def _kinship(self) -> np.ndarray:
        return self.snps.T @ self.snps

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        sizes, directions = np.linalg.eigh(self._kinship)
        return np.maximum(sizes, 0.0), directions
