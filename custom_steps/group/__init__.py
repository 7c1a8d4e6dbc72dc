"""The samplers of the multi-subject fMRI model, and the kernels that only it uses."""

from spatialzoo.custom_steps.core.samplers import Samplers, Variational, one_step
from spatialzoo.custom_steps.group.fast import GroupCollapsed
from spatialzoo.custom_steps.group.generic import generic_steps
from spatialzoo.custom_steps.group.paper import paper_steps
from spatialzoo.custom_steps.group.variational import approximate_part, combine_parts

_VARIATIONAL = Variational(approximate_part, combine_parts)
SAMPLERS = Samplers(one_step(GroupCollapsed), paper_steps, generic_steps, _VARIATIONAL)
