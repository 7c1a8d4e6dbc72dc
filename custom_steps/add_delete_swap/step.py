"""``AddDeleteSwap``: variable selection moves, for any model."""

from typing import Any

import pymc as pm

from spatialzoo.custom_steps.add_delete_swap.kernel import Switches, add_delete_swap, compiled_sweep
from spatialzoo.custom_steps.conditionals.whole_density import WholeSwitches
from spatialzoo.custom_steps.moves import Move
from spatialzoo.custom_steps.schemes import ClosedForm
from spatialzoo.errors import InputError
from spatialzoo.values import Values

_sweep_whole = add_delete_swap(Switches._make(getattr(WholeSwitches, name) for name in Switches._fields))


class AddDeleteSwap(Move):
    """Switch one indicator on, one off, or both, with the proposal's ratio in the acceptance probability.

    ``indicators`` is any binary variable, such as ``models.Ising``. Moves are scored by the model's own
    log density, so any likelihood will do, and changes to the model are followed.

    If ``effects`` is given, a continuous variable of the same shape, this step updates it too: an effect
    is proposed with its indicator, from a normal fitted to its conditional. That mixes far better than
    leaving the effects to NUTS. A sweep makes as many moves as there are indicators.

    ``conditional`` is how a paper's sampler plugs in its closed form.
    """

    name = "add_delete_swap"
    claims = "ising"

    def __init__(
        self,
        indicators: Any,
        effects: Any = None,
        *,
        sweeps: int = 1,
        model: Any = None,
        conditional: ClosedForm | None = None,
    ) -> None:
        model = pm.modelcontext(model)
        if indicators not in model.free_RVs or indicators.dtype.startswith("float"):
            raise InputError("indicators must be a free binary variable of the model.")
        if effects is not None and (
            effects not in model.free_RVs or not (conditional or effects.dtype.startswith("float"))
        ):
            raise InputError("effects must be a free continuous variable of the model.")
        variables = [indicators] if effects is None else [indicators, effects]
        super().__init__(model, variables, sweeps, conditional, natural=False)

    def over(self, functions: Switches) -> Any:
        return compiled_sweep(functions)

    def compile(self) -> None:
        self.logp = self.model.compile_logp()

    def update_by_graph(self, values: Values, point: Values) -> float:
        state = WholeSwitches(self.logp, point | values, list(values.values()))
        return sum(_sweep_whole(state, None, self.rng) for _ in range(self.sweeps)) / self.sweeps
