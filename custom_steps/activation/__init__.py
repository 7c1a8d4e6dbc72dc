"""The samplers of the single-subject fMRI model, and the kernels that only it uses."""

from spatialzoo.custom_steps.activation.fast import ActivationCollapsed
from spatialzoo.custom_steps.activation.generic import generic_steps
from spatialzoo.custom_steps.activation.paper import is_the_papers, paper_steps
from spatialzoo.custom_steps.core.samplers import Samplers, one_step

SAMPLERS = Samplers(one_step(ActivationCollapsed), paper_steps, generic_steps, is_the_papers=is_the_papers)
