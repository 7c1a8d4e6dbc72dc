"""Steps for the generalized CAR model."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import logit

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.car_precision import CarPrecision
from spatialzoo.custom_steps.kernels import signals as kernels
from spatialzoo.custom_steps.kernels.carry import carry_field_with_rho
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
        field = self.precision.neighbours, self.precision.scale, self.dependence
        return carry_field_with_rho(self.statistic, gamma, mu, scalars, *field, self.rng)
