"""The supplement's sampler (Li, Banerjee, Hanson and McBean 2015, S1), corrected as in docs/corrections.md."""

from typing import Any

import numpy as np

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.boundaries import full_conditionals as kernels
from spatialzoo.custom_steps.boundaries.state import State, given_of, state_of, store
from spatialzoo.custom_steps.schemes import Block, ClosedForm, Scheme, blocks
from spatialzoo.custom_steps.truncated_stick_breaking import TruncatedStickBreaking
from spatialzoo.models.identity import problem_of
from spatialzoo.values import Values


def serves(problem: Any) -> bool:
    """The paper has no Potts prior."""
    return bool(problem.prior.kind != "potts")


def paper_steps(model: Any, sweeps: int | None = None) -> list[Any]:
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

    def __init__(self, model: Any, sweeps: int | None) -> None:
        self.prior = problem_of(model).prior
        cost, most = (1, 600) if self.prior.kind == "ardp" else (6, 100)
        usual = int(np.clip(20_000 // (cost * len(self.prior.graph)), 5, most))
        super().__init__(model, given_of(problem_of(model)), usual if sweeps is None else sweeps)

    def unpack(self, values: Values, step: SweepStep) -> State:
        return state_of(values, self.given, self.prior)

    def pack(self, state: State, values: Values, step: SweepStep) -> Values:
        store(state, values)
        return {"p_boundary": state.tally / step.sweeps}


class CoefficientWalk(Block):
    updates, kernel = ("beta",), staticmethod(kernels.walk_coefficients)


class AtomWalk(Block):
    updates, kernel = ("theta",), staticmethod(kernels.walk_atoms)


class AtomPrecisionGibbs(Block):
    updates, kernel = ("atom_precision",), staticmethod(kernels.draw_atom_precision)


class NoiseGibbs(Block):
    updates, kernel = ("sigma2",), staticmethod(kernels.draw_noise_variance)
