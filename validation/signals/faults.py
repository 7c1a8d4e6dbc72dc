"""The printed conditionals of the generalized CAR are right, so there is only a slip of ours."""

from spatialzoo.custom_steps.signals.state import Given
from spatialzoo.validation.planting import Fault


def _smaller_shape(given: Given) -> Given:
    return given._replace(priors=given.priors._replace(noise_shape=given.priors.noise_shape - 1.0))


FAULTS = (Fault("sigma2's shape is one too small", "generalized_car", misread=_smaller_shape, printed=False),)
