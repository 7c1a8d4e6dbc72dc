"""What a model's variables are, as far as its summaries and its verdict need to know. It is all read from its graph."""

import json
from collections.abc import Iterator, Sequence
from typing import NotRequired, TypedDict

import pymc as pm
import pytensor.scalar as ps
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Apply
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.subtensor import AdvancedSubtensor

from spatialzoo.core.values import Values
from spatialzoo.models.core.identity import parents_of
from spatialzoo.models.distributions.dirichlet_labels import number_of_labels
from spatialzoo.models.distributions.ising import is_binary
from spatialzoo.models.distributions.parts import part_of
from spatialzoo.models.evidence.evaluator import Evaluator
from spatialzoo.models.evidence.symmetry import Action, Renumbering


class Labels(TypedDict):
    """A field of labels."""

    #: The variables that the model looks up by these labels, each with the axis that runs over the classes.
    atoms: dict[str, int]
    #: The variables of a stick-breaking part, for which the classes' order is only a way of writing the prior.
    prior: list[str]
    #: The number of values that a label can take, and whether that cuts off "sticks" or "slots".
    size: NotRequired[int]
    truncated: NotRequired[str]


class Roles(TypedDict):
    """As a result's attribute ``roles`` holds them."""

    indicators: list[str]
    labels: dict[str, Labels]
    #: The variables that change when classes are renumbered while the density does not; with any axis of classes.
    exchangeable: dict[str, int | None]
    #: For indicators and labels, the stored variable that counts the sites that are on, or the clusters.
    counts: NotRequired[dict[str, str]]
    #: Free variables with more elements than freedom, such as a correlation matrix, so that some may be constant.
    constrained: NotRequired[list[str]]
    #: Whether ``exchangeable`` was taken from the variables' shapes, as in a result of release 13d34f7.
    assumed: NotRequired[bool]


def stored_roles(text: str | None) -> Roles:
    """From a result's attribute."""
    roles = json.loads(text or '{"indicators": [], "labels": {}}')
    if "exchangeable" not in roles:
        roles |= {"exchangeable": {}, "assumed": bool(roles["labels"])}
        for name, role in roles["labels"].items():
            role["atoms"] = dict.fromkeys(role["atoms"], 0)
            by_class = [
                *role["atoms"],
                *role.get("ordered", ()),
                *([] if "truncated" in role else role["prior"]),
            ]
            roles["exchangeable"] |= dict.fromkeys(role["prior"]) | dict.fromkeys(by_class, 0) | {name: None}
    return roles


def roles_of(model: pm.Model, draws: Sequence[Values] = ()) -> Roles:
    """Classes count as exchangeable only if they are so at these ``draws`` too."""
    labels, free = dict(_fields_of_labels(model)), [rv.name for rv in model.free_RVs]
    renumbering = Renumbering(Evaluator(model), {name: role["size"] for name, role in labels.items()}, draws)
    classes, tables = [([name], role["size"]) for name, role in labels.items()], dict[str, list[str]]()
    for name, role in labels.items():
        look_ups = list(_look_ups(model, model[name]))
        role["atoms"] = dict(filter(None, (_atom(model, model[name], node) for node in look_ups)))
        tables[name] = _above(model, [node.inputs[0] for node in look_ups])
        classes.append((tables[name], role["size"]))  # a table that sorts its atoms forgets their order
    exchangeable: dict[str, int | None] = {}
    for needed, size in classes + list(_mixtures(model)):
        if set(needed) <= set(exchangeable):
            continue
        first: Action = {name: () for name in needed if name in labels}
        sticks = [own for name in first for own in labels[name]["prior"]]
        terms = [term for term in model.basic_RVs + model.potentials if term.name not in sticks]
        keeps = renumbering.keeper([model.logp(terms, jacobian=False)])
        others = [name for name in free if name not in sticks]
        if action := renumbering.action(keeps, first, size, others, set(needed) - set(exchangeable)):
            exchangeable |= _following(renumbering, action, size, sticks)
    # A ``pm.Categorical`` that picks nothing random, and whose values mean something, is a variable like any other.
    kept = [
        n
        for n, role in labels.items()
        if tables[n] or role["prior"] or part_of(model[n]) or n in exchangeable
    ]
    return {
        "indicators": [
            rv.name for rv in model.free_RVs if is_binary(rv) and not rv.name.endswith("_unobserved")
        ],
        "labels": {name: labels[name] for name in kept if model[name].ndim},
        "exchangeable": exchangeable,
    }


def numbers_of_values(model: pm.Model) -> dict[str, int]:
    """How many values each switch and label can take."""
    sizes = {name: role["size"] for name, role in _fields_of_labels(model)}
    return sizes | {rv.name: 2 for rv in model.free_RVs if is_binary(rv)}


