"""The supplement's sampler (Li, Banerjee, Hanson and McBean 2015, S1), corrected as in docs/corrections.md."""

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.boundaries import full_conditionals as kernels
from spatialzoo.custom_steps.boundaries.state import State, given_of, redrawn, state_of, store
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.custom_steps.core.schemes import ClosedForm, Scheme, block, blocks
from spatialzoo.custom_steps.truncated_stick_breaking import TruncatedStickBreaking
from spatialzoo.models.boundaries.problem import Levels
from spatialzoo.models.core.identity import problem_of


def is_the_papers(problem: Levels) -> bool:
    """The paper has no Potts prior."""
    return bool(problem.prior.kind != "potts")


def paper_steps(model: pm.Model, sweeps: int | None = None) -> list[BlockedStep]:
    scheme = BoundariesScheme(model, sweeps)
    areas = ClosedForm(scheme, kernels.labels_conditional)
    return [
        CoefficientWalk(scheme),  # step 1
        AtomWalk(scheme),  # step 2
        TruncatedStickBreaking(model["u"], moves="paper", conditional=areas, model=model),  # steps 3 and 4
        AtomPrecisionGibbs(scheme),  # step 5
        *blocks(scheme, NoiseGibbs),
    ]


class BoundariesScheme(Scheme):
    tally = staticmethod(kernels.tally_boundaries)

    def __init__(self, model: pm.Model, sweeps: int | None) -> None:
        self.problem, self.prior = problem_of(model), problem_of(model).prior
        cost, most = (1, 600) if self.prior.kind == "ardp" else (6, 100)
        usual = int(np.clip(20_000 // (cost * len(self.prior.graph)), 5, most))
        super().__init__(model, given_of(problem_of(model)), usual if sweeps is None else sweeps)

    def unpack(self, values: Values, step: SweepStep) -> State:
        self.given = redrawn(self.given, self.problem, values, step.rng)
        return state_of(values, self.given, self.prior)

    def pack(self, state: State, values: Values, step: SweepStep) -> Values:
        store(state, values)
        return {"p_boundary": state.tally / step.sweeps}


CoefficientWalk = block("CoefficientWalk", kernels.walk_coefficients, "beta")
AtomWalk = block("AtomWalk", kernels.walk_atoms, "theta")
AtomPrecisionGibbs = block("AtomPrecisionGibbs", kernels.draw_atom_precision, "atom_precision")
NoiseGibbs = block("NoiseGibbs", kernels.draw_noise_variance, "sigma2")
