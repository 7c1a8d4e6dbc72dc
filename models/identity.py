"""Tying a ``pm.Model`` to its ``Problem``, and noticing when it is no longer the model that was built."""

import hashlib
import secrets
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from spatialzoo.errors import InputError, ModelChangedError, examples
from spatialzoo.models.problem import Problem
from spatialzoo.summarised import refuse_incomplete_draws


@dataclass(frozen=True, eq=False)
class Seal:
    """What a builder declared. It rides on the variables' tags, so it survives ``pm.do`` and ``Model.copy``."""

    problem: Problem
    fingerprints: dict[str, str]
    deterministics: frozenset[str]
    model_id: int


def seal(model: Any, problem: Problem) -> Any:
    """Record the finished model, and return it."""
    names = frozenset(variable.name for variable in model.deterministics)
    record = Seal(problem, _fingerprints(model), names, secrets.randbits(52) + 1)
    for variable in model.basic_RVs:
        variable.tag.spatialzoo = record
    refuse_incomplete_draws(model)
    return model


def seal_of(model: Any) -> Seal | None:
    """The seal of a zoo model, changed or not; ``None`` for any other model."""
    return next((rv.tag.spatialzoo for rv in model.basic_RVs if hasattr(rv.tag, "spatialzoo")), None)


def problem_of(model: Any) -> Any:
    """The ``Problem`` of a model that is known to be the zoo's."""
    record = seal_of(model)
    if record is None:
        raise InputError("This model was not built by spatialzoo.models.")
    return record.problem


def changes(model: Any) -> list[str]:
    """Phrases for each way in which a zoo model's density differs from what was built."""
    record = seal_of(model)
    built, now = {} if record is None else record.fingerprints, _fingerprints(model)
    return [
        f"{name!r} was {'added' if name not in built else 'removed' if name not in now else 'changed'}"
        for name in built | now
        if built.get(name) != now.get(name)
    ]


def require_unchanged(model: Any) -> None:
    if found := changes(model):
        raise ModelChangedError(
            f"The model has changed since it was built: {examples(found)}. The 'paper' and 'fast' samplers "
            "use closed forms of the built model. Build it again from the new inputs, or use sampler='generic', "
            "which follows any change."
        )


def _fingerprints(model: Any) -> dict[str, str]:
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
            for node in ancestors(roots, blockers=others):
                digest.update(node.name.encode() if node in others else _describe(node))
            prints[variable.name] = digest.hexdigest()
    return prints


def _describe(node: Any) -> Any:
    if node.owner is not None:
        return str(node.owner.op).encode()
    value = node.get_value(borrow=True) if isinstance(node, SharedVariable) else None
    value = node.data if isinstance(node, Constant) else value
    return np.ascontiguousarray(value).data if isinstance(value, np.ndarray | np.number) else b""


#: Models whose steps were handed out, by the ``model_id`` that those steps report as a sampler stat.
MODELS_IN_USE: WeakValueDictionary[int, Any] = WeakValueDictionary()
