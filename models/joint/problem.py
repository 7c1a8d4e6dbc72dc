"""Settings, starts, and the quantities of each draw."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logit

from spatialzoo.core.ids import as_text
from spatialzoo.core.values import Values
from spatialzoo.models.boundaries.areal import Areal
from spatialzoo.models.boundaries.leave_one_out import OwnEffect
from spatialzoo.models.boundaries.residual import Residual
from spatialzoo.models.boundaries.summary import risk_of
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.areal_likelihood import cell_labels
from spatialzoo.models.distributions.potts import PottsPrior
from spatialzoo.models.joint import effects
from spatialzoo.models.joint.inputs import JointData

#: For each kind of maps: whether a border is a boundary in all of them; in the last but not the first; or the reverse.
PATTERNS = {"period": ("p_persists", "p_appears", "p_vanishes"), "disease": ("p_shared",)}


class Joint(Areal):
    """``prior`` is ``None`` for smooth maps."""

    name = "joint_boundaries"
    data: JointData
    residual: Residual
    most_cells = 1000
    monitored = (
        *("boundary_share", "coupling", "residual_sd", "smooth_share", "residual_persistence", "likeness"),
        *("overall_risk", "log_likelihood_total", "beta", "predictor"),
    )

    def __init__(
        self,
        data: JointData,
        prior: PottsPrior | None,
        residual_scale: float,
        atom_precision_prior: checks.Pair,
        beta_sd: float,
        min_ratio: float,
        exceeds: float | None,
    ) -> None:
        super().__init__(data, checks.positive(beta_sd, "beta_sd"), (1.0, 1.0), min_ratio, None, exceeds)
        self.prior, self.links = prior, data.links
        self.residual = Residual(data.graph, residual_scale, beside_levels=prior is not None)
        self.atom_precision_prior = checks.positive_pair(atom_precision_prior, "atom_precision_prior")
        self.settings |= {"across": data.across, "prior": "bym2", "residual_scale": self.residual.scale}
        self.coords: dict[str, Any] = {data.across: data.maps, "area": data.graph.ids}
        self.coords |= {"coefficient": data.coefficients} if data.coefficients else {}
        if prior is not None:
            self.settings |= {"prior": "potts", "levels": prior.atoms, "coupling": prior.coupling}
            self.settings["atom_precision_prior"], self.coords["atom"] = (
                self.atom_precision_prior,
                range(prior.atoms),
            )
        if data.across == "disease":
            self.coords["pair"] = [
                " and ".join(pair) for pair in itertools.combinations(as_text(data.maps), 2)
            ]
        self.dims = {name: (data.across, *own) for name, own in self.dims.items()}
        self.dims |= dict.fromkeys(PATTERNS[data.across], ("edge",))
        self.dims |= {"overall_risk": (data.across,), "likeness": ("pair",)}

    @cached_property
    def rates(self) -> np.ndarray:
        """Each map's cases over its size, as a column."""
        y, size = (
            own.reshape(self.data.shape).sum(axis=1, keepdims=True)
            for own in (self.data.typical, self.data.size)
        )
        return (y + 0.5) / (size + (self.data.family == "binomial"))

    @cached_property
    def pooled_by_map(self) -> np.ndarray:
        return np.log(self.rates) if self.data.family == "poisson" else logit(self.rates)

    @cached_property
    def reference(self) -> np.ndarray:
        """A binomial outcome's usual rate is that of all periods, or of its own disease."""
        if self.data.family == "binomial" and self.data.across == "disease":
            return self.pooled_by_map
        return np.full(self.rates.shape, super().reference)

    @cached_property
    def weights(self) -> np.ndarray:
        """Of the areas in a map's overall risk. Periods share them, so that gaps make no trend."""
        size = self.data.size.reshape(self.data.shape)
        if self.data.across == "period":
            size = size.sum(axis=0) / np.maximum(np.count_nonzero(size, axis=0), 1)
        return size / size.sum(axis=-1, keepdims=True)

    def usual_length(self) -> tuple[int, int]:
        return 300, 1000

    def short_length(self) -> tuple[int, int]:
        return 100 if len(self.data.graph) <= 500 else 200, 200

    def inputs(self) -> Values:
        return super().inputs() | ({} if self.links.times is None else {"times": self.links.times})

    def start(self, rng: np.random.Generator) -> Values:
        data, n_maps, ties = self.data, self.links.size, self.links.prior.shape[1:]
        each, low = ((n_maps,), 0.2) if data.across == "disease" else ((), 0.4)
        values = {"intercept": np.zeros(n_maps), "smooth_share": np.array(rng.uniform(0.1, 0.9))}
        if data.coefficients:
            spread = data.design.std(axis=(0, 1))
            values["beta"] = 0.2 * rng.standard_normal((*each, spread.size)) / spread
        offsets = effects.regression_of(values, data.design, self.links).mean(axis=1)
        values["intercept"] = self.pooled_by_map[:, 0] - offsets + 0.3 * rng.standard_normal(n_maps)
        values["residual_sd"] = np.exp(rng.uniform(-3.5, -1.0, each))
        values[f"residual_{self.links.parameter}"] = rng.uniform(low, 0.95, ties)
        values["smooth"] = np.array([self.residual.field.draw(rng) for _ in range(n_maps)])
        values["rough"] = rng.standard_normal(data.shape)
        if (prior := self.prior) is None:
            return values
        values[f"level_{self.links.parameter}"] = rng.uniform(low + 0.3, 0.99, ties)
        values["atom_precision"] = np.exp(rng.uniform(0.0, 2.5, each))
        values["atoms"] = rng.standard_normal((n_maps, prior.atoms))
        if prior.coupling is None:
            values["coupling"] = np.array(prior.limits[0] + np.ptp(prior.limits) * rng.uniform(0.02, 0.5))
        return values | {"u": rng.integers(prior.atoms, size=len(data.graph))}

    def rival_start(self, rng: np.random.Generator) -> Values:
        """One level, and a smooth residual large enough to stand in for any step."""
        start = self.start(rng)
        if self.prior is None:
            return start
        if self.prior.coupling is None:
            start["coupling"] = np.array(np.dot([0.1, 0.9], self.prior.limits))
        wide = {"residual_sd": np.full_like(start["residual_sd"], 0.3), "smooth_share": np.array(0.9)}
        return start | wide | {"u": 0 * start["u"]}

    def deterministics(self, values: Values) -> Values:
        return {"predictor": effects.predictor_of(values, self.data.design, self.links)}

    def _steps(self, values: Values) -> np.ndarray:
        first, second = effects.levels_of(values, self.links).T[self.data.edges.T]
        return self.min_step < np.abs(first - second).T

    def derive(self, values: Values) -> Values:
        predictor = values["predictor"]
        risk = risk_of(predictor, self.data.family, 0.0, 1.0)
        derived = super().derive(values) | {"overall_risk": np.sum(self.weights * risk, axis=-1)}
        if self.data.across == "disease":
            derived["likeness"] = np.corrcoef(predictor)[np.triu_indices(len(predictor), 1)]
        return derived | ({"boundary_share": self._steps(values).mean()} if self.prior else {})

    def track(self, values: Values, closed_form: bool) -> Values:
        tracked = super().track(values, closed_form)
        found = self._steps(values) if self.prior else tracked["p_exceeds"]
        patterns = found.all(axis=0), found[-1] & ~found[0], found[0] & ~found[-1]
        tracked |= zip(PATTERNS[self.data.across], patterns, strict=False)
        return tracked | ({"p_boundary": found} if self.prior else {})

    def own_effect(self, draws: Values) -> OwnEffect:
        """The area's predictors in the other maps are held, and so they bear on its label too."""
        links, share, root = (
            self.links,
            draws["smooth_share"][:, None, None],
            effects.residual_root(draws, self.links),
        )
        mean, freedom = self.residual.field.conditional(draws["smooth"])
        predictor, variance = self.deterministics(draws)["predictor"], share * freedom + 1 - share
        gap = predictor - effects.regression_of(draws, self.data.design, links) - root @ (share**0.5 * mean)
        gap, log_weight = gap[:, None], np.zeros((1, 1, 1))
        if self.prior is not None:
            gap, log_weight = (
                gap - effects.theta_of(draws, links).mT[..., None],
                self.prior.log_weights(draws),
            )
        whitener = np.linalg.inv(root)[:, None]
        white, own = whitener @ gap, np.sum(whitener**2, axis=-2)[..., None]
        shift = whitener.mT @ white / own
        squares = (np.sum(white**2, axis=2, keepdims=True) - own * shift**2) / variance[:, None]
        parts = predictor[:, None] - shift, log_weight[:, :, None] - squares / 2, variance[:, None] / own
        return OwnEffect(*(part.reshape(*part.shape[:2], -1) for part in parts))

    def cells(self, result: xr.DataTree) -> tuple[str, np.ndarray]:
        return "observed_cell", np.array(cell_labels(self.data.maps, self.data.graph.ids), object)

    def context(self) -> xr.Dataset:
        context = super().context()
        if self.links.times is not None:
            context["times"] = "design_map", self.links.times
        own = {"least_probability": 0.5} if self.prior else {"called_on": "p_exceeds"}
        return context.assign_attrs(own)
