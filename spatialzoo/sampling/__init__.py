"""Running chains."""

from spatialzoo.sampling.driver import sample
from spatialzoo.sampling.many_models import sample_each
from spatialzoo.sampling.samplers import steps

__all__ = ["sample", "sample_each", "steps"]
