"""What every model of areas shares: the outcome's likelihood, the coefficients, and the risks of each draw."""

import json
from functools import cached_property
from types import MappingProxyType

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from spatialzoo.core.values import Values
from spatialzoo.errors import InputError
from spatialzoo.graph import Graph, storage
from spatialzoo.models.boundaries.inputs import ArealData
from spatialzoo.models.boundaries.leave_one_out import OwnEffect, integrated
from spatialzoo.models.boundaries.residual import Residual
from spatialzoo.models.boundaries.summary import risk_of
from spatialzoo.models.core import checks
from spatialzoo.models.core.checks import Pair
from spatialzoo.models.core.problem import Problem, probe


class Areal(Problem):
    largest_kept = 12_000
    #: A map with more cells keeps running means and a thinned sample of its fields.
    most_cells = 2000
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
        extreme = not data.least.any() or (data.family == "binomial" and (data.most == data.size).all())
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
        self.dims |= dict.fromkeys(("risk_mean", "elevated_mean"), ("area",))
        if data.y.size > self.most_cells:
            self.largest_kept = self.most_cells

    @property
    def declared(self) -> tuple[np.ndarray, np.ndarray | None, Graph, pd.DataFrame, str, float | None, Pair]:
        """The first arguments of every declaration."""
        data, seen = self.data, self.data.size > 0
        size = None if data.free_noise else data.size
        if data.family == "gaussian" and not data.free_noise:
            size = data.scale / np.sqrt(np.where(seen, data.size, 1.0))
        design = pd.DataFrame(data.design, columns=data.coefficients)
        return data.published, size, data.graph, design, data.family, self.beta_sd, self.noise_prior

    def pooled(self) -> tuple[float, np.ndarray]:
        """The predictor that fits all areas as one, and each area's information about it."""
        data = self.data
        if data.family == "gaussian":
            return 0.0, data.size
        rate = (data.typical.sum() + 0.5) / (data.size.sum() + (data.family == "binomial"))
        if data.family == "poisson":
            return np.log(rate), data.size * rate
        return special.logit(rate), data.size * rate * (1 - rate)

    @cached_property
    def reference(self) -> float | np.ndarray:
        """The predictor above which an area is elevated: a relative risk of 1, or else the whole map's rate or mean."""
        return self.pooled()[0] if self.data.family == "binomial" else 0.0

    def inputs(self) -> Values:
        data = self.data
        outcome = {"counts": data.y, "sizes": data.size, "covariates": data.design}
        if data.is_censored:
            outcome["suppressed"] = np.array(data.hidden)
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

    def own_effect(self, draws: Values) -> OwnEffect:
        """Without levels, the one label is no label."""
        centre, variance = draws["beta"] @ self.data.design.T, np.zeros((1, 1))
        if self.residual is not None:
            mean, variance = self.residual.conditional(draws)
            centre = centre + mean
        return OwnEffect(centre[:, None], np.zeros((1, 1, 1)), variance[:, None])

    def derive(self, values: Values) -> Values:
        pointwise = self.data.log_likelihood(values["predictor"].ravel(), values.get("sigma2", 1.0))
        return {"log_likelihood_total": pointwise.sum()}

    def track(self, values: Values, closed_form: bool) -> Values:
        data = self.data
        risk = risk_of(values["predictor"], data.family, data.centre, data.scale)
        ends = (risk if data.family == "gaussian" else np.log(risk))[..., data.edges]
        tracked = {"p_exceeds": np.abs(ends[..., 0] - ends[..., 1]) > self.min_gap, "risk_mean": risk}
        if data.y.size > self.most_cells or np.ndim(self.reference):
            usual = risk_of(np.asarray(self.reference), data.family, data.centre, data.scale)
            tracked["elevated_mean"] = risk > self.settings.get("exceeds", usual)
        return tracked

    def extra_groups(self, result: xr.DataTree, unchanged: bool) -> dict[str, xr.Dataset]:
        """The log likelihood is at every draw if all variables were kept, and else at the thinned ones."""
        if not unchanged:
            return {}
        free = json.loads(result.attrs["free_variables"])
        kept = result["posterior" if set(free) <= set(result["posterior"].data_vars) else "thinned"]
        pointwise = integrated(
            self.data, self.own_effect, {name: np.concatenate(kept[name].values) for name in free}
        )
        dim, labels = self.cells(result)
        coords = {"chain": kept["chain"].values, "draw": kept["draw"].values, dim: labels[self.data.seen]}
        pointwise = pointwise.reshape(kept.sizes["chain"], kept.sizes["draw"], -1)
        return {"log_likelihood": xr.Dataset({"counts": (tuple(coords), pointwise)}, coords)}

    def cells(self, result: xr.DataTree) -> tuple[str, np.ndarray]:
        """The name of the log likelihood's dimension, and a label for each cell."""
        return "observed_area", result["running"]["area"].values

    def context(self) -> xr.Dataset:
        data = self.data
        design = ("design_map", "design_row", "design_column")[-data.design.ndim :], data.design
        packed = storage.pack(data.graph).assign(edge_areas=(("edge", "end"), data.edges), design=design)
        if data.names is not None:
            packed["area_names"] = "design_row", np.array(data.names, object)
        if data.is_censored or len(data.shape) > 1:
            packed["exact_cells"] = "exact_cell", np.flatnonzero(data.exact_size)
        if data.is_censored:
            packed = packed.assign(
                {f"hidden_{n}": ("hidden_row", own) for n, own in data.hidden._asdict().items()}
            )
        return packed.assign_attrs(
            centre=data.centre, scale=data.scale, reference=np.squeeze(self.reference)[()]
        )
