"""BYM2's residual (Riebler et al. 2016): a smooth and an unstructured field, which share one SD."""

import numpy as np

from spatialzoo.core.values import Values
from spatialzoo.graph import Graph
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.icar import intrinsic_field


class Residual:
    """Its SD is exponential, with mean ``scale``.

    ``beside_levels`` the smooth part's mean is free, so that it can give way when a region changes level.
    """

    def __init__(self, graph: Graph, scale: float, beside_levels: bool) -> None:
        self.field = intrinsic_field(graph, not beside_levels)
        self.scale = checks.positive(scale, "residual_scale")

    @staticmethod
    def sds(values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Of the smooth part, and of the unstructured one."""
        sd, share = values["residual_sd"], values["smooth_share"]
        return sd * np.sqrt(share), sd * np.sqrt(1 - share)

    @classmethod
    def of(cls, values: Values) -> np.ndarray:
        smooth_sd, rough_sd = (np.expand_dims(sd, -1) for sd in cls.sds(values))
        return smooth_sd * values["smooth"] + rough_sd * values["rough"]

    def conditional(self, draws: Values) -> tuple[np.ndarray, np.ndarray]:
        """Draws by areas: the residual's mean given the other areas' fields, and its variance."""
        (smooth_sd, rough_sd), (mean, variance) = self.sds(draws), self.field.conditional(draws["smooth"])
        return smooth_sd[:, None] * mean, smooth_sd[:, None] ** 2 * variance + rough_sd[:, None] ** 2

    def start(self, rng: np.random.Generator) -> Values:
        return {
            "residual_sd": np.array(np.exp(rng.uniform(-3.5, -1.0))),
            "smooth_share": np.array(rng.uniform(0.1, 0.9)),
            "smooth": self.field.draw(rng),
            "rough": rng.standard_normal(len(self.field.graph)),
        }
