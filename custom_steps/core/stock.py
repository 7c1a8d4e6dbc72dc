"""PyMC's own steps, of which ``generic`` is made."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.arraystep import ArrayStep
from pymc.step_methods.compound import BlockedStep
from pytensor.tensor import TensorVariable

from spatialzoo.custom_steps.core.base import SweepStep


class SlotGibbs(pm.CategoricalGibbsMetropolis):
    """PyMC's own categorical Gibbs step, whose constructor alone insists on a ``pm.Categorical``.

    Its proposals are uniform, ``tries`` for each label. PyMC 6.5's "proportional" ones are biased: their ratio
    uses the proposed category's probability after renormalising.
    """

    def __init__(self, vars: list[TensorVariable], *, slots: int, model: pm.Model, tries: int = 1) -> None:
        values = [model.rvs_to_values[rv] for rv in vars]
        size = sum(model.initial_point()[value.name].size for value in values)
        self.dimcats, self.shuffle_dims = [(item, slots) for item in range(size)] * tries, True
        self.astep = self.astep_unif
        ArrayStep.__init__(self, values, [model.compile_logp()])


#: Named, since ``STEP_METHODS`` also holds the zoo's steps and any other library's. The order breaks ties.
STOCK = (
    pm.NUTS,
    pm.HamiltonianMC,
    pm.Metropolis,
    pm.BinaryMetropolis,
    pm.BinaryGibbsMetropolis,
    pm.Slice,
    pm.CategoricalGibbsMetropolis,
)


def registered() -> list[type[BlockedStep]]:
    """PyMC's steps, and any that other libraries have registered."""
    return [kind for kind in STEP_METHODS if not issubclass(kind, SweepStep)]


def stock_kinds(
    model: pm.Model, kinds: Sequence[type[BlockedStep]]
) -> dict[TensorVariable, type[BlockedStep]]:
    """PyMC's choice among these for each value variable."""
    return {v: kind for kind, among in assign_step_methods(model, methods=kinds)[1].items() for v in among}


def stock_steps(
    model: pm.Model,
    values: Sequence[TensorVariable],
    kinds: Sequence[type[BlockedStep]] = STOCK,
    **nuts_options: Any,
) -> list[BlockedStep]:
    """PyMC's choice among these kinds of step, for these value variables."""
    if not values:
        return []
    kind_of = stock_kinds(model, kinds)
    selected = {kind_of[value]: [v for v in values if kind_of[v] is kind_of[value]] for value in values}
    options = {"nuts": {"target_accept": 0.9} | nuts_options} if pm.NUTS in selected else {}
    made = instantiate_steppers(model, [], selected, step_kwargs=options)
    return made if isinstance(made, list) else [made]


def gibbs_steps(
    model: pm.Model, indicators: str, labels: str = "", slots: int = 0, tries: int = 1
) -> list[BlockedStep]:
    """PyMC's discrete Gibbs steps, for those of these two variables that are free."""
    free = {rv.name: rv for rv in model.free_RVs}
    steps = [pm.BinaryGibbsMetropolis([free[indicators]], model=model)] if indicators in free else []
    if labels in free and slots > 1:
        steps.append(SlotGibbs([free[labels]], slots=slots, model=model, tries=tries))
    return steps
