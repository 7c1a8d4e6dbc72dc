"""Settings, starts, and the quantities of each draw."""

from abc import abstractmethod
from typing import Any

import numpy as np
import xarray as xr

from spatialzoo.core.values import Values
from spatialzoo.models.boundaries.areal import Areal
from spatialzoo.models.boundaries.inputs import ArealData
from spatialzoo.models.boundaries.leave_one_out import OwnEffect
from spatialzoo.models.boundaries.residual import Residual
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.label_prior import LabelPrior
from spatialzoo.models.distributions.potts import PottsPrior


class Levels(Areal):
    """Areas that share a few levels, under any prior on their labels. ``others`` are the arguments of ``Areal``."""

    name = "areal_boundaries"

    def __init__(self, data: ArealData, prior: Any, atom_precision_prior: checks.Pair, *others: Any) -> None:
        super().__init__(data, *others)
        self.prior = prior
        self.atom_precision_prior = checks.positive_pair(atom_precision_prior, "atom_precision_prior")
        self.settings |= {"prior": prior.kind, "levels" if prior.kind == "potts" else "atoms": prior.atoms}
        self.settings["atom_precision_prior"] = self.atom_precision_prior

    def start(self, rng: np.random.Generator) -> Values:
        beta, precision = self.start_coefficients(rng), np.exp(rng.uniform(0.0, 2.5))
        return self.start_labels(rng) | {
            "beta": beta,
            "theta": rng.standard_normal(self.prior.atoms) / np.sqrt(precision),
            "atom_precision": np.array(precision),
            "sigma2": np.array(np.exp(rng.uniform(-2.5, 0.0))),
        }

    @abstractmethod
    def start_labels(self, rng: np.random.Generator) -> Values: ...

    def own_effect(self, draws: Values) -> OwnEffect:
        centre, _, variance = super().own_effect(draws)
        return OwnEffect(centre + draws["theta"][..., None], self.prior.log_weights(draws), variance)

    def derive(self, values: Values) -> Values:
        labels, edges = values["u"], self.data.edges
        derived = {
            "boundary": (labels[edges[:, 0]] != labels[edges[:, 1]]).astype(np.int8),
            "n_clusters": np.count_nonzero(np.bincount(labels)),
        }
        logs = {f"log_{n}": np.log(values[n]) for n in ("atom_precision", "field_precision") if n in values}
        return derived | super().derive(values) | logs

    def track(self, values: Values, closed_form: bool) -> Values:
        return {"p_boundary": values["boundary"]} | super().track(values, closed_form)


class Boundaries(Levels):
    """The paper's stick-breaking priors."""

    prior: LabelPrior
    monitored = (
        *("log_atom_precision", "log_field_precision", "sigma2", "n_clusters", "log_likelihood_total"),
        *("beta", "boundary", "predictor"),
    )

    def __init__(self, data: ArealData, prior: LabelPrior, *others: Any) -> None:
        super().__init__(data, prior, *others)
        self.settings["concentration"] = checks.positive(prior.concentration, "concentration")
        self.settings["rho"] = prior.rho
        if prior.kind == "arsb":
            self.settings["field_precision_prior"] = prior.field_precision_prior

    def usual_length(self) -> tuple[int, int]:
        return 300 if len(self.data.graph) <= 500 else 1000, 1000

    def start_labels(self, rng: np.random.Generator) -> Values:
        return self.prior.draw(rng)

    def deterministics(self, values: Values) -> Values:
        labels = self.prior.labels(values)
        return {"u": labels, "predictor": self.without_levels(values) + values["theta"][labels]}

    def derive(self, values: Values) -> Values:
        on_last = np.count_nonzero(values["u"] == self.prior.atoms - 1)
        return super().derive(values) | {"last_atom_share": on_last / values["u"].size}

    def context(self) -> xr.Dataset:
        sd = self.prior.marginal_sd if self.prior.kind == "ardp" else np.ones(len(self.data.graph))
        return super().context().assign(marginal_sd=("design_row", sd))


class PottsBoundaries(Levels):
    """Potts labels, beside a residual. Two atoms can lie close together, so a boundary is a step of some size."""

    prior: PottsPrior
    monitored = (
        *("boundary_share", "coupling", "residual_sd", "smooth_share", "log_atom_precision", "sigma2"),
        *("log_likelihood_total", "beta", "boundary", "predictor"),
    )

    def __init__(self, data: ArealData, prior: PottsPrior, residual_scale: float, *others: Any) -> None:
        super().__init__(data, prior, *others)
        if checks.positive(residual_scale, "residual_scale", or_zero=True):
            self.residual = Residual(data.graph, residual_scale, beside_levels=True)
        self.settings |= {"coupling": prior.coupling, "residual_scale": float(residual_scale)}

    def usual_length(self) -> tuple[int, int]:
        return 300, 1000

    def short_length(self) -> tuple[int, int]:
        return 50 if len(self.data.graph) <= 500 else 150, 200

    def start_labels(self, rng: np.random.Generator) -> Values:
        labels = {"u": rng.integers(self.prior.atoms, size=len(self.data.graph))}
        if self.prior.coupling is None:
            low, high = self.prior.limits
            labels["coupling"] = np.array(low + (high - low) * rng.uniform(0.02, 0.5))
        return labels if self.residual is None else labels | self.residual.start(rng)

    def rival_start(self, rng: np.random.Generator) -> Values:
        """One level, and a smooth residual large enough to stand in for any step. Random labels settle on steps."""
        start = self.start(rng)
        if self.residual is None:
            return start
        if self.prior.coupling is None:
            start["coupling"] = np.array(np.dot([0.1, 0.9], self.prior.limits))
        return start | {"u": 0 * start["u"], "residual_sd": np.array(0.3), "smooth_share": np.array(0.9)}

    def deterministics(self, values: Values) -> Values:
        return {"predictor": self.without_levels(values) + values["theta"][values["u"]]}

    def derive(self, values: Values) -> Values:
        steps = np.ptp(values["theta"][values["u"]][self.data.edges], axis=1) > self.min_step
        return super().derive(values) | {"boundary": steps.astype(np.int8), "boundary_share": steps.mean()}

    def context(self) -> xr.Dataset:
        return super().context().assign_attrs(least_probability=0.5)
