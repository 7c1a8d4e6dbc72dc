"""Starts, and the quantities of each draw."""

import json
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from spatialzoo.core.values import Values
from spatialzoo.graph import storage
from spatialzoo.models.core.problem import Problem, probe
from spatialzoo.models.distributions.log_determinant import KNOTS
from spatialzoo.models.signals.expectations import site_expectations
from spatialzoo.models.signals.inputs import Inputs

_SCALARS = ("p", "log_eta", "logit_rho", "log_sigma2", "null_mean", "log_likelihood_total")
_TRACKED = ("p_active", "p_exceeds", "effect_mean", "effect_square")


class Signals(Inputs, Problem):
    name = "generalized_car"
    thinned_values = 600_000
    dims = dict.fromkeys(("effect", "p_run", *_TRACKED), ("site",))
    monitored = (*_SCALARS, "gamma", "effect")

    @property
    def prior_arguments(self) -> dict[str, str]:  # type: ignore[override]
        """The usual prior on p pulls towards few signals on purpose, and weighs as only 0.15 of the sites."""
        is_strong = self.null_alpha > max(0.15 * len(self.statistic), 1) + 1e-9
        return {"sigma2": "noise_prior"} | ({"p": "null_alpha"} if is_strong else {})

    def usual_length(self) -> tuple[int, int]:
        return 300 if self.statistic.size <= 1500 else 1000, 1000

    def short_length(self) -> tuple[int, int]:
        return 100, 250 if self.statistic.size <= 5000 else 120

    def inputs(self) -> Values:
        return {"statistic": self.statistic, "graph": probe(self.graph)}

    def start(self, rng: np.random.Generator) -> Values:
        centre = np.median(self.statistic) if self.null_mean is None else self.null_mean
        y, table = self.statistic - centre, self.precision.table
        sigma2 = self.noise_variance or float(np.mean(y**2) + 1e-12) * np.exp(rng.uniform(-2.0, 0.5))
        eta = np.exp(rng.uniform(-1.0, 2.0)) * np.median(self.precision.diagonal) / 2
        p = rng.uniform(0.2, 0.95)
        values = {
            "sigma2": np.array(sigma2),
            "p": np.array(p),
            "eta": np.array(eta),
            "rho": np.array(table.lower + (table.upper - table.lower) * expit(rng.uniform(-0.5, 4.0))),
            "mu": rng.uniform(0.3, 1.0) * y
            + np.sqrt(eta * sigma2) * self.precision.scale * rng.standard_normal(y.size),
            "gamma": (rng.random(y.size) > p).astype(np.int64),
        }
        if self.null_mean is None:
            values["null_mean"] = np.array(centre + np.sqrt(sigma2) * rng.uniform(-0.3, 0.3))
        return values

    def _centred(self, statistic: np.ndarray, values: Values) -> np.ndarray:
        return statistic - values.get("null_mean", self.null_mean)

    def derive(self, values: Values) -> Values:
        """eta's prior has no mean and rho crowds its limit, so both are monitored on unbounded scales."""
        effect, sigma2 = values["gamma"] * values["mu"], values.get("sigma2", self.noise_variance)
        residual, table = self._centred(values["statistic_data"], values) - effect, self.precision.table
        total = -(residual @ residual / sigma2 + effect.size * np.log(2 * np.pi * np.asarray(sigma2))) / 2
        derived = {"effect": effect, "log_likelihood_total": total, "log_eta": np.log(values["eta"])}
        if "rho" in values:
            derived["logit_rho"] = logit((values["rho"] - table.lower) / (table.upper - table.lower))
        if "sigma2" in values:
            derived["log_sigma2"] = np.log(values["sigma2"])
        return derived

    def track(self, values: Values, closed_form: bool) -> Values:
        variance: Any = values.get("sigma2", self.noise_variance) if self.effect_unit == "noise" else 1.0
        least = float(self.min_effect * np.sqrt(variance))
        if closed_form:
            given: Values = {"rho": 0.0, "sigma2": self.noise_variance} | values
            scalars: Any = tuple(float(given[name]) for name in ("p", "eta", "rho", "sigma2"))
            field = values["mu"], self.precision.neighbours, self.precision.diagonal
            rows = list(site_expectations(self._centred(self.statistic, values), *field, scalars, least))
        else:
            effect = values["effect"]
            rows = [values["gamma"], np.abs(effect) > least, effect, effect**2]
        tracked = dict(zip(_TRACKED, rows, strict=True))
        if self.runs:
            sides = np.outer(values["effect"], [1, -1]) > least
            tracked["p_run"] = (sides & (self.graph.neighbour_sum(sides.astype(float)) > 0)).any(axis=1)
        return tracked

    def indicators(self, values: Values) -> Values:
        tracked = self.track(values, closed_form=False)
        return {name: tracked[name] for name in ("p_exceeds", "p_run") if name in tracked}

    def context(self) -> xr.Dataset:
        error = xr.DataArray(self.precision.table.error, {"logit_rho": KNOTS})
        packed = storage.pack(self.graph).assign(log_determinant_error=error)
        if self.smoothness:
            packed.attrs["smoothness"] = json.dumps(self.smoothness)
        if self.runs:
            packed.attrs["called_on"] = "p_run"
        if self.is_empirical:
            packed.attrs["null_variance"] = "empirical"
        learns_null = self.is_empirical or self.null_mean is None
        if self.smoothness or self.runs or learns_null or self.effect_unit == "noise":
            packed.attrs["least_probability"] = 0.5
        return packed
