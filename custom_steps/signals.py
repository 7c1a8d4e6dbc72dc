"""Steps for the generalized CAR model."""

from typing import Any

import numpy as np
from scipy.special import logit

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.car_precision import CarPrecision
from spatialzoo.custom_steps.kernels import signals as kernels
from spatialzoo.custom_steps.kernels.neighbours import colour_order
from spatialzoo.custom_steps.kernels.signals import ETA, NULL_SHARE, POSITION, SIGMA2
from spatialzoo.custom_steps.log_determinant import KNOTS
from spatialzoo.custom_steps.transforms import Values


class SignalsGibbs(SweepStep):
    """The paper's Gibbs sampler (S1.1). eta and rho, which have no standard conditional, are slice-sampled."""

    name = "signals_gibbs"

    def __init__(
        self,
        model: Any,
        statistic: np.ndarray,
        precision: CarPrecision,
        priors: kernels.Priors,
        noise_variance: float | None,
        sweeps: int = 8,
    ) -> None:
        super().__init__(model, model.free_RVs, sweeps)
        self.statistic, self.precision, self.priors, self.noise_variance = statistic, precision, priors, noise_variance
        table = precision.table
        self.dependence = kernels.Dependence(table.lower, table.upper, KNOTS[0], KNOTS[1] - KNOTS[0], table.pieces)

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        lower, upper = self.dependence.lower, self.dependence.upper
        position = logit((values["rho"] - lower) / (upper - lower)) if "rho" in values else 0.0
        scalars = np.array([values["p"], values["eta"], position, values.get("sigma2", self.noise_variance)], float)
        accept = self.sweep(values["gamma"], values["mu"], scalars)
        rho = kernels.rho_at(scalars[POSITION], self.dependence)
        values.update(p=scalars[NULL_SHARE], eta=scalars[ETA], sigma2=scalars[SIGMA2], rho=np.array(rho))
        return {"accept": accept}

    def sweep(self, gamma: np.ndarray, mu: np.ndarray, scalars: np.ndarray) -> float:
        kernels.paper_sweeps(self.statistic, gamma, mu, scalars, *self._constants(), self.sweeps, self.rng)
        return 1.0

    def _constants(self) -> tuple[kernels.Neighbours, np.ndarray, kernels.Dependence, kernels.Priors]:
        return self.precision.neighbours, self.precision.diagonal, self.dependence, self.priors


class SignalsInterweaved(SignalsGibbs):
    """Joint, over-relaxed site updates, with eta and rho moved both centred and non-centred.

    Centred updates mix when the data pin the field down. When they do not, as on a map of noise, the
    field pins eta and rho instead, and they move only if the field is carried along.
    """

    name = "signals_interweaved"
    reflection = 0.6
    #: Products with W that one non-centred rho proposal may cost.
    most_terms = 120

    def fresh_memory(self, values: Values) -> Values:
        self.order = colour_order(self.precision.neighbours, 4096)
        return {"log_stride": np.array(0.0)}

    def sweep(self, gamma: np.ndarray, mu: np.ndarray, scalars: np.ndarray) -> float:
        kernels.fast_sweeps(
            self.statistic, gamma, mu, scalars, *self._constants(), self.order, self.reflection, self.sweeps, self.rng
        )
        return self._carry_field_with_rho(gamma, mu, scalars) if self.precision.has_edges else 1.0

    def _carry_field_with_rho(self, gamma: np.ndarray, mu: np.ndarray, scalars: np.ndarray) -> float:
        """A random walk on rho that holds the field's white noise still. Returns its acceptance probability."""
        old = scalars[POSITION]
        new = old + np.exp(self.memory["log_stride"]) * self.rng.standard_normal()
        rhos = [kernels.rho_at(position, self.dependence) for position in (old, new)]
        if max(map(self.precision.terms, rhos)) > self.most_terms:
            return 0.0
        proposal = self.precision.transport(mu, *rhos)
        change = gamma * (proposal - mu)
        log_ratio = change @ (self.statistic - (proposal + mu) / 2) / scalars[SIGMA2]
        accept = float(np.exp(min(log_ratio + kernels.log_logistic(new) - kernels.log_logistic(old), 0.0)))
        if self.rng.random() < accept:
            mu[:], scalars[POSITION] = proposal, new
        self.memory["log_stride"] += self.gain * (accept - 0.4)
        return accept
