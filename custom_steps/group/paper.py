"""The supplement's sampler (Zhang, Guindani, Versace, Engelmann and Vannucci 2016), corrected as in
docs/corrections.md.
"""

from typing import Any

from spatialzoo.custom_steps.activation.state import tally_indicators
from spatialzoo.custom_steps.add_delete_swap import AddDeleteSwap
from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.group import full_conditionals as kernels
from spatialzoo.custom_steps.group.state import State, state_of, store, usual_sweeps
from spatialzoo.custom_steps.schemes import Block, ClosedForm, Scheme
from spatialzoo.models.identity import problem_of
from spatialzoo.values import Values


def paper_steps(model: Any, sweeps: int | None = None) -> list[Any]:
    cohort = problem_of(model).cohort
    scheme = GroupScheme(model, cohort, usual_sweeps(cohort) if sweeps is None else sweeps)
    seating = ClosedForm(scheme, kernels.SEATING)
    return [
        AddDeleteSwap(model["gamma"], effects=model["label"], conditional=seating, model=model),
        FranchiseAtomGibbs(scheme),
        FranchiseWeightGibbs(scheme),
        DelayWalk(scheme),
        NoiseMetropolis(scheme),
    ]


class GroupScheme(Scheme):
    tally = staticmethod(tally_indicators)

    def unpack(self, values: Values, step: SweepStep) -> State:
        return state_of(values, problem_of(self.model))

    def pack(self, state: State, values: Values, step: SweepStep) -> Values:
        return store(state, values, step.sweeps)


class FranchiseAtomGibbs(Block):
    updates, kernel = ("phi",), staticmethod(kernels.draw_effect_sizes)


class FranchiseWeightGibbs(Block):
    updates, kernel = ("V",), staticmethod(kernels.draw_global_weights)


class DelayWalk(Block):
    updates, kernel = ("lambda",), staticmethod(kernels.walk_delays)


class NoiseMetropolis(Block):
    updates, kernel = ("psi", "alpha"), staticmethod(kernels.update_noise)
