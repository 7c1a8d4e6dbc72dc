"""BYM2's residual (Riebler et al. 2016): a smooth and an unstructured field, which share one SD."""

from typing import Any

import numpy as np
import pymc as pm

from spatialzoo.graph import Graph
from spatialzoo.models import checks
from spatialzoo.models.distributions.icar import ScaledICAR, scaled_icar
from spatialzoo.values import Values


class Residual:
    """Its SD is exponential, with mean ``scale``.

    ``beside_levels`` the smooth part's mean is free, so that it can give way when a region changes level.
    """

    def __init__(self, graph: Graph, scale: float, beside_levels: bool) -> None:
        self.field = ScaledICAR(graph, centred=not beside_levels)
        self.scale = checks.positive(scale, "residual_scale")

    def declare(self) -> Any:
        """Add it to the current model."""
        sd = pm.Exponential("residual_sd", scale=self.scale)
        share = pm.Beta("smooth_share", 1.0, 1.0)
        smooth, rough = scaled_icar("smooth", self.field, dims="area"), pm.Normal("rough", dims="area")
        return sd * (pm.math.sqrt(share) * smooth + pm.math.sqrt(1 - share) * rough)

    @staticmethod
    def sds(values: Values) -> tuple[Any, Any]:
        """Of the smooth part, and of the unstructured one."""
        sd, share = values["residual_sd"], values["smooth_share"]
        return sd * np.sqrt(share), sd * np.sqrt(1 - share)

    @classmethod
    def of(cls, values: Values) -> np.ndarray:
        smooth_sd, rough_sd = (np.expand_dims(sd, -1) for sd in cls.sds(values))
        return smooth_sd * values["smooth"] + rough_sd * values["rough"]

    def start(self, rng: np.random.Generator) -> Values:
        return {
            "residual_sd": np.array(np.exp(rng.uniform(-3.5, -1.0))),
            "smooth_share": np.array(rng.uniform(0.1, 0.9)),
            "smooth": self.field.draw(rng),
            "rough": rng.standard_normal(len(self.field.graph)),
        }
