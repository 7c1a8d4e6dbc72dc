"""Stock steps for the variables that PyMC would assign badly."""

from typing import Any

import pymc as pm

from spatialzoo.custom_steps.stock import gibbs_steps
from spatialzoo.models.identity import problem_of


def generic_steps(model: Any) -> list[Any]:
    """ARDP's likelihood is a step function of the field and the sticks, so their gradients mislead."""
    if (prior := problem_of(model).prior).kind == "potts":
        return gibbs_steps(model, "", "u", prior.atoms)
    stepped = [rv for rv in model.free_RVs if rv.name in ("gamma", "V")]
    if prior.kind != "ardp" or not stepped:
        return []
    return [pm.Slice(stepped, model=model, blocked=True)]
