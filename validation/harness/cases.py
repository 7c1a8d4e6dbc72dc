"""Cases: small problems, one for each model and prior."""

import numpy as np

from spatialzoo import registry
from spatialzoo.graph import Graph
from spatialzoo.validation.harness.suite import Suite

#: Five sites, one of them an island, for the models that are drawn from.
GRAPH = Graph([[0, 1, 2, 0, 0], [1, 0, 1, 0, 0], [2, 1, 0, 1, 0], [0, 0, 1, 0, 0], [0, 0, 0, 0, 0]])
COVARIATE = np.array([0.3, -0.2, 0.5, 0.1, -0.6])


def suite_of(case: str) -> Suite:
    return next(suite for suite in registry.suites().values() if case in suite.cases)
