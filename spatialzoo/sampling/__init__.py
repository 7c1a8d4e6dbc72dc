"""Running chains."""

from spatialzoo.sampling.sample import sample
from spatialzoo.sampling.samplers import steps

__all__ = ["sample", "steps"]
