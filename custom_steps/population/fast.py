"""The population model's fused sampler."""

from typing import Any

import numpy as np

from spatialzoo.custom_steps import ising_parameters
from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.population.collapsed_gibbs import Given, State, fast_sweeps, slab_variances
from spatialzoo.models.identity import problem_of
from spatialzoo.values import Values


def fast_steps(model: Any, sweeps: int | None = None) -> list[Any]:
    return [PopulationCollapsed(model, sweeps)]


class PopulationCollapsed(SweepStep):
    """Each indicator with its effect integrated out, and a random walk on each site's tau."""

    name = "population_collapsed"
    #: Passes over the indicators, which do not touch the subjects, for each pass over tau.
    passes = 3

    def __init__(self, model: Any, sweeps: int | None) -> None:
        problem = problem_of(model)
        self.ising = problem.ising
        self.given = Given(problem.sites, self.ising.neighbours, self.ising.normaliser)
        usual = int(np.clip(4000 // len(problem.graph), 1, 10))
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        gamma, parameters = values["gamma"], ising_parameters.parameters_of(values, self.ising)
        state = State(
            gamma, gamma * values["slab"], values["g"], values["tau"], parameters, np.zeros(gamma.shape)
        )
        accept = fast_sweeps(state, self.given, self.passes, self.sweeps, self.rng)
        unused = np.sqrt(slab_variances(state, self.given.sites)) * self.rng.standard_normal(gamma.shape)
        values["slab"] = np.where(gamma, state.theta, unused)
        ising_parameters.store_parameters(parameters, values)
        self.averages = {"p_effect": state.tally / (self.passes * self.sweeps)}
        return {"accept": accept}
