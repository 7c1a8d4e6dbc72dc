"""Settings, starts, and the quantities of each draw."""

from typing import Any

import numpy as np

from spatialzoo.core.values import Values
from spatialzoo.models.boundaries.areal import Areal
from spatialzoo.models.boundaries.inputs import ArealData
from spatialzoo.models.boundaries.residual import Residual


class Bym2(Areal):
    """``others`` are the arguments of ``Areal``."""

    name = "bym2"
    residual: Residual
    monitored = ("residual_sd", "smooth_share", "sigma2", "log_likelihood_total", "beta", "predictor")

    def __init__(self, data: ArealData, residual_scale: float, *others: Any) -> None:
        super().__init__(data, *others)
        self.residual = Residual(data.graph, residual_scale, beside_levels=False)
        self.settings["residual_scale"] = self.residual.scale

    def usual_length(self) -> tuple[int, int]:
        return 200, 1000

    def start(self, rng: np.random.Generator) -> Values:
        others = {"beta": self.start_coefficients(rng), "sigma2": np.array(np.exp(rng.uniform(-2.5, 0.0)))}
        return self.residual.start(rng) | others

    def deterministics(self, values: Values) -> Values:
        return {"predictor": self.without_levels(values)}
