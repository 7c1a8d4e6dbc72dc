"""``NealAlgorithm8``: Dirichlet process labels, for any likelihood and base measure."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
from pytensor.graph.traversal import ancestors

from spatialzoo.custom_steps.conditionals.site_terms import SiteTerms, jittered, parameter_reader
from spatialzoo.custom_steps.conditionals.whole_density import slice_each
from spatialzoo.custom_steps.moves import Move
from spatialzoo.custom_steps.neal_algorithm8.kernel import Mixture, compiled_sweep, reseat_by_table
from spatialzoo.custom_steps.schemes import ClosedForm
from spatialzoo.errors import InputError
from spatialzoo.values import Values


class NealAlgorithm8(Move):
    """Updates ``models.ChineseRestaurant`` labels by Neal's (2000) Algorithm 8, with no need for conjugacy.

    Each observation may depend on one label only. Its likelihood in every slot is tabulated from the model's own
    graph, so changes to the model are followed. The auxiliary atoms are those of the empty slots.

    The continuous variables in ``atoms`` are slice-sampled after the labels. Any that are not named are left to
    another step, such as NUTS. ``conditional`` is how a paper's sampler plugs in its closed form.
    """

    name = "neal_algorithm_8"
    claims = "slots"

    def __init__(
        self,
        labels: Any,
        *,
        atoms: Any = (),
        sweeps: int = 3,
        model: Any = None,
        conditional: ClosedForm | None = None,
    ) -> None:
        model, self.labels = pm.modelcontext(model), labels
        atoms = list(atoms) if isinstance(atoms, Sequence) else [atoms]
        if labels not in model.free_RVs or not hasattr(labels.tag, "slots"):
            raise InputError("NealAlgorithm8 takes a free variable made by models.ChineseRestaurant.")
        if not all(rv in model.free_RVs and rv.dtype.startswith("float") for rv in atoms):
            raise InputError("atoms must be free continuous variables of the model.")
        super().__init__(model, [labels, *atoms], sweeps, conditional, natural=False)

    def over(self, functions: Mixture) -> Any:
        return compiled_sweep(functions)

    def compile(self) -> None:
        others = [term for term in self.model.basic_RVs + self.model.potentials if term is not self.labels]
        graphs = self.model.logp(others, jacobian=False, sum=False) if others else []
        self.terms = SiteTerms(
            self.model,
            [g for g in graphs if self.vars[0] in set(ancestors([g]))],
            self.vars[0],
            self.labels.name,
        )
        self._concentration = parameter_reader(self.model, [self.labels.owner.inputs[-1]])
        if len(self.vars) > 1:
            self._logp = self.model.compile_logp()

    def update_by_graph(self, values: Values, point: Values) -> float:
        (labels, *atoms), slots = values.values(), self.labels.tag.slots
        if "owner" not in self.memory:
            self.memory["owner"] = self.terms.owners(jittered(point, self.rng), labels.size, slots)
        table = self.terms.table(point, labels.size, slots, self.memory["owner"])
        moved = reseat_by_table(labels, table, self._concentration(point)[0].item(0), self.sweeps, self.rng)
        self.terms.require_additive(table, point, labels, self.memory["owner"], self.rng)
        for array in atoms:
            slice_each(self._logp, point | values, array, self.rng)
        return moved
