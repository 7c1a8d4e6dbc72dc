"""BYM2 is the Potts boundaries model with one level, so that model's step serves it."""

from spatialzoo.custom_steps.boundaries.potts.step import ArealInterweaved
from spatialzoo.custom_steps.core.samplers import Samplers, one_step

SAMPLERS = Samplers(one_step(ArealInterweaved))
