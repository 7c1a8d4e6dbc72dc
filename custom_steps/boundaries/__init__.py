"""The samplers of the areal boundaries model, and the kernels that only it uses."""

from spatialzoo.custom_steps.boundaries.fast import fast_steps
from spatialzoo.custom_steps.boundaries.generic import generic_steps
from spatialzoo.custom_steps.boundaries.paper import is_the_papers, paper_steps
from spatialzoo.custom_steps.core.samplers import Samplers

SAMPLERS = Samplers(fast_steps, paper=paper_steps, is_the_papers=is_the_papers, generic=generic_steps)
