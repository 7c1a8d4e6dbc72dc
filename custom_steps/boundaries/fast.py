"""The boundaries model's fused samplers."""

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.boundaries import state as boundaries
from spatialzoo.custom_steps.boundaries.collapsed_gibbs import ardp_sweeps, fast_sweeps
from spatialzoo.custom_steps.boundaries.potts.step import ArealInterweaved
from spatialzoo.custom_steps.core.base import Stats, SweepStep, stats_with
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import cuts_of
from spatialzoo.custom_steps.truncated_stick_breaking.tempering import (
    Replicas,
    checked_rungs,
    ladder_of,
    respace,
)
from spatialzoo.errors import InputError
from spatialzoo.models.core.identity import problem_of
from spatialzoo.models.distributions.label_prior import sticks_of


def fast_steps(model: pm.Model, sweeps: int | None = None, rungs: int | None = None) -> list[BlockedStep]:
    kind = problem_of(model).prior.kind
    if kind == "ardp":
        return [BoundariesTempered(model, sweeps, rungs)]
    if rungs is not None:
        raise InputError("The 'fast' sampler of this model has no option 'rungs': only ARDP is tempered.")
    return [(ArealInterweaved if kind == "potts" else BoundariesCollapsed)(model, sweeps)]


class BoundariesCollapsed(SweepStep):
    """For ARSB and the DP: sticks, fields and atoms move with the labels summed out."""

    name = "boundaries_collapsed"

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        self.problem, self.prior = problem_of(model), problem_of(model).prior
        self.given = boundaries.given_of(self.problem)
        usual = max(min(len(self.prior.graph) // 2, 10_000 // len(self.prior.graph)), 10)
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)

    def update(self, values: Values, point: Values) -> Stats:
        given = boundaries.redrawn(self.given, self.problem, values, self.rng)
        state = boundaries.state_of(values, given, self.prior)
        fast_sweeps(state, given, self.sweeps, self.rng)
        boundaries.store(state, values)
        self.averages = {"p_boundary": state.tally / self.sweeps}
        return {"accept": 1.0}


class BoundariesTempered(SweepStep):
    """For ARDP: change-point moves on each of several ``rungs``, which weaken the spatial prior step by step.

    While tuning, the rungs are respaced so that swaps between them are rejected equally often.
    """

    name = "boundaries_tempered"
    stats_dtypes_shapes = stats_with(round_trips=np.int64)

    def __init__(self, model: pm.Model, sweeps: int | None, rungs: int | None) -> None:
        self.problem = problem_of(model)
        self.given = boundaries.given_of(self.problem)
        if self.problem.data.is_censored:  # each replica would need hidden counts of its own
            if rungs not in (None, 1):
                raise InputError("With suppressed counts ARDP is not tempered, so rungs must be 1.")
            rungs = 1
        self.rungs, n_areas = checked_rungs(rungs, self.given.outcome.y.size), self.given.outcome.y.size
        usual = int(np.clip(min(n_areas // 2, 60_000 // (n_areas * self.rungs)), 8, 100))
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)

    def fresh_memory(self, values: Values) -> Values:
        return ladder_of(self._replica(values), self.rungs)

    def _replica(self, values: Values) -> Values:
        (level, scalars), field = boundaries.levels_and_scalars(values), values["gamma"] / self.given.prior.sd
        cuts = cuts_of(values["V"])
        return {"field": field, "cuts": cuts, "level": level, "beta": values["beta"], "scalars": scalars}

    def update(self, values: Values, point: Values) -> Stats:
        replicas, tally = Replicas(**self.memory), np.zeros(len(self.given.edges))
        for name, value in self._replica(values).items():
            self.memory[name][replicas.at_rung[0]] = value
        before = replicas.rejections.sum()
        given = boundaries.redrawn(self.given, self.problem, values, self.rng)
        trips = ardp_sweeps(replicas, given, tally, self.sweeps, self.rng)
        accept = 1 - (replicas.rejections.sum() - before) / (self.sweeps * max(self.rungs - 1, 1))
        cold = replicas.at_rung[0]
        values["gamma"] = replicas.field[cold] * self.given.prior.sd
        values.update(V=sticks_of(replicas.cuts[cold]), beta=replicas.beta[cold].copy())
        boundaries.store_levels_and_scalars(replicas.level[cold], replicas.scalars[cold], values)
        if self.is_time_to_learn and self.iteration >= 8:
            respace(replicas)
        self.averages = {"p_boundary": tally / self.sweeps}
        return {"accept": accept, "round_trips": trips}
