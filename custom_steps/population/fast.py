"""The population model's fused sampler."""

import numpy as np
import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core import ising_parameters
from spatialzoo.custom_steps.core.base import Stats, SweepStep
from spatialzoo.custom_steps.population.collapsed_gibbs import Given, State, fast_sweeps, slab_variances
from spatialzoo.models.core.identity import problem_of


class PopulationCollapsed(SweepStep):
    """Each indicator with its effect integrated out, and a random walk on each site's tau."""

    name = "population_collapsed"
    #: Passes over the indicators, which do not touch the subjects, for each pass over tau.
    passes = 3

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        problem = problem_of(model)
        self.ising = problem.ising
        self.given = Given(problem.sites, self.ising.neighbours, self.ising.normaliser)
        usual = int(np.clip(4000 // len(problem.graph), 1, 10))
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)

    def update(self, values: Values, point: Values) -> Stats:
        gamma, parameters = values["gamma"], ising_parameters.parameters_of(values, self.ising)
        theta, tally = gamma * values["slab"], np.zeros(gamma.shape)
        state = State(gamma, theta, values["g"], values["tau"], parameters, tally)
        accept = fast_sweeps(state, self.given, self.passes, self.sweeps, self.rng)
        unused = np.sqrt(slab_variances(state, self.given.sites)) * self.rng.standard_normal(gamma.shape)
        values["slab"] = np.where(gamma, state.theta, unused)
        ising_parameters.store_parameters(parameters, values)
        self.averages = {"p_effect": state.tally / (self.passes * self.sweeps)}
        return {"accept": accept}
