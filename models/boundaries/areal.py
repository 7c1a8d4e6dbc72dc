"""What every model of areas shares: the outcome's likelihood, the coefficients, and the risks of each draw."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from spatialzoo.errors import InputError
from spatialzoo.graph import storage
from spatialzoo.models import checks
from spatialzoo.models.boundaries.inputs import ArealData
from spatialzoo.models.boundaries.residual import Residual
from spatialzoo.models.boundaries.summary import risk_of
from spatialzoo.models.problem import Problem, probe
from spatialzoo.values import Values


class Areal(Problem):
    largest_kept = 12_000
    residual: Residual | None = None

    def __init__(
        self,
        data: ArealData,
        beta_sd: float | None,
        noise_prior: Any,
        min_ratio: float,
        min_difference: float | None,
    ) -> None:
        self.data, self.notes = data, data.notes
        self.beta_sd = None if beta_sd is None else checks.positive(beta_sd, "beta_sd")
        self.noise_prior = checks.positive_pair(noise_prior, "noise_prior")
        extreme = not data.y.any() or (data.family == "binomial" and (data.y == data.size).all())
        if beta_sd is None and extreme:
            raise InputError("With no cases, or only cases, a flat prior gives no posterior. Set beta_sd.")
        self.settings = {"family": data.family, "beta_sd": self.beta_sd}
        if data.free_noise:
            self.settings["noise_prior"] = self.noise_prior
        if data.family == "gaussian":
            size = data.scale / 4 if min_difference is None else min_difference
            self.settings["min_difference"] = self.min_gap = checks.positive(
                size, "min_difference", or_zero=True
            )
        elif min_difference is not None or checks.positive(min_ratio, "min_ratio") < 1:
            raise InputError(
                "For counts, give a min_ratio of at least 1; min_difference is for Gaussian outcomes."
            )
        else:
            self.settings["min_ratio"], self.min_gap = float(min_ratio), np.log(min_ratio)
        #: The least gap that matters, on the predictor's scale.
        self.min_step = self.min_gap / data.scale
        self.coords: dict[str, Any] = {
            "area": data.graph.ids,
            "observed_area": data.graph.ids[data.seen],
            "coefficient": data.coefficients,
        }
        self.dims = dict.fromkeys(("boundary", "p_boundary", "p_exceeds"), ("edge",)) | {
            "risk_mean": ("area",)
        }

    def pooled(self) -> tuple[float, np.ndarray]:
        """The predictor that fits all areas as one, and each area's information about it."""
        data = self.data
        if data.family == "gaussian":
            return 0.0, data.size
        rate = (data.y.sum() + 0.5) / (data.size.sum() + (data.family == "binomial"))
        if data.family == "poisson":
            return np.log(rate), data.size * rate
        return special.logit(rate), data.size * rate * (1 - rate)

    def inputs(self) -> Values:
        data = self.data
        return {
            "counts": data.y,
            "sizes": data.size,
            "covariates": data.design,
            "graph": probe(data.graph),
            "edges": data.edges,
        }

    def start_coefficients(self, rng: np.random.Generator) -> np.ndarray:
        covariates = self.data.design[:, 1:]
        slopes = 0.2 * rng.standard_normal(covariates.shape[1]) / covariates.std(axis=0)
        intercept = self.pooled()[0] - covariates.mean(axis=0) @ slopes + 0.3 * rng.standard_normal()
        return np.append(intercept, slopes)

    def without_levels(self, values: Values) -> np.ndarray:
        """The rest of the predictor."""
        regression = self.data.design @ values["beta"]
        return regression if self.residual is None else regression + self.residual.of(values)

    def derive(self, values: Values) -> Values:
        pointwise = self._pointwise(values["counts_data"], values["predictor"], values.get("sigma2", 1.0))
        return {"log_likelihood_total": pointwise.sum()}

    def track(self, values: Values, closed_form: bool) -> Values:
        data = self.data
        risk = risk_of(values["predictor"], data.family, data.centre, data.scale)
        ends = (risk if data.family == "gaussian" else np.log(risk))[data.edges]
        return {"p_exceeds": np.abs(ends[:, 0] - ends[:, 1]) > self.min_gap, "risk_mean": risk}

    def _pointwise(self, y: np.ndarray, predictor: np.ndarray, sigma2: Any) -> np.ndarray:
        data = self.data
        predictor, size = predictor[..., data.seen], data.size[data.seen]
        if data.family == "poisson":
            return y * (predictor + np.log(size)) - size * np.exp(predictor) - special.gammaln(y + 1)
        if data.family == "binomial":
            ways = special.gammaln(size + 1) - special.gammaln(y + 1) - special.gammaln(size - y + 1)
            return ways + y * predictor - size * np.logaddexp(0.0, predictor)
        variance = data.scale**2 * sigma2 / size
        return (
            -((y - data.centre - data.scale * predictor) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
        )

    def extra_groups(self, result: Any, unchanged: bool) -> dict[str, xr.Dataset]:
        if not unchanged or "predictor" not in result["posterior"]:
            return {}
        posterior, observed = result["posterior"], result["observed_data"]["counts"]
        sigma2 = posterior["sigma2"].values[..., None] if self.data.free_noise else 1.0
        pointwise = self._pointwise(observed.values, posterior["predictor"].values, sigma2)
        coords = {
            "chain": posterior["chain"],
            "draw": posterior["draw"],
            "observed_area": observed["observed_area"],
        }
        return {"log_likelihood": xr.Dataset({"counts": (tuple(coords), pointwise)}, coords)}

    def context(self) -> xr.Dataset:
        data = self.data
        packed = storage.pack(data.graph).assign(
            edge_areas=(("edge", "end"), data.edges), design=(("design_row", "design_column"), data.design)
        )
        if data.names is not None:
            packed["area_names"] = "design_row", np.array(data.names, object)
        # The predictor above which an area is elevated: a relative risk of 1, or else the whole map's rate or mean.
        reference = self.pooled()[0] if data.family == "binomial" else 0.0
        return packed.assign_attrs(centre=data.centre, scale=data.scale, reference=reference)
