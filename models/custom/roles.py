"""What a model's variables are, as far as its summaries need to know."""

from typing import Any

import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.subtensor import AdvancedSubtensor

from spatialzoo.models.distributions.dirichlet_labels import number_of_labels
from spatialzoo.models.distributions.ising import is_binary
from spatialzoo.models.identity import parents_of


def roles_of(model: Any, draws: Any) -> tuple[dict[str, Any], xr.Dataset]:
    """The ``indicators``, and for each field of ``labels`` its atoms, its prior's variables and the deterministics
    that are ``ordered`` by label. Also its edges.

    ``draws`` gives the variables' shapes, after the chain and the draw.
    """
    free = [rv for rv in model.free_RVs if rv.name in draws]
    labels, edges, parents = dict[str, Any](), xr.Dataset(), parents_of(model)
    for rv in free:
        if (prior := getattr(rv.tag, "label_prior", None)) is not None:
            name, role = prior.labels_name, {"size": prior.atoms, "truncated": "sticks"}
            role["prior"] = [own for part, own in prior.names.items() if part != "field_precision"]
            edges[f"{name}_edges"] = ((f"{name}_edge", "end"), prior.graph.edges)
        elif hasattr(rv.tag, "slots"):
            name, role = rv.name, {"size": rv.tag.slots, "truncated": "slots", "prior": [rv.name]}
        elif hasattr(rv.tag, "urn") or isinstance(rv.owner.op, pm.Categorical):
            weights = [
                other.name for other in free if other.name in parents[rv.name] and draws[other.name].ndim > 2
            ]
            name, role = rv.name, {"size": number_of_labels(rv), "prior": [rv.name, *weights]}
        else:
            continue
        carriers = {model[own] for own in role["prior"] if own == name or own.endswith("gamma")}
        tables = _above(model, _tables(model, carriers))
        role["atoms"] = [
            other.name
            for other in free
            if other in tables
            and other.name not in role["prior"]
            and draws[other.name].shape[2:3] == (role["size"],)
        ]
        ordered = {model[own] for own in role["atoms"] + role["prior"]}
        role["ordered"] = [
            other.name
            for other in model.deterministics
            if other.ndim and (above := _above(model, [other])) & ordered and not above & carriers
        ]
        if name in draws and draws[name].ndim > 2 and (role["atoms"] or "truncated" in role):
            labels[name] = role
    indicators = [rv.name for rv in free if is_binary(rv) and not rv.name.endswith("_unobserved")]
    return {"indicators": indicators, "labels": labels}, edges


def _above(model: Any, variables: list[Any]) -> set[Any]:
    """The free variables on which these depend directly."""
    return set(ancestors(variables, blockers=model.basic_RVs)) & set(model.free_RVs)


def _tables(model: Any, carriers: set[Any]) -> list[Any]:
    """The arrays that are indexed by labels which these variables carry."""
    nodes = (
        node
        for node in toposort(model.basic_RVs + model.potentials)
        if isinstance(node.op, AdvancedSubtensor)
    )
    return [node.inputs[0] for node in nodes if _above(model, node.inputs[1:]) & carriers]
