"""``TruncatedStickBreaking``: the stick-breaking priors' updates, for any likelihood."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from spatialzoo.custom_steps.conditionals.site_terms import SiteTerms, jittered, parameter_reader
from spatialzoo.custom_steps.moves import Move
from spatialzoo.custom_steps.schemes import ClosedForm
from spatialzoo.custom_steps.truncated_stick_breaking.kernel import compiled_sweep, sweep_for
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import table_fit
from spatialzoo.custom_steps.truncated_stick_breaking.state import Labelling, labelling_of, store_labelling
from spatialzoo.errors import InputError, examples
from spatialzoo.models import checks
from spatialzoo.models.distributions.label_prior import LabelPrior
from spatialzoo.values import Values


class TruncatedStickBreaking(Move):
    """Updates the labels made by ``models.StickBreakingLabels``, with their sticks and fields.

    The likelihood may be anything in which each observation depends on one area's label. It is
    tabulated for every atom from the model's own graph, so changes to the model are followed. The atoms
    and all else are left to other steps, such as NUTS. There is no tempering: check ``diagnose``.

    ``moves="paper"`` makes the supplement's random walks, or its blocked Gibbs updates. The default ones mix
    better: they move ARDP's field with its sticks, and sum the other priors' labels out. ``conditional`` is how a
    paper's sampler plugs in its closed form.
    """

    name = "truncated_stick_breaking"
    claims = "label_prior"

    def __init__(
        self,
        labels: Any,
        *,
        moves: str = "fast",
        sweeps: int = 10,
        model: Any = None,
        conditional: ClosedForm | None = None,
    ) -> None:
        model = pm.modelcontext(model)
        priors = (rv.tag.label_prior for rv in model.basic_RVs if hasattr(rv.tag, "label_prior"))
        prior = next((p for p in priors if model.named_vars.get(p.labels_name) is labels), None)
        if labels is None or prior is None:
            raise InputError(
                "TruncatedStickBreaking takes the variable that models.StickBreakingLabels returned."
            )
        self.prior: LabelPrior = prior
        self.labels, self.moves = labels, checks.one_of(moves, "moves", ("fast", "paper"))
        free = {rv.name: rv for rv in model.free_RVs}
        if fixed := [name for name in prior.names.values() if name not in free]:
            raise InputError(f"{examples(fixed)} must be free, since the labels move with them.")
        super().__init__(
            model, [free[name] for name in prior.names.values()], sweeps, conditional, natural=True
        )

    @classmethod
    def subject_of(cls, variable: Any, model: Any) -> Any:
        return model.named_vars.get(variable.tag.label_prior.labels_name)

    def over(self, functions: Callable[[Any, Any], Labelling]) -> Any:
        return compiled_sweep(sweep_for(self.prior.kind, self.moves), functions)

    def compile(self) -> None:
        model, name = self.model, self.labels.name
        owned = [model[own] for own in self.prior.names.values()]
        others = [term for term in model.basic_RVs + model.potentials if term not in owned]
        graphs = model.logp(others, jacobian=False, sum=False) if others else []
        stand_in = (
            self.labels.type(name=name) if self.prior.kind == "ardp" else model.rvs_to_values[self.labels]
        )
        if self.prior.kind == "ardp":
            found = [
                v for v in ancestors(graphs) if v.owner and getattr(v.owner.op, "name", "") == "stick_of"
            ]
            copies = [v for v in found if set(ancestors([v])) >= set(self.vars)]
            graphs = clone_replace(graphs, dict.fromkeys(copies, stand_in))
        hidden = set(self.vars) - {stand_in}
        if direct := [
            term.name for term, graph in zip(others, graphs, strict=True) if hidden & set(ancestors([graph]))
        ]:
            raise InputError(
                f"{examples(direct)} must depend on the sticks and fields only through {name!r}."
            )
        self.terms = SiteTerms(model, [g for g in graphs if stand_in in set(ancestors([g]))], stand_in, name)
        self._concentration = parameter_reader(model, [model[self.prior.names["V"]].owner.inputs[-1]])

    def update_by_graph(self, values: Values, point: Values) -> float:
        prior, n_areas = self.prior, self.prior.graph.n_sites
        if "owner" not in self.memory:
            self.memory["owner"] = self.terms.owners(jittered(point, self.rng), n_areas, prior.atoms)
        table = self.terms.table(point, n_areas, prior.atoms, self.memory["owner"])
        by_role = {role: values[name] for role, name in prior.names.items()}
        fit = table_fit(table, by_role.get("field_precision", 1.0))
        labelling = labelling_of(by_role, prior, self._concentration(point)[0].item(0), fit)
        labels, sweep = labelling.sticks.labels, sweep_for(prior.kind, self.moves)
        before = labels.copy()
        for _ in range(self.sweeps):
            sweep(labelling, self.rng)
        self.terms.require_additive(table, point, labels, self.memory["owner"], self.rng)
        store_labelling(labelling, by_role)
        values.update({name: by_role[role] for role, name in prior.names.items()})
        return float(np.mean(labels != before))
