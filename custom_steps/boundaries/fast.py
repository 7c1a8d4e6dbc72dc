"""The boundaries model's fused samplers."""

from typing import Any, ClassVar

import numpy as np

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.boundaries.collapsed_gibbs import fast_sweeps
from spatialzoo.custom_steps.boundaries.potts.step import ArealInterweaved
from spatialzoo.custom_steps.boundaries.state import (
    given_of,
    levels_and_scalars,
    state_of,
    store,
    store_levels_and_scalars,
)
from spatialzoo.custom_steps.boundaries.tempering import tempered_sweeps
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import cuts_of
from spatialzoo.custom_steps.truncated_stick_breaking.tempering import (
    Replicas,
    checked_rungs,
    ladder_of,
    respace,
)
from spatialzoo.errors import InputError
from spatialzoo.models.distributions.label_prior import sticks_of
from spatialzoo.models.identity import problem_of
from spatialzoo.values import Values


def fast_steps(model: Any, sweeps: int | None = None, rungs: int | None = None) -> list[Any]:
    if problem_of(model).prior.kind == "ardp":
        return [BoundariesTempered(model, sweeps, rungs)]
    if rungs is not None:
        raise InputError("The 'fast' sampler of this model has no option 'rungs': only ARDP is tempered.")
    return [
        (ArealInterweaved if problem_of(model).prior.kind == "potts" else BoundariesCollapsed)(model, sweeps)
    ]


class BoundariesCollapsed(SweepStep):
    """For ARSB and the DP: sticks, fields and atoms move with the labels summed out."""

    name = "boundaries_collapsed"

    def __init__(self, model: Any, sweeps: int | None) -> None:
        self.given, self.prior = given_of(problem_of(model)), problem_of(model).prior
        usual = max(min(len(self.prior.graph) // 2, 10_000 // len(self.prior.graph)), 10)
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        state = state_of(values, self.given, self.prior)
        fast_sweeps(state, self.given, self.sweeps, self.rng)
        store(state, values)
        self.averages = {"p_boundary": state.tally / self.sweeps}
        return {"accept": 1.0}


class BoundariesTempered(SweepStep):
    """For ARDP: change-point moves on each of several ``rungs``, which weaken the spatial prior step by step.

    While tuning, the rungs are respaced so that swaps between them are rejected equally often.
    """

    name = "boundaries_tempered"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = SweepStep.stats_dtypes_shapes | {
        "round_trips": (np.int64, [])
    }

    def __init__(self, model: Any, sweeps: int | None, rungs: int | None) -> None:
        self.given = given_of(problem_of(model))
        self.rungs, n_areas = checked_rungs(rungs, self.given.outcome.y.size), self.given.outcome.y.size
        usual = int(np.clip(min(n_areas // 2, 60_000 // (n_areas * self.rungs)), 8, 100))
        super().__init__(model, model.free_RVs, usual if sweeps is None else sweeps)

    def fresh_memory(self, values: Values) -> Values:
        return ladder_of(self._replica(values), self.rungs)

    def _replica(self, values: Values) -> Values:
        (level, scalars), field = levels_and_scalars(values), values["gamma"] / self.given.prior.sd
        return {
            "field": field,
            "cuts": cuts_of(values["V"]),
            "level": level,
            "beta": values["beta"],
            "scalars": scalars,
        }

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        replicas, tally = Replicas(**self.memory), np.zeros(len(self.given.edges))
        for name, value in self._replica(values).items():
            self.memory[name][replicas.at_rung[0]] = value
        before = replicas.rejections.sum()
        trips = tempered_sweeps(replicas, self.given, tally, self.sweeps, self.rng)
        accept = 1 - (replicas.rejections.sum() - before) / (self.sweeps * max(self.rungs - 1, 1))
        cold = replicas.at_rung[0]
        values.update(
            gamma=replicas.field[cold] * self.given.prior.sd,
            V=sticks_of(replicas.cuts[cold]),
            beta=replicas.beta[cold].copy(),
        )
        store_levels_and_scalars(replicas.level[cold], replicas.scalars[cold], values)
        if self.is_time_to_learn and self.iteration >= 8:
            respace(replicas)
        self.averages = {"p_boundary": tally / self.sweeps}
        return {"accept": accept, "round_trips": trips}
