"""``DiscreteWalk``: any discrete variables, however their terms tie them."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.density import Density
from spatialzoo.custom_steps.conditionals.terms import Terms, jittered
from spatialzoo.custom_steps.core.moves import Move, Variables, continuous, listed
from spatialzoo.custom_steps.core.walk import MOVES, Walk, elements_of
from spatialzoo.errors import InputError, examples
from spatialzoo.models.custom.roles import numbers_of_values
from spatialzoo.models.evidence.evaluator import Evaluator

#: The most elements that are integrated out unasked. A sweep's cost grows as the fourth power of their number.
_MOST_EFFECTS = 32


class DiscreteWalk(Move):
    """Metropolis moves of one element at a time and of pairs, in compiled code.

    A switch or a label is offered another value, and a count a step whose size is tuned. Each move evaluates all the
    terms that the variables are in, so a sweep's cost grows as the square of their size.

    Parameters
    ----------
    variables
        Free discrete variables.
    effects
        A few continuous variables, such as a regression's coefficients, in which the density is Gaussian given the
        others. They are integrated out of the moves, at the cost of a gradient for each element, and then drawn.
    sweeps
        The number of passes over their elements for each draw.
    model
        The PyMC model. ``None`` is that of the enclosing ``with`` block.
    """

    name = "discrete_walk"

    def __init__(
        self, variables: Variables, effects: Variables = (), *, sweeps: int = 1, model: pm.Model | None = None
    ) -> None:
        model, self.discrete = pm.modelcontext(model), listed(variables)
        if not all(rv in model.free_RVs and not rv.dtype.startswith("float") for rv in self.discrete):
            raise InputError("variables must be free discrete variables of the model.")
        if effects := continuous(model, effects, "effects"):
            self.variant = f"with {examples(rv.name for rv in effects)} integrated out"
        super().__init__(model, [*self.discrete, *effects], sweeps, None, natural=False)

    def compile(self, terms: Terms) -> None:
        self._layout |= terms.large_data()
        fixed, has_effects = terms.with_data_fixed(self._layout), self.variables != self.discrete
        self.density = Density(fixed, self.variables, gradient=has_effects, standardise=False)
        sizes = list(map(terms.size, self.discrete))
        self._elements = elements_of(self.discrete, sizes, numbers_of_values(self.model))

    def fresh_memory(self, values: Values) -> Values:
        return {"log_strides": np.zeros(len(self._elements))}

    def update_by_graph(self, values: Values, point: Values) -> float:
        self.density.native.hold(point)
        position = self.density.position(values, self.memory)
        walk = Walk(self._elements, self.memory["log_strides"], self.gain, self.sweeps * len(self._elements))
        rate = self.density.native.run(MOVES, position, walk, self.rng) if walk.moves else 0.0
        for name, value in values.items():
            value[...] = self.density.part(position, name)
        return rate


def gaussian_among(
    terms: Terms, switches: TensorVariable, candidates: Sequence[TensorVariable]
) -> list[TensorVariable]:
    """As many as leave the log density a concave quadratic along a few lines, those of the switches' shape first."""
    logp, rng = (
        Evaluator(terms.model).function([terms.total(terms.touching(candidates))]),
        np.random.default_rng(0),
    )

    def is_gaussian(variables: list[TensorVariable]) -> bool:
        point = jittered(terms.point, rng) | {switches.name: rng.integers(2, size=terms.shape(switches))}
        line = {terms.value(rv).name: rng.normal(size=terms.shape(rv)) for rv in variables}
        bends = np.diff([logp(point | {n: point[n] + t * line[n] for n in line})[0] for t in range(-2, 3)], 2)
        return bool(np.isfinite(bends).all() and np.ptp(bends) < -1e-7 * bends.mean())

    found = list[TensorVariable]()
    for rv in sorted(candidates, key=lambda rv: terms.shape(rv) != terms.shape(switches)):
        if sum(map(terms.size, [*found, rv])) <= _MOST_EFFECTS and all(
            is_gaussian([*found, rv]) for _ in range(3)
        ):
            found.append(rv)
    return found
