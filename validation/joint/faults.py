"""A slip that the checks must catch."""

from numpy import ndarray

from spatialzoo.custom_steps.joint.shapes import log_prior
from spatialzoo.custom_steps.joint.state import Given
from spatialzoo.numerics.compiling import hot
from spatialzoo.numerics.special import softplus
from spatialzoo.validation.harness.planting import slip


@hot
def _uniform_persistence(shape: ndarray, of_levels: bool, given: Given) -> float:
    return log_prior(shape, of_levels, given) + softplus(-shape[1]) - softplus(shape[1]) / 2


FAULTS = (slip("the persistence has a uniform prior", "joint_periods", {log_prior: _uniform_persistence}),)
