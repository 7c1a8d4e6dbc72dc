"""The supplement's sampler (Zhang, Guindani, Versace and Vannucci 2014), corrected as in docs/corrections.md."""

from typing import Any

from spatialzoo.custom_steps.activation.full_conditionals import ACTIVATION, NOISE, walk_delays
from spatialzoo.custom_steps.activation.state import Layout, State, tally_indicators
from spatialzoo.custom_steps.add_delete_swap import AddDeleteSwap
from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.neal_algorithm8 import NealAlgorithm8
from spatialzoo.custom_steps.schemes import Block, ClosedForm, Scheme
from spatialzoo.models.identity import problem_of
from spatialzoo.values import Values


def serves(problem: Any) -> bool:
    """The paper learns neither the Ising prior nor that of the delays."""
    return not (problem.learned_ising or problem.delay_prior)


def paper_steps(model: Any, sweeps: int | None = None) -> list[Any]:
    scheme, atoms = ActivationScheme(model, sweeps), [model["psi_atom"], model["alpha_atom"]]
    with model:
        return [
            AddDeleteSwap(model["gamma"], effects=model["slab"], conditional=ClosedForm(scheme, ACTIVATION)),
            DelayWalk(scheme),
            NealAlgorithm8(model["cluster"], atoms=atoms, conditional=ClosedForm(scheme, NOISE)),
        ]


class ActivationScheme(Scheme):
    tally = staticmethod(tally_indicators)

    def __init__(self, model: Any, sweeps: int | None) -> None:
        self.layout = Layout(problem_of(model))
        super().__init__(model, self.layout.given, self.layout.usual_sweeps if sweeps is None else sweeps)

    def unpack(self, values: Values, step: SweepStep) -> State:
        return self.layout.state_of(values)

    def pack(self, state: State, values: Values, step: SweepStep) -> Values:
        return self.layout.store(state, values, step.sweeps, step.rng)


class DelayWalk(Block):
    updates, kernel = ("lambda",), staticmethod(walk_delays)
