"""The population model's fused sampler."""

import numpy as np
import pymc as pm

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core import ising_parameters
from spatialzoo.custom_steps.core.base import Stats, SweepStep
from spatialzoo.custom_steps.population.collapsed_gibbs import Given, Slab, State, fast_sweeps, slab_variances
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.distributions.ising_tables import SparseTable
from spatialzoo.models.population.problem import Sites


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
        state, sites = state_of(values, self.given.sites, self.ising), self.given.sites
        accept = fast_sweeps(state, self.given, self.passes, self.sweeps, self.rng)
        unused = np.sqrt(slab_variances(state, sites)) * self.rng.standard_normal(state.gamma.shape)
        if "size" in values:
            centre, sd, positive = state.slab
            signs = np.where(self.rng.random(unused.shape) < positive[:, None], 1.0, -1.0)
            unused += signs * np.outer(centre, np.hypot(sites.typical_error, state.tau))
            values.update(size=centre * np.sqrt(len(sites.design)), width=sd / centre)
        values["slab"] = np.where(state.gamma, state.theta, unused)
        ising_parameters.store_parameters(state.ising, values)
        self.averages = {"p_effect": state.tally / (self.passes * self.sweeps)}
        return {"accept": accept}


def state_of(values: Values, sites: Sites, ising: SparseTable) -> State:
    """The signs are drawn with the effects, before anything reads them."""
    gamma, none = values["gamma"], np.zeros(sites.slab_sd.size)
    slab = Slab(none, sites.slab_sd, none)
    if "size" in values:
        centre = values["size"] / np.sqrt(len(sites.design))
        slab = Slab(centre, centre * values["width"], values["positive"])
    parameters, (tally, sign) = ising_parameters.parameters_of(values, ising), np.zeros((2, *gamma.shape))
    return State(gamma, gamma * values["slab"], values["g"], values["tau"], parameters, tally, slab, sign)