def _fields_of_labels(model: pm.Model) -> Iterator[tuple[str, Labels]]:
    for rv in model.free_RVs:
        if (prior := getattr(rv.tag, "label_prior", None)) is not None:
            own = [name for part, name in prior.names.items() if part != "field_precision"]
            yield prior.labels_name, Labels(atoms={}, prior=own, size=prior.atoms, truncated="sticks")
        elif hasattr(rv.tag, "slots"):
            yield rv.name, Labels(atoms={}, prior=[], size=rv.tag.slots, truncated="slots")
        elif hasattr(rv.tag, "potts"):
            yield rv.name, Labels(atoms={}, prior=[], size=rv.tag.potts.atoms)
        elif hasattr(rv.tag, "urn") or isinstance(rv.owner.op, pm.Categorical):
            own = [rv.name, rv.tag.sticks] if hasattr(rv.tag, "sticks") else []
            yield rv.name, Labels(atoms={}, prior=own, size=number_of_labels(rv))


def _mixtures(model: pm.Model) -> Iterator[tuple[list[str], int]]:
    """Where labels are summed out: the variables of which one at least must follow the classes, and their number."""
    parents = parents_of(model)
    for rv in model.basic_RVs:
        if isinstance(rv.owner.op, pm.Mixture) and len(rv.owner.inputs) == 3:  # its components are one array
            weights, components = rv.owner.inputs[1:]
            yield _above(model, [components]), int(weights.shape[-1].eval(mode="FAST_COMPILE"))
        elif isinstance(rv.owner.op, pm.Dirichlet):
            for term in (term for term in model.potentials if rv.name in parents[term.name]):
                others = [name for name in _above(model, [term]) if name != rv.name]
                yield others, int(rv.shape[-1].eval(mode="FAST_COMPILE"))


def _look_ups(model: pm.Model, labels: TensorVariable) -> Iterator[Apply]:
    """The operations that index an array by anything that depends on these labels."""
    for node in toposort(model.basic_RVs + model.potentials + model.deterministics):
        if isinstance(node.op, AdvancedSubtensor) and _unnamed(labels) in ancestors(
            node.inputs[1:], model.basic_RVs
        ):
            yield node


def _atom(model: pm.Model, labels: TensorVariable, node: Apply) -> tuple[str, int] | None:
    """The array's name and the axis, if it is one of the model's variables and the index is the labels alone."""
    names = {_unnamed(own): own.name for own in model.deterministics + model.free_RVs}
    axes = [axis for axis, entry in enumerate(node.op.idx_list) if entry != slice(None)]
    index = _unnamed(node.inputs[1])
    while index.owner and isinstance(index.owner.op, DimShuffle | AdvancedSubtensor):  # sites may be repeated
        index = _unnamed(index.owner.inputs[0])
    if len(axes) == 1 and index is _unnamed(labels) and (name := names.get(_unnamed(node.inputs[0]))):
        return name, axes[0]
    return None


def _unnamed(variable: TensorVariable) -> TensorVariable:
    """What a ``Deterministic`` is a view of."""
    return (
        _unnamed(variable.owner.inputs[0])
        if isinstance(variable.owner and variable.owner.op, ViewOp)
        else variable
    )


def _following(
    renumbering: Renumbering, action: Action, size: int, sticks: list[str]
) -> dict[str, int | None]:
    """What the action moves, the sticks, and the deterministics that depend on the order of either."""
    model = renumbering.model
    found: dict[str, int | None] = dict.fromkeys(sticks)
    found |= {name: axes[0] if len(axes) == 1 else None for name, axes in action.items()}
    if others := [own for own in model.deterministics if own.name not in found]:
        graphs = model.replace_rvs_by_values(others)
        ordered = {model.rvs_to_values[model[name]] for name in sticks if name not in action}
        kept = renumbering.keeper(graphs)(action, size)
        for own, graph, is_kept in zip(others, renumbering.detached(graphs), kept, strict=True):
            if not is_kept or ordered & set(ancestors([graph])):
                found[own.name] = None
    return found


def effect_of(model: pm.Model, indicators: TensorVariable) -> list[str]:
    """The variables whose product is the effect that these indicators switch on, if the model names them."""
    named = {form: own.name for own in model.free_RVs + model.deterministics for form in (own, _unnamed(own))}
    for node in toposort(model.basic_RVs + model.potentials + model.deterministics):
        if isinstance(getattr(node.op, "scalar_op", None), ps.Mul) and indicators in node.inputs:
            for factors in (node.outputs, node.inputs):
                if all(factor in named for factor in factors):
                    return [named[factor] for factor in factors]
    return []


def _above(model: pm.Model, variables: Sequence[TensorVariable]) -> list[str]:
    """The free variables on which these depend directly."""
    found = set(ancestors(variables, blockers=model.basic_RVs))
    return [rv.name for rv in model.free_RVs if rv in found]
