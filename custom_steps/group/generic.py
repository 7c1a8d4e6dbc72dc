"""Stock steps for the variables that PyMC would assign badly."""

import pymc as pm
from pymc.step_methods.compound import BlockedStep

from spatialzoo.custom_steps.core.stock import gibbs_steps
from spatialzoo.models.core.identity import problem_of


def generic_steps(model: pm.Model) -> list[BlockedStep]:
    atoms = problem_of(model).atoms
    return gibbs_steps(model, "gamma", "label", atoms, tries=1 + atoms // 4)
