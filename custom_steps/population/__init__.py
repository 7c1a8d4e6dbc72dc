"""The population model's sampler."""

from functools import partial

from spatialzoo.custom_steps.core.samplers import Samplers, one_step
from spatialzoo.custom_steps.core.stock import gibbs_steps
from spatialzoo.custom_steps.population.fast import PopulationCollapsed

SAMPLERS = Samplers(one_step(PopulationCollapsed), generic=partial(gibbs_steps, indicators="gamma"))
