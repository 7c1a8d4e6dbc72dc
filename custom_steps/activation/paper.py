"""The supplement's sampler (Zhang, Guindani, Versace and Vannucci 2014), corrected as in docs/corrections.md."""

import pymc as pm
from pymc.step_methods.compound import BlockedStep

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.activation.full_conditionals import ACTIVATION, NOISE, walk_delays
from spatialzoo.custom_steps.activation.state import Layout, State
from spatialzoo.custom_steps.add_delete_swap import AddDeleteSwap
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.custom_steps.core.schemes import ClosedForm, Scheme, block
from spatialzoo.custom_steps.fmri.ising_pass import tally_indicators
from spatialzoo.custom_steps.neal_algorithm8 import NealAlgorithm8
from spatialzoo.models.activation.problem import Activation
from spatialzoo.models.core.identity import problem_of


def is_the_papers(problem: Activation) -> bool:
    """The paper learns neither the Ising prior nor that of the delays."""
    return not (problem.learned_ising or problem.delay_prior)


def paper_steps(model: pm.Model, sweeps: int | None = None) -> list[BlockedStep]:
    scheme, atoms = ActivationScheme(model, sweeps), [model["psi_atom"], model["alpha_atom"]]
    with model:
        return [
            AddDeleteSwap(model["gamma"], effects=model["slab"], conditional=ClosedForm(scheme, ACTIVATION)),
            DelayWalk(scheme),
            NealAlgorithm8(model["cluster"], atoms=atoms, conditional=ClosedForm(scheme, NOISE)),
        ]


class ActivationScheme(Scheme):
    tally = staticmethod(tally_indicators)

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        self.layout = Layout(problem_of(model))
        super().__init__(model, self.layout.given, self.layout.usual_sweeps if sweeps is None else sweeps)

    def unpack(self, values: Values, step: SweepStep) -> State:
        return self.layout.state_of(values)

    def pack(self, state: State, values: Values, step: SweepStep) -> Values:
        return self.layout.store(state, values, step.sweeps, step.rng)


DelayWalk = block("DelayWalk", walk_delays, "lambda")
