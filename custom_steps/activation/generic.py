"""Stock steps for the variables that PyMC would assign badly."""

import pymc as pm
from pymc.step_methods.compound import BlockedStep

from spatialzoo.custom_steps.core.stock import gibbs_steps
from spatialzoo.models.core.identity import problem_of


def generic_steps(model: pm.Model) -> list[BlockedStep]:
    return gibbs_steps(model, "gamma", "cluster", problem_of(model).slots)
