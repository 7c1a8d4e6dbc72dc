"""``NealAlgorithm8``: Dirichlet process labels, for any likelihood and base measure."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from spatialzoo.custom_steps.base import GraphStep
from spatialzoo.custom_steps.kernels.clusters import reseat_by_table
from spatialzoo.custom_steps.site_terms import SiteTerms, jittered, parameter_reader
from spatialzoo.custom_steps.transforms import Values
from spatialzoo.errors import InputError


class NealAlgorithm8(GraphStep):
    """Updates ``models.ChineseRestaurant`` labels by Neal's (2000) Algorithm 8, with no need for conjugacy.

    The auxiliary atoms are those of the empty slots, which the atoms' own step (NUTS, say) keeps drawing
    from the base measure. Each observation may depend on one label only. Its likelihood in every slot is
    tabulated from the model's own graph, so changes to the model are followed.
    """

    name = "neal_algorithm_8"

    def __init__(self, labels: Any, *, sweeps: int = 3, model: Any = None) -> None:
        self.model, self.labels = pm.modelcontext(model), labels
        if labels not in self.model.free_RVs or not hasattr(labels.tag, "slots"):
            raise InputError("NealAlgorithm8 takes a free variable made by models.ChineseRestaurant.")
        super().__init__(self.model, [labels], sweeps)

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

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        labels, slots = values[self.labels.name], self.labels.tag.slots
        if "owner" not in self.memory:
            self.memory["owner"] = self.terms.owners(jittered(point, self.rng), labels.size, slots)
        table, before = self.terms.table(point, labels.size, slots, self.memory["owner"]), labels.copy()
        reseat_by_table(labels, table, self._concentration(point)[0].item(0), self.sweeps, self.rng)
        self.terms.require_additive(table, point, labels, self.memory["owner"], self.rng)
        return {"accept": np.mean(labels != before)}
