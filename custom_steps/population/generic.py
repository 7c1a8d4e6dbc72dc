"""Stock steps for the variables that PyMC would assign badly."""

from typing import Any

from spatialzoo.custom_steps.stock import gibbs_steps


def generic_steps(model: Any) -> list[Any]:
    return gibbs_steps(model, "gamma", "", 0)
