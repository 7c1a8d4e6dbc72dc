"""A step that goes wrong in a chosen way, as a user's own might."""

from typing import NamedTuple

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.whole_density import slice_each
from spatialzoo.custom_steps.core.base import Stats, SweepStep


class Fault(NamedTuple):
    """The defaults give a right step."""

    #: The elements that are never updated.
    frozen: slice = slice(0)
    #: The log density is multiplied by this.
    power: float = 1.0
    #: It is evaluated this far from a continuous value, or gains this much for each unit of a discrete one.
    shift: float = 0.0


class Faulty(SweepStep):
    """Slice sampling of each continuous element, or Gibbs sampling of each that has two values."""

    name = "faulty"

    def __init__(self, model: pm.Model, variable: TensorVariable, fault: Fault) -> None:
        super().__init__(model, [variable], natural=False)
        self.logp, self.fault, self.key = model.compile_logp(), fault, self.vars[0].name

    def update(self, values: Values, point: Values) -> Stats:
        own, (frozen, power, shift) = values[self.key], self.fault
        before, flat = own.flatten(), own.reshape(-1)
        if own.dtype.kind == "f":
            slice_each(lambda: power * self.logp(point | {self.key: np.asarray(own - shift)}), own, self.rng)
        else:
            for place in range(flat.size):
                densities = [self.logp(point | values) for flat[place] in (0, 1)]
                flat[place] = power * (densities[1] - densities[0]) + shift > self.rng.logistic()
        flat[frozen] = before[frozen]
        return {"accept": 1.0}
