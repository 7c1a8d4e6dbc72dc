"""Cases: small problems, one for each model and prior. A case's name starts with the same word as its model's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spatialzoo import registry
from spatialzoo.graph import Graph
from spatialzoo.values import Values

#: Five sites, one of them an island, for the tiny problems.
GRAPH = Graph([[0, 1, 2, 0, 0], [1, 0, 1, 0, 0], [2, 1, 0, 1, 0], [0, 0, 1, 0, 0], [0, 0, 0, 0, 0]])
COVARIATE = np.array([0.3, -0.2, 0.5, 0.1, -0.6])


def model_of(case: str) -> str:
    return next(name for name in registry.MODELS if name.split("_")[0] == case.split("_")[0])


def tiny_problems() -> dict[str, Callable[[Values], Any]]:
    """Each case's function from a draw of its observed variables to a model. With no draw, it gives the model to
    draw from.
    """
    modules = (registry.part(model, "validation", "tiny") for model in registry.having("validation", "tiny"))
    return {case: build for module in modules for case, build in module.TINY.items()}
