"""``TruncatedStickBreaking``: the stick-breaking priors' updates, for any likelihood."""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors

from spatialzoo.custom_steps.base import GraphStep
from spatialzoo.custom_steps.kernels import cuts, mixture
from spatialzoo.custom_steps.kernels.blocked_gibbs import cuts_of
from spatialzoo.custom_steps.kernels.outcomes import FIELD_PRECISION, table_fit
from spatialzoo.custom_steps.label_prior import LabelPrior, sticks_of
from spatialzoo.custom_steps.site_terms import SiteTerms, jittered, parameter_reader
from spatialzoo.custom_steps.transforms import Values
from spatialzoo.errors import InputError, examples


class TruncatedStickBreaking(GraphStep):
    """Updates the labels made by ``models.StickBreakingLabels``, with their sticks and fields.

    The likelihood may be anything in which each observation depends on one area's label. It is
    tabulated for every atom from the model's own graph, so changes to the model are followed. The atoms
    and all else are left to other steps, such as NUTS. There is no tempering: check ``diagnose``.
    """

    name = "truncated_stick_breaking"

    def __init__(self, labels: Any, *, sweeps: int = 10, model: Any = None) -> None:
        model = pm.modelcontext(model)
        if not hasattr(getattr(labels, "tag", None), "label_prior"):
            raise InputError(
                "TruncatedStickBreaking takes the variable that models.StickBreakingLabels returned."
            )
        self.prior: LabelPrior = labels.tag.label_prior
        self.model, self.labels = model, labels
        super().__init__(model, [model[name] for name in self.prior.names.values()], sweeps)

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

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        prior, n_areas = self.prior, self.prior.graph.n_sites
        if "owner" not in self.memory:
            self.memory["owner"] = self.terms.owners(jittered(point, self.rng), n_areas, prior.atoms)
        table = self.terms.table(point, n_areas, prior.atoms, self.memory["owner"])
        fit, field_prior = table_fit(table), prior.field_prior(self._concentration(point)[0].item(0))
        state = {role: values[name] for role, name in prior.names.items()}
        labels = prior.labels(state)
        before = labels.copy()
        if prior.kind == "ardp":
            field, ends = state["gamma"] / prior.marginal_sd, cuts_of(state["V"])
            cuts.table_sweeps(field, labels, ends, fit, field_prior, self.sweeps, self.rng)
            state.update(gamma=field * prior.marginal_sd, V=sticks_of(ends))
        else:
            scalars, fields = np.full(3, state.get("field_precision", 1.0)), state.get("z", np.empty((0, 0)))
            for _ in range(self.sweeps):
                mixture.sweep_labels(
                    labels,
                    state["V"],
                    fields,
                    scalars,
                    fit,
                    field_prior,
                    prior.field_precision_prior,
                    self.rng,
                )
            state["field_precision"] = scalars[FIELD_PRECISION]
        self.terms.require_additive(table, point, labels, self.memory["owner"], self.rng)
        values.update({name: state[role] for role, name in prior.names.items()})
        return {"accept": np.mean(labels != before)}
