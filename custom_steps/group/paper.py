"""The supplement's sampler (Zhang, Guindani, Versace, Engelmann and Vannucci 2016), corrected as in
docs/corrections.md.
"""

import pymc as pm
from pymc.step_methods.compound import BlockedStep

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.add_delete_swap import AddDeleteSwap
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.custom_steps.core.schemes import ClosedForm, Scheme, block
from spatialzoo.custom_steps.fmri.ising_pass import tally_indicators
from spatialzoo.custom_steps.group import full_conditionals as kernels
from spatialzoo.custom_steps.group.state import State, state_of, store, usual_sweeps
from spatialzoo.models.core.identity import problem_of


def paper_steps(model: pm.Model, sweeps: int | None = None) -> list[BlockedStep]:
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


FranchiseAtomGibbs = block("FranchiseAtomGibbs", kernels.draw_effect_sizes, "phi")
FranchiseWeightGibbs = block("FranchiseWeightGibbs", kernels.draw_global_weights, "V")
DelayWalk = block("DelayWalk", kernels.walk_delays, "lambda")
NoiseMetropolis = block("NoiseMetropolis", kernels.update_noise, "psi", "alpha")
