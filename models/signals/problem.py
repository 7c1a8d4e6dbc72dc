"""Checked inputs, starts, steps and per-draw quantities."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.special import expit, logit

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.car_precision import CarPrecision
from spatialzoo.custom_steps.kernels import signals as kernels
from spatialzoo.custom_steps.log_determinant import KNOTS
from spatialzoo.custom_steps.signals import SignalsGibbs, SignalsInterweaved
from spatialzoo.custom_steps.transforms import Values
from spatialzoo.errors import InputError
from spatialzoo.graph import Graph, as_graph, storage
from spatialzoo.models import checks
from spatialzoo.models.problem import Problem, probe

_TRACKED = ("p_active", "p_exceeds", "effect_mean", "effect_square")


class Signals(Problem):
    name = "generalized_car"

    def __init__(
        self,
        statistic: Any,
        graph: Any,
        d: float,
        null_alpha: float | None,
        noise_variance: float | None,
        noise_prior: Any,
        min_effect: float,
    ) -> None:
        notes: list[str] = []
        graph = _no_edges(statistic) if graph is None else as_graph(graph)
        self.graph = checks.joined(graph, statistic, "statistic", notes)
        self.statistic = checks.site_values(statistic, self.graph, "statistic", notes)
        self.precision = CarPrecision.of(self.graph, checks.positive(d, "d", or_zero=True))
        default_alpha = max(1.0, 0.15 * self.graph.n_sites)
        self.null_alpha = default_alpha if null_alpha is None else checks.positive(null_alpha, "null_alpha")
        if noise_prior is not None and noise_variance not in (None, 1.0):
            raise InputError(
                "Give noise_variance to fix the null variance or noise_prior to estimate it, not both."
            )
        self.noise_prior = None if noise_prior is None else checks.positive_pair(noise_prior, "noise_prior")
        free_noise = noise_variance is None or noise_prior is not None
        self.noise_variance = None if free_noise else checks.positive(noise_variance, "noise_variance")
        if free_noise and noise_prior is None and not self.statistic.any():
            raise InputError("Every statistic is zero, so the null variance cannot be estimated.")
        self.min_effect = checks.positive(min_effect, "min_effect", or_zero=True)
        self.notes = checks.graph_notes(self.graph) + notes
        self.settings = {"d": float(d)} | {
            name: getattr(self, name)
            for name in ("null_alpha", "noise_variance", "noise_prior", "min_effect")
        }
        self.dims = dict.fromkeys(("effect", *_TRACKED), ("site",))
        self.monitored = (
            "p",
            "log_eta",
            "logit_rho",
            "log_sigma2",
            "log_likelihood_total",
            "gamma",
            "effect",
        )

    def usual_length(self) -> tuple[int, int]:
        return 300 if self.statistic.size <= 1500 else 1000, 1000

    def inputs(self) -> Values:
        return {"statistic": self.statistic, "graph": probe(self.graph)}

    def start(self, rng: np.random.Generator) -> Values:
        y, table = self.statistic, self.precision.table
        sigma2 = self.noise_variance or float(np.mean(y**2) + 1e-12) * np.exp(rng.uniform(-2.0, 0.5))
        eta = np.exp(rng.uniform(-1.0, 2.0)) * np.median(self.precision.diagonal) / 2
        p = rng.uniform(0.2, 0.95)
        return {
            "sigma2": np.array(sigma2),
            "p": np.array(p),
            "eta": np.array(eta),
            "rho": np.array(table.lower + (table.upper - table.lower) * expit(rng.uniform(-0.5, 4.0))),
            "mu": rng.uniform(0.3, 1.0) * y
            + np.sqrt(eta * sigma2) * self.precision.scale * rng.standard_normal(y.size),
            "gamma": (rng.random(y.size) > p).astype(np.int64),
        }

    def custom_step(self, model: Any, sampler: str, **options: Any) -> SweepStep:
        priors = kernels.Priors(
            self.null_alpha, self.noise_variance is None, *(self.noise_prior or (0.0, 0.0))
        )
        step = {"paper": SignalsGibbs, "fast": SignalsInterweaved}[sampler]
        return step(model, self.statistic, self.precision, priors, self.noise_variance, **options)

    def derive(self, values: Values) -> Values:
        """eta's prior has no mean and rho crowds its limit, so both are monitored on unbounded scales."""
        effect, sigma2 = values["gamma"] * values["mu"], values.get("sigma2", self.noise_variance)
        residual, table = values["statistic_data"] - effect, self.precision.table
        total = -(residual @ residual / sigma2 + effect.size * np.log(2 * np.pi * np.asarray(sigma2))) / 2
        derived = {"effect": effect, "log_likelihood_total": total, "log_eta": np.log(values["eta"])}
        if "rho" in values:
            derived["logit_rho"] = logit((values["rho"] - table.lower) / (table.upper - table.lower))
        if "sigma2" in values:
            derived["log_sigma2"] = np.log(values["sigma2"])
        return derived

    def track(self, values: Values, closed_form: bool) -> Values:
        if closed_form:
            scalars = np.array(
                [values["p"], values["eta"], 0.0, values.get("sigma2", self.noise_variance)], float
            )
            graph, diagonal, rho = (
                self.precision.neighbours,
                self.precision.diagonal,
                float(values.get("rho", 0.0)),
            )
            rows = list(
                kernels.site_expectations(
                    self.statistic, values["mu"], graph, diagonal, scalars, rho, self.min_effect
                )
            )
        else:
            effect = values["effect"]
            rows = [values["gamma"], np.abs(effect) > self.min_effect, effect, effect**2]
        return dict(zip(_TRACKED, rows, strict=True))

    def context(self) -> xr.Dataset:
        error = xr.DataArray(self.precision.table.error, {"logit_rho": KNOTS})
        return storage.pack(self.graph).assign(log_determinant_error=error)


def _no_edges(statistic: Any) -> Graph:
    shape = getattr(statistic, "shape", None) or checks.numbers(statistic, "statistic").shape
    if len(shape) != 1 or not shape[0]:
        raise InputError(
            f"With no graph, statistic must be a vector; its shape is {shape}. See Graph.from_mask."
        )
    return Graph(sparse.csr_array((shape[0], shape[0])))
