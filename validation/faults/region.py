"""The level-set conditionals are right, so there is only a slip of ours, in the ratio that is not printed."""

from typing import Any

import numpy as np

from spatialzoo.custom_steps.region import Images
from spatialzoo.models.identity import problem_of
from spatialzoo.validation.faults import Fault


class _WithoutDeterminant(Images):
    """Taking half of ``log det G`` off the density cancels the one that the proposals bring to the ratio."""

    def geometry(self, *arguments: Any) -> tuple[float, np.ndarray, np.ndarray]:
        logp, gradient, metric = super().geometry(*arguments)
        return logp - np.linalg.slogdet(metric)[1] / 2, gradient, metric


def _no_determinant(model: Any) -> Any:
    step = problem_of(model).custom_step(model, "paper")
    step.images = _WithoutDeterminant(**{name: getattr(step.images, name) for name in Images.__annotations__})
    return step


FAULTS = (Fault("RMMALA's ratio drops log det G", "level_set_normal", _no_determinant, printed=False),)
