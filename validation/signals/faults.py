"""The printed conditionals of the generalized CAR are right, so there are only slips of ours."""

from spatialzoo.custom_steps.signals.full_conditionals import log_determinant
from spatialzoo.custom_steps.signals.state import Dependence, Given
from spatialzoo.numerics.compiling import helper
from spatialzoo.validation.harness.planting import Fault, slip


def _smaller_shape(given: Given) -> Given:
    return given._replace(priors=given.priors._replace(noise_shape=given.priors.noise_shape - 1.0))


@helper
def _flat_near_the_limit(position: float, dependence: Dependence) -> float:
    """Right but for the top 2% of rho's range."""
    return log_determinant(min(position, 4.0), dependence)


CASE = "generalized_car"
FAULTS = (
    Fault("sigma2's shape is one too small", CASE, misread=_smaller_shape, printed=False),
    slip("the log determinant stops falling near rho's limit", CASE, {log_determinant: _flat_near_the_limit}),
)
