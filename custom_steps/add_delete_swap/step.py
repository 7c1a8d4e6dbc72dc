"""``AddDeleteSwap``: variable selection moves, for any model."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.add_delete_swap.kernel import Switches, compiled_sweep
from spatialzoo.custom_steps.add_delete_swap.surrogates import Linearised, Tabulated
from spatialzoo.custom_steps.conditionals.indicators import IndicatorTerms
from spatialzoo.custom_steps.conditionals.terms import Terms
from spatialzoo.custom_steps.core.interweaving import Parameters
from spatialzoo.custom_steps.core.moves import Move, Variables, continuous
from spatialzoo.custom_steps.core.schemes import ClosedForm
from spatialzoo.errors import InputError


class AddDeleteSwap(Move):
    """Switch one indicator on, one off, or both, with the proposal's ratio in the acceptance probability.

    The indicators' conditional is read from the model's graph, so any likelihood will do, and changes to the model are
    followed. Terms that belong to one site each are tabulated, and a linear predictor is updated a column at a time.
    Any other term is evaluated whole, after a block of moves whose length is tuned.

    Parameters
    ----------
    indicators
        Any free binary variable, such as ``models.Ising`` or ``pm.Bernoulli``.
    effects
        A continuous variable of the same shape, or a list of them, which this step then updates too. They are proposed
        with their indicator, which mixes far better than leaving them to NUTS. ``None`` leaves them to another step.
    parameters
        Small continuous variables that this step also updates, such as the effects' scale or the share of indicators
        that are on.
    sweeps
        The number of sweeps for each draw. A sweep makes as many moves as there are indicators. If no term ties them,
        it makes an eighth as many, and then a Gibbs pass over them all.
    model
        The PyMC model. ``None`` is that of the enclosing ``with`` block.
    conditional
        How a paper's sampler plugs in its closed form, which then also sets the sweeps. ``None`` reads the conditional
        from the model's graph.
    """

    name = "add_delete_swap"
    claims = "ising"

    def __init__(
        self,
        indicators: TensorVariable,
        effects: Variables | None = None,
        *,
        parameters: Variables = (),
        sweeps: int = 1,
        model: pm.Model | None = None,
        conditional: ClosedForm | None = None,
    ) -> None:
        model = pm.modelcontext(model)
        self.effects = continuous(model, effects, "effects") if conditional is None else [effects]
        self.small = continuous(model, parameters, "parameters")
        if indicators not in model.free_RVs or indicators.dtype.startswith("float"):
            raise InputError("indicators must be a free binary variable of the model.")
        super().__init__(model, [indicators, *self.effects, *self.small], sweeps, conditional, natural=False)

    def over(self, functions: Switches) -> Any:
        return compiled_sweep(functions)

    def compile(self, terms: Terms) -> None:
        self.terms = IndicatorTerms(terms, self.variables[0], self.effects)
        self.parameters = Parameters(terms, self.small, self.effects) if self.small else None
        self.reason = self.terms.reason

    def update_by_graph(self, values: Values, point: Values) -> float:
        point, (indicators, *fields) = point | values, list(values.values())[: 1 + len(self.effects)]
        if indicators.min() < 0 or indicators.max() > 1:
            raise InputError("AddDeleteSwap needs indicators of 0 and 1, and one effect for each.")
        kind, rates = Linearised if self.terms.expansion else Tabulated, []
        rounds = 1 if self.parameters is None else self.sweeps
        for number in range(rounds):
            on = indicators.ravel().astype(np.int64)
            effects = np.array(fields, float).reshape(len(fields), on.size)
            surrogate = kind(self.terms, self, point, (on, effects), number == 0)
            rates += [surrogate.sweep() for _ in range(self.sweeps // rounds)]
            for field, row in zip((indicators, *fields), (on, *effects), strict=True):
                field.flat = row
            if self.parameters is not None:
                if number == 0:
                    self.parameters.learn(point, self)
                self.parameters.update(point, self)
                self.parameters.carry(point, indicators > 0, self)
        return float(np.mean(rates))
