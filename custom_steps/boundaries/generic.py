"""Stock steps for the variables that PyMC would assign badly."""

import pymc as pm
from pymc.step_methods.compound import BlockedStep

from spatialzoo.custom_steps.core.stock import gibbs_steps
from spatialzoo.models.core.identity import problem_of


def generic_steps(model: pm.Model) -> list[BlockedStep]:
    """ARDP's likelihood is a step function of the field and the sticks, so their gradients mislead."""
    if (prior := problem_of(model).prior).kind == "potts":
        return gibbs_steps(model, "", "u", prior.atoms)
    stepped = [rv for rv in model.free_RVs if rv.name in ("gamma", "V")]
    if prior.kind != "ardp" or not stepped:
        return []
    return [pm.Slice(stepped, model=model, blocked=True)]
