"""Running chains."""

from spatialzoo.sampling.driver import sample
from spatialzoo.sampling.samplers import steps
from spatialzoo.sampling.several import sample_each

__all__ = ["sample", "sample_each", "steps"]
