"""What every model of areas shares: the outcome's likelihood, the coefficients, and the risks of each draw."""

from types import MappingProxyType

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from spatialzoo.core.values import Values
from spatialzoo.errors import InputError
from spatialzoo.graph import Graph, storage
from spatialzoo.models.boundaries.inputs import ArealData
from spatialzoo.models.boundaries.residual import Residual
from spatialzoo.models.boundaries.summary import risk_of
from spatialzoo.models.core import checks
from spatialzoo.models.core.checks import Pair
from spatialzoo.models.core.problem import Problem, probe


class Areal(Problem):
    largest_kept = 12_000
    residual: Residual | None = None
    prior_arguments = MappingProxyType(
        {
            "residual_sd": "residual_scale",
            "sigma2": "noise_prior",
            "atom_precision": "atom_precision_prior",
            "field_precision": "field_precision_prior",
        }
    )

    def __init__(
        self,
        data: ArealData,
        beta_sd: float | None,
        noise_prior: Pair,
        min_ratio: float,
        min_difference: float | None,
        exceeds: float | None = None,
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
            self.min_gap = checks.positive(size, "min_difference", or_zero=True)
            self.settings["min_difference"] = self.min_gap
        elif min_difference is not None or checks.positive(min_ratio, "min_ratio") < 1:
            raise InputError(
                "For counts, give a min_ratio of at least 1; min_difference is for Gaussian outcomes."
            )
        else:
            self.settings["min_ratio"], self.min_gap = float(min_ratio), np.log(min_ratio)
            self.no_effect = 1.0
        if exceeds is not None:
            low, high = {"poisson": (0, np.inf), "binomial": (0, 1)}.get(data.family, (-np.inf, np.inf))
            if np.ndim(exceeds) or not low < checks.numbers(exceeds, "exceeds") < high:
                meaning = {"poisson": "a relative risk above 0", "binomial": "a probability between 0 and 1"}
                raise InputError(f"exceeds must be {meaning.get(data.family, 'a number')}, not {exceeds!r}.")
            self.settings["exceeds"] = float(exceeds)
        #: The least gap that matters, on the predictor's scale.
        self.min_step = self.min_gap / data.scale
        self.dims = dict.fromkeys(("boundary", "p_boundary", "p_exceeds"), ("edge",))
        self.dims |= {"risk_mean": ("area",)}

    @property
    def declared(self) -> tuple[np.ndarray, np.ndarray | None, Graph, pd.DataFrame, str, float | None, Pair]:
        """The first arguments of every declaration."""
        data, seen = self.data, self.data.size > 0
        size = None if data.free_noise else data.size
        if data.family == "gaussian" and not data.free_noise:
            size = data.scale / np.sqrt(np.where(seen, data.size, 1.0))
        counts, design = np.where(seen, data.y, np.nan), pd.DataFrame(data.design, columns=data.coefficients)
        return counts, size, data.graph, design, data.family, self.beta_sd, self.noise_prior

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
        outcome = {"counts": data.y, "sizes": data.size, "covariates": data.design}
        return outcome | {"graph": probe(data.graph), "edges": data.edges}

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

    def _pointwise(self, y: np.ndarray, predictor: np.ndarray, sigma2: np.ndarray | float) -> np.ndarray:
        data = self.data
        predictor, size = predictor[..., data.seen], data.size[data.seen]
        if data.family == "poisson":
            return y * (predictor + np.log(size)) - size * np.exp(predictor) - special.gammaln(y + 1)
        if data.family == "binomial":
            ways = special.gammaln(size + 1) - special.gammaln(y + 1) - special.gammaln(size - y + 1)
            return ways + y * predictor - size * np.logaddexp(0.0, predictor)
        variance, residual = data.scale**2 * sigma2 / size, y - data.centre - data.scale * predictor
        return -(residual**2 / variance + np.log(2 * np.pi * variance)) / 2

    def extra_groups(self, result: xr.DataTree, unchanged: bool) -> dict[str, xr.Dataset]:
        if not unchanged or "predictor" not in result["posterior"]:
            return {}
        posterior, observed = result["posterior"], result["observed_data"]["counts"]
        sigma2 = posterior["sigma2"].values[..., None] if self.data.free_noise else 1.0
        pointwise = self._pointwise(observed.values, posterior["predictor"].values, sigma2)
        coords = {dim: posterior[dim] for dim in ("chain", "draw")}
        coords["observed_area"] = observed["observed_area"]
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
