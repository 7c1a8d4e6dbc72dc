"""The printed conditionals of the generalized CAR are right, so there is only a slip of ours."""

from typing import Any

from spatialzoo.models.identity import problem_of
from spatialzoo.validation.faults import Fault


def _wrong_shape(model: Any) -> Any:
    step = problem_of(model).custom_step(model, "paper")
    step.priors = step.priors._replace(noise_shape=step.priors.noise_shape - 1.0)
    return step


FAULTS = (Fault("sigma2's shape is one too small", "generalized_car", _wrong_shape, printed=False),)
