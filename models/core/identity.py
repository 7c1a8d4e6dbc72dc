"""Tying a ``pm.Model`` to its ``Problem``, and noticing when it is no longer the model that was built."""

import hashlib
import secrets
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
import pymc as pm
from pytensor.compile.ops import ViewOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.shape import SpecifyShape

from spatialzoo.core.incomplete_draws import refuse_incomplete_draws
from spatialzoo.errors import InputError, ModelChangedError, examples
from spatialzoo.models.core.problem import Problem


class Declared(NamedTuple):
    """A free variable, as it was built."""

    transform: str
    is_discrete: bool


@dataclass(frozen=True, eq=False)
class Seal:
    """What a builder declared. It rides on the variables' tags, so it survives ``pm.do`` and ``Model.copy``."""

    problem: Problem
    fingerprints: dict[str, str]
    deterministics: frozenset[str]
    model_id: int
    #: The model itself, to which terms and variables may since have been added.
    model: pm.Model
    variables: dict[str, Declared]
    parents: dict[str, set[str]]

    @cached_property
    def _start(self) -> dict[str, Any]:
        return self.problem.start(np.random.default_rng(0))

    def shape_of(self, name: str) -> tuple[int, ...]:
        return np.shape(self._start[name])


def seal(model: pm.Model, problem: Problem) -> pm.Model:
    """Record the finished model, and return it. Inside a named model its variables have other names than the
    problem knows, so it is served as a user's own.
    """
    if model.prefix:
        return model
    names = frozenset(variable.name for variable in model.deterministics)
    free = {
        rv.name: Declared(type(model.rvs_to_transforms[rv]).__name__, not rv.dtype.startswith("float"))
        for rv in model.free_RVs
    }
    record = Seal(
        problem, fingerprints(model), names, secrets.randbits(52) + 1, model, free, parents_of(model)
    )
    for variable in model.basic_RVs:
        variable.tag.spatialzoo = record
    for term in model.observed_RVs + model.potentials:
        vars(term.tag).pop(
            "series", None
        )  # which may be large, and of which the problem has all that it needs
    refuse_incomplete_draws(model)
    return model


def seal_of(model: pm.Model) -> Seal | None:
    """The seal of a zoo model, changed or not; ``None`` for any other model."""
    return next((rv.tag.spatialzoo for rv in model.basic_RVs if hasattr(rv.tag, "spatialzoo")), None)


def problem_of(model: pm.Model) -> Any:
    """The ``Problem`` of a model that is known to be the zoo's."""
    record = seal_of(model)
    if record is None:
        raise InputError("This model was not built by spatialzoo.models.")
    return record.problem


def changes(model: pm.Model, since: dict[str, str]) -> dict[str, str]:
    """Each term that differs from these fingerprints, and whether it was "added", "removed" or "changed"."""
    now = fingerprints(model)
    return {
        name: "added" if name not in since else "removed" if name not in now else "changed"
        for name in since | now
        if since.get(name) != now.get(name)
    }


def require_unchanged(model: pm.Model, since: dict[str, str]) -> None:
    if found := [f"{name!r} was {how}" for name, how in changes(model, since).items()]:
        raise ModelChangedError(
            f"The model has changed since its closed forms were made: {examples(found)}. Make the steps again, or use "
            "spatialzoo.sample with sampler='fast', which follows any change."
        )


def parents_of(model: pm.Model) -> dict[str, set[str]]:
    """The variables and data containers on which each term of the density depends directly."""
    terms = model.basic_RVs + model.potentials
    named, found = {*terms, *model.data_vars}, {}
    for term in terms:
        roots = [term, model.rvs_to_values[term]] if term in model.observed_RVs else [term]
        others = named - {term}
        found[term.name] = {node.name for node in ancestors(roots, blockers=others) if node in others}
    return found


def fingerprints(model: pm.Model) -> dict[str, str]:
    """A digest of each term of the density and each data container, down to the other named ones."""
    roles = {
        "data": model.data_vars,
        "free": model.free_RVs,
        "seen": model.observed_RVs,
        "term": model.potentials,
    }
    named = {variable for variables in roles.values() for variable in variables}
    prints = {}
    for role, variables in roles.items():
        for variable in variables:
            digest = hashlib.sha256(f"{role} {type(model.rvs_to_transforms.get(variable)).__name__}".encode())
            roots = [variable, model.rvs_to_values[variable]] if role == "seen" else [variable]
            others = named - {variable}
            nodes = list(ancestors(roots, blockers=others))
            idle = {v for node in nodes for v in _idle(node)} - others
            for node in (node for node in nodes if node not in idle):
                digest.update(node.name.encode() if node in others else _describe(node))
            prints[variable.name] = digest.hexdigest()
    return prints


def _idle(node: Variable) -> list[Variable]:
    """What changes no value: a copy drops the view that names a Deterministic, and ``pm.do`` asserts shapes."""
    is_idle = node.owner is not None and isinstance(node.owner.op, ViewOp | SpecifyShape)
    return [node, *node.owner.inputs[1:]] if is_idle else []


def _describe(node: Variable) -> Any:
    if node.owner is not None:
        return str(node.owner.op).encode()
    value = node.get_value(borrow=True) if isinstance(node, SharedVariable) else None
    value = node.data if isinstance(node, Constant) else value
    return np.ascontiguousarray(value).data if isinstance(value, np.ndarray | np.number) else b""


#: Models by the ``model_id`` that their steps report as a sampler stat, and that their results record.
MODELS_IN_USE: WeakValueDictionary[int, pm.Model] = WeakValueDictionary()
