"""The samplers of the generalized CAR model, and the kernels that only it uses."""

from spatialzoo.custom_steps.core.samplers import Samplers, one_step
from spatialzoo.custom_steps.signals.fast import SignalsInterweaved
from spatialzoo.custom_steps.signals.paper import paper_steps

SAMPLERS = Samplers(one_step(SignalsInterweaved), paper_steps)
