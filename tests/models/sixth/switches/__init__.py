"""A toy sixth model: which sites of a graph are switched on, at an unknown height."""

import numpy as np
import pymc as pm

from spatialzoo.models.core.findings import Findings
from spatialzoo.models.core.identity import seal
from spatialzoo.models.core.problem import Problem, probe
from spatialzoo.models.distributions.ising import Ising

FINDINGS = Findings(called_on="p_active")


class Switched(Problem):
    name = "switched_sites"
    monitored = ("height", "gamma")

    def __init__(self, y, graph):
        self.y, self.graph, self.dims = np.asarray(y, float), graph, {"p_active": ("site",)}
        self.settings, self.notes = {}, []

    def inputs(self):
        return {"y": self.y, "graph": probe(self.graph)}

    def start(self, rng):
        return {"height": np.array(rng.normal(2, 2)), "gamma": rng.integers(2, size=self.y.size)}

    def track(self, values, closed_form):
        return {"p_active": values["gamma"]}


def switched_sites(y, graph):
    problem = Switched(y, graph)
    with pm.Model(coords={"site": graph.ids}) as model:
        gamma = Ising("gamma", graph, -1.0, 0.5, dims="site")
        pm.Normal("y", pm.Normal("height", 2.0, 1.0) * gamma, observed=problem.y, dims="site")
    return seal(model, problem)
