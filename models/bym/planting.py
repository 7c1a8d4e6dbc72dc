"""The steps of ``areal_boundaries``, scored on BYM2's own question: whether neighbours' risks differ by some size."""

from typing import Any

import numpy as np

from spatialzoo.models.boundaries.planting import Steps
from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.planting import Planted


class Differences(Steps):
    usual, overhead = "", 1.0

    def planted(self, counts: np.ndarray, step: np.ndarray, risk: np.ndarray) -> Planted:
        levels = risk / self.data.scale if self.is_gaussian else np.log(risk)
        return Planted(self.build(counts=counts), np.ptp(levels[self.graph.edges], axis=1) > self.min_step)

    @staticmethod
    def other_priors(settings: dict[str, Any]) -> list[Arguments]:
        return [{"residual_scale": settings["residual_scale"] * factor} for factor in (0.25, 4)]


PLANTER = Differences
