"""``NealAlgorithm8``: Dirichlet process labels, for any likelihood and base measure."""

import pymc as pm
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.labels import LabelTerms
from spatialzoo.custom_steps.conditionals.terms import Terms, parameter_reader
from spatialzoo.custom_steps.core.atoms import Atoms
from spatialzoo.custom_steps.core.loops import Kernel
from spatialzoo.custom_steps.core.moves import Move, Variables, continuous
from spatialzoo.custom_steps.core.schemes import ClosedForm
from spatialzoo.custom_steps.neal_algorithm8 import kernel
from spatialzoo.custom_steps.neal_algorithm8.kernel import Mixture
from spatialzoo.custom_steps.neal_algorithm8.offspring import Offspring
from spatialzoo.custom_steps.neal_algorithm8.split_merge import split_or_merge
from spatialzoo.errors import InputError
from spatialzoo.numerics.rebinding import source_of


class NealAlgorithm8(Move):
    """Update ``models.ChineseRestaurant`` labels by Neal's (2000) Algorithm 8, with no need for conjugacy.

    Each observation may depend on one label only. Its likelihood in every slot is tabulated from the model's own graph,
    so changes to the model are followed. The auxiliary atoms are those of the empty slots. Any variables that are not
    named are left to another step, such as NUTS.

    Parameters
    ----------
    labels
        The free variable that ``models.ChineseRestaurant`` returned.
    atoms
        Continuous variables with a row for each slot, which are updated after the labels. If the rows are independent
        given the labels, clusters then also split and merge.
    parameters
        Small continuous variables, such as the concentration, which are updated after the atoms.
    sweeps
        The number of passes over the labels for each draw.
    model, conditional
        As in ``AddDeleteSwap``.
    """

    name = "neal_algorithm_8"
    claims = "slots"

    def __init__(
        self,
        labels: TensorVariable,
        *,
        atoms: Variables = (),
        parameters: Variables = (),
        sweeps: int = 3,
        model: pm.Model | None = None,
        conditional: ClosedForm | None = None,
    ) -> None:
        model, self.labels = pm.modelcontext(model), labels
        if labels not in model.free_RVs or not hasattr(labels.tag, "slots"):
            raise InputError("NealAlgorithm8 takes a free variable made by models.ChineseRestaurant.")
        self.named = continuous(model, atoms, "atoms"), continuous(model, parameters, "parameters")
        super().__init__(model, [labels, *self.named[0], *self.named[1]], sweeps, conditional, natural=False)

    def over(self, functions: Mixture) -> Kernel:
        return kernel.compiled_sweep(functions)

    def compile(self, terms: Terms) -> None:
        labels = LabelTerms(terms, self.vars[0], self.labels.tag.slots, [self.labels.name])
        self.doubt, self._table, self.atoms = labels.doubt, labels.tabulator(), Atoms(labels, *self.named)
        self._concentration = parameter_reader(terms, [self.labels.owner.inputs[-1]])

    def update_by_graph(self, values: Values, point: Values) -> float:
        point, labels = point | values, values[self.vars[0].name]
        table, concentration = self._table(point, self.rng), self._concentration(point)[0].item(0)
        moved = kernel.reseat_by_table(labels, table, concentration, self.sweeps, self.rng)
        self.atoms.learn(point, self)
        self.atoms.update(point, self)
        if self.atoms.are_independent:
            offspring, seating = Offspring(self.atoms, point, self), kernel.seating_of(labels, table.shape[1])
            concentration, attempt = self._concentration(point)[0].item(0), source_of(split_or_merge)
            for _ in range(-(-self.sweeps // 3)):
                attempt(seating, concentration, Offspring.propose, Offspring.settle, offspring, self.rng)
        return moved
