"""Stock steps for the variables that PyMC would assign badly."""

from typing import Any

from spatialzoo.custom_steps.stock import gibbs_steps
from spatialzoo.models.identity import problem_of


def generic_steps(model: Any) -> list[Any]:
    atoms = problem_of(model).atoms
    return gibbs_steps(model, "gamma", "label", atoms, tries=1 + atoms // 4)
