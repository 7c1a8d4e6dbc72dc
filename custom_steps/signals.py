"""Steps for the generalized CAR model."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import logit

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.car_precision import CarPrecision
from spatialzoo.custom_steps.kernels import signals as kernels
from spatialzoo.custom_steps.kernels.base import accepts
from spatialzoo.custom_steps.kernels.neighbours import colour_order
from spatialzoo.custom_steps.kernels.signals import ETA, NULL_SHARE, POSITION, SIGMA2
from spatialzoo.custom_steps.log_determinant import KNOTS
from spatialzoo.custom_steps.transforms import Values


class SignalsGibbs(SweepStep):
    """The paper's Gibbs sampler (S1.1). eta and rho, which have no standard conditional, are slice-sampled."""

    name = "signals_gibbs"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = SweepStep.stats_dtypes_shapes | {
        "rho_carried": (bool, []),
        "n_active": (np.int64, []),
    }

    def __init__(
        self,
        model: Any,
        statistic: np.ndarray,
        precision: CarPrecision,
        priors: kernels.Priors,
        noise_variance: float | None,
        sweeps: int | None = None,
    ) -> None:
        # Storing a draw costs as much as sweeping several thousand sites.
        usual = max(min(12_000 // statistic.size, 12), min(1000 // statistic.size, 100), 3)
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)
        self.statistic, self.precision, self.priors, self.noise_variance = (
            statistic,
            precision,
            priors,
            noise_variance,
        )
        table = precision.table
        self.dependence = kernels.Dependence(
            table.lower, table.upper, KNOTS[0], KNOTS[1] - KNOTS[0], table.pieces
        )

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        lower, upper = self.dependence.lower, self.dependence.upper
        position = logit((values["rho"] - lower) / (upper - lower)) if "rho" in values else 0.0
        scalars = np.array(
            [values["p"], values["eta"], position, values.get("sigma2", self.noise_variance)], float
        )
        self.sweep(values["gamma"], values["mu"], scalars)
        carried = self.precision.has_edges and self.carry_field_with_rho(
            values["gamma"], values["mu"], scalars
        )
        rho = kernels.rho_at(scalars[POSITION], self.dependence)
        values.update(p=scalars[NULL_SHARE], eta=scalars[ETA], sigma2=scalars[SIGMA2], rho=np.array(rho))
        return {"accept": 1.0, "rho_carried": carried, "n_active": values["gamma"].sum()}

    def sweep(self, gamma: np.ndarray, mu: np.ndarray, scalars: np.ndarray) -> None:
        kernels.paper_sweeps(self.statistic, gamma, mu, scalars, *self._constants(), self.sweeps, self.rng)

    def carry_field_with_rho(self, gamma: np.ndarray, mu: np.ndarray, scalars: np.ndarray) -> bool:
        """The paper has no such move."""
        return False

    def _constants(self) -> tuple[kernels.Neighbours, np.ndarray, kernels.Dependence, kernels.Priors]:
        return self.precision.neighbours, self.precision.diagonal, self.dependence, self.priors


class SignalsInterweaved(SignalsGibbs):
    """Joint, over-relaxed site updates, with eta and rho moved both centred and non-centred.

    Centred updates mix when the data pin the field down. When they do not, as on a map of noise, the
    field pins eta and rho instead, and they move only if the field is carried along.
    """

    name = "signals_interweaved"
    reflection = 0.9
    #: Products with W that one non-centred rho proposal may cost.
    most_terms = 250

    @cached_property
    def order(self) -> np.ndarray:
        return colour_order(self.precision.neighbours, 4096)

    def sweep(self, gamma: np.ndarray, mu: np.ndarray, scalars: np.ndarray) -> None:
        kernels.fast_sweeps(
            self.statistic,
            gamma,
            mu,
            scalars,
            *self._constants(),
            self.order,
            self.reflection,
            self.sweeps,
            self.rng,
        )

    def carry_field_with_rho(self, gamma: np.ndarray, mu: np.ndarray, scalars: np.ndarray) -> bool:
        """A random walk on rho that holds the field's white noise still. Returns whether it was accepted.

        It is dear, and of use only while the likelihood has little grip on the field. How often it is
        tried and how far it goes depend on gamma and eta alone, which it leaves unchanged. The prior's
        ratio is tested first, being free (delayed acceptance).
        """
        grip = scalars[ETA] * (gamma @ self.precision.scale**2) / 10
        if self.rng.random() * grip**2 > 1:
            return False
        old = scalars[POSITION]
        new = old + 3.0 / np.sqrt(1 + grip) * self.rng.standard_normal()
        log_prior_ratio = kernels.log_logistic(new) - kernels.log_logistic(old)
        rhos = [kernels.rho_at(position, self.dependence) for position in (old, new)]
        if max(map(self.precision.terms, rhos)) > self.most_terms or not accepts(log_prior_ratio, self.rng):
            return False
        proposal = self.precision.transport(mu, *rhos)
        log_ratio = (gamma * (proposal - mu)) @ (self.statistic - (proposal + mu) / 2) / scalars[SIGMA2]
        if not accepts(log_ratio, self.rng):
            return False
        mu[:], scalars[POSITION] = proposal, new
        return True
