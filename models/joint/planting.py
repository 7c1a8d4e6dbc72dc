"""Steps in risk, planted on several real maps' smooth parts."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spatialzoo.models.boundaries.inputs import SIZE_OF
from spatialzoo.models.boundaries.planting import WIDE, Steps
from spatialzoo.models.bym.planting import Differences
from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.planting import Planted, RealFit
from spatialzoo.models.joint.effects import levels_of
from spatialzoo.models.joint.inputs import JointData
from spatialzoo.models.joint.problem import Joint
from spatialzoo.models.joint.summary import draws_of

_OF_LEVELS = ("levels", "coupling", "atom_precision_prior", "residual_scale")


class JointSteps(Steps):
    """A step lasts through all periods. Diseases share theirs only half of the time, since both cases must hold."""

    usual = "The smooth model"
    data: JointData

    def __init__(self, real: RealFit) -> None:
        problem: Joint = real.problem
        data = self.data = problem.data
        self.graph, self.is_gaussian, self.is_smooth = data.graph, False, problem.prior is None
        self.unit = "risk ratio" if data.family == "poisson" else "odds ratio"
        extent = (
            "that lasts through all periods"
            if data.across == "period"
            else "that diseases may or may not share"
        )
        self.method = (
            f"a step round a connected quarter of the areas, {extent}, on the fitted maps less their steps"
        )
        checked: Arguments = {
            "graph": data.graph,
            SIZE_OF[data.family]: self._table(data.size),
            "covariates": None,
        }
        if data.coefficients:
            cells = pd.MultiIndex.from_product([data.graph.ids, self._table(data.size).columns])
            checked["covariates"] = pd.DataFrame(data.design.swapaxes(0, 1).reshape(len(cells), -1), cells)
        own = real.recipe.without("counts", "names", "suppressed", *checked)
        self.build, usual = partial(own, **checked), partial(own.without(*_OF_LEVELS), **checked)
        self.build_usual = partial(usual, prior="bym2")
        draws = draws_of(
            real.fit(usual(counts=self._table(data.published), prior="potts", residual_scale=WIDE))
        )
        self.take_up(problem, draws, levels_of(draws, data.links))

    def _table(self, cells: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(cells.reshape(self.data.shape).T, self.graph.ids, self.data.links.times)

    def raised(self, rng: np.random.Generator) -> np.ndarray:
        draw = super().raised
        common, is_apart = draw(rng), self.data.across == "disease" and rng.random() < 0.5
        return np.array([draw(rng) if is_apart else common for _ in self.data.maps])

    def planted(self, counts: np.ndarray, step: np.ndarray, risk: np.ndarray) -> Planted:
        model = self.build(counts=(table := self._table(counts)))
        if self.is_smooth:
            return Planted(model, np.ptp(np.log(risk)[:, self.graph.edges], axis=-1) > self.min_step)
        return Planted(model, np.ptp(step[:, self.graph.edges], axis=-1) > 0, self.build_usual(counts=table))

    @staticmethod
    def other_priors(settings: dict[str, Any]) -> list[Arguments]:
        return (Steps if settings["prior"] == "potts" else Differences).other_priors(settings)


PLANTER = JointSteps
