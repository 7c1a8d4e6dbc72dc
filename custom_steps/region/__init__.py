"""The samplers of the level-set model, and the kernels that only it uses."""

from spatialzoo.custom_steps.core.samplers import Samplers
from spatialzoo.custom_steps.region.fast import fast_steps
from spatialzoo.custom_steps.region.paper import is_the_papers, paper_steps

SAMPLERS = Samplers(fast_steps, paper=paper_steps, is_the_papers=is_the_papers)
