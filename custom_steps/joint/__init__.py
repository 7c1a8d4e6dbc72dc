"""The sampler of several maps. It has the moves of one map's Potts model, with a vector in place of each number."""

from spatialzoo.custom_steps.core.samplers import Samplers, one_step
from spatialzoo.custom_steps.joint.step import JointInterweaved, generic_steps

SAMPLERS = Samplers(one_step(JointInterweaved), generic=generic_steps)
