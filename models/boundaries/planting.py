"""Steps in risk, planted on the real map's smooth part."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.models.boundaries.areal import Areal
from spatialzoo.models.boundaries.inputs import SIZE_OF
from spatialzoo.models.boundaries.summary import draws_of, risk_of
from spatialzoo.models.core.builders import Arguments, Recipe
from spatialzoo.models.core.planting import Patches, Planted, Planter, RealFit
from spatialzoo.models.core.smoothness import robust_sd
from spatialzoo.models.core.summaries import spread_out
from spatialzoo.models.distributions.observations import Hidden, Observations

_DATA = ("counts", "graph", "covariates", "family", *SIZE_OF.values())
_SHARED = ("beta_sd", "noise_prior", "min_ratio", "min_difference")
#: BYM2's prior mean of the residual's SD.
WIDE = 0.217
_BACKGROUNDS = 40


class Steps(Planter):
    """The backgrounds are draws of the real map under BYM2's wide prior, less any steps that the data insist on.

    Left in, a real step would count as a false call.
    """

    usual = "BYM2"
    build: Callable[..., pm.Model]
    build_usual: Callable[..., pm.Model]

    def __init__(self, real: RealFit) -> None:
        problem: Areal = real.problem
        size, self.graph, design, family = problem.declared[1:5]
        self.data, self.is_gaussian = problem.data, family == "gaussian"
        self.unit = {"poisson": "risk ratio", "binomial": "odds ratio"}.get(family, "the outcome's units")
        self.method = "a step round a connected quarter of the areas, on the fitted map less its own steps"
        checked: Arguments = {"graph": self.graph, "family": family, SIZE_OF[family]: size}
        checked["covariates"] = design.iloc[:, 1:].to_numpy() if design.shape[1] > 1 else None
        own = real.recipe.without(*_DATA, "names", "suppressed")
        shared = checked | {name: own.arguments[name] for name in _SHARED if name in own.arguments}
        if self.is_gaussian:
            shared["min_difference"] = problem.min_gap
        self.build, self.build_usual = partial(own, **shared), Recipe("bym2", shared)
        wide = Recipe("areal_boundaries", shared)(
            counts=self.data.published, prior="potts", residual_scale=WIDE
        )
        draws = draws_of(real.fit(wide), "u", "theta")
        self.take_up(problem, draws, np.take_along_axis(draws["theta"], draws["u"].astype(int), axis=1))

    def take_up(self, problem: Areal, draws: Values, levels: np.ndarray) -> None:
        """Set the backgrounds and the effects, from draws under the wide prior and each one's levels by area."""
        smooth = draws["predictor"] - levels + levels.mean(axis=-1, keepdims=True)
        self.backgrounds, self.min_step = spread_out(smooth, _BACKGROUNDS), problem.min_step
        self.noise = float(np.mean(draws.get("sigma2", 1.0)))
        gaps = np.diff(self.backgrounds[..., self.data.edges], axis=-1)
        information = np.median(problem.pooled()[1][self.data.seen]) / self.noise
        unit = max(np.sqrt(robust_sd(gaps, 0.0) ** 2 + 2 / information), self.min_step)
        steps = unit * np.array([1.5, 2.5, 4.0])
        self.effects = steps * self.data.scale if self.is_gaussian else np.exp(np.minimum(steps, 3.0))

    def __call__(self, effect: float, rng: np.random.Generator) -> Planted:
        data = self.data
        step = (effect / data.scale if self.is_gaussian else np.log(effect)) * self.raised(rng)
        predictor = rng.choice(self.backgrounds) + step - step.mean(axis=-1, keepdims=True)
        risk = risk_of(predictor, data.family, data.centre, data.scale)
        if self.is_gaussian:
            counts = rng.normal(risk, data.scale * np.sqrt(self.noise / np.where(data.size, data.size, 1.0)))
            return self.planted(np.where(data.size > 0, counts, np.nan), step, risk)
        return self.planted(_published_like(data, risk.ravel(), rng).reshape(risk.shape), step, risk)

    def raised(self, rng: np.random.Generator) -> np.ndarray:
        quarter = max(len(self.graph) // 4, 1)
        return Patches(self.graph, quarter, quarter).draw(rng)

    def planted(self, counts: np.ndarray, step: np.ndarray, risk: np.ndarray) -> Planted:
        truth = np.ptp(step[self.graph.edges], axis=1) > 0
        return Planted(self.build(counts=counts), truth, self.build_usual(counts=counts))

    @staticmethod
    def other_priors(settings: dict[str, Any]) -> list[Arguments]:
        shape, rate = settings["atom_precision_prior"]
        found: list[Arguments] = [{"atom_precision_prior": (shape, rate / 4)}]
        if settings["prior"] != "potts":
            return found + [{"concentration": settings["concentration"] * factor} for factor in (0.25, 4)]
        found.append({"levels": 2 * settings["levels"]})
        scale = settings["residual_scale"]
        return found + [{"residual_scale": own} for own in ((scale / 4, scale * 4) if scale else (0.05,))]


def _published_like(data: Observations, risk: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """New counts, of which those that fall in the real table's intervals are suppressed.

    A stratum that was hidden keeps its own interval, and what was printed gets the commonest.
    """

    def draw(size: np.ndarray, risk: np.ndarray) -> np.ndarray:
        return rng.poisson(size * risk) if data.family == "poisson" else rng.binomial(size.astype(int), risk)

    if not data.is_censored:
        return np.where(data.size > 0, draw(data.size, risk), np.nan)
    intervals, times = np.unique(np.column_stack(data.hidden[2:]), axis=0, return_counts=True)
    exact = np.flatnonzero(data.exact_size)
    rows = exact, data.exact_size[exact], *np.tile(intervals[times.argmax()], (exact.size, 1)).T
    order = np.argsort(np.append(exact, data.hidden.cell), kind="stable")
    cell, size, low, high = (np.append(*pair)[order] for pair in zip(rows, data.hidden, strict=True))
    counts = draw(size, risk[cell])
    hides = (low <= counts) & (counts <= high)
    hidden = Hidden(cell[hides], size[hides], low[hides], high[hides])
    y = np.bincount(cell, counts * ~hides, risk.size)
    return Observations(family=data.family, y=y, size=data.size, hidden=hidden).published


PLANTER = Steps
