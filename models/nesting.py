"""Builders that are called inside another model's ``with`` block."""

import logging
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any

import pymc as pm

from spatialzoo.errors import examples

_is_alone = ContextVar("is_alone", default=False)


def new_model(coords: dict[str, Any]) -> pm.Model:
    return pm.Model(coords=coords, model=None) if _is_alone.get() else pm.Model(coords=coords)


def builder[**P](build: Callable[P, pm.Model]) -> Callable[P, pm.Model]:
    """As in PyMC, the variables also join an open model. If their names clash with its own, they stay apart."""

    @wraps(build)
    def built(*arguments: P.args, **settings: P.kwargs) -> pm.Model:
        if (outer := pm.Model.get_context(error_if_none=False)) is None:
            return build(*arguments, **settings)
        token = _is_alone.set(True)
        try:
            alone = build(*arguments, **settings)
        finally:
            _is_alone.reset(token)
        if not (taken := _clashes(alone, outer)):
            return build(*arguments, **settings)
        logging.getLogger("spatialzoo").warning(
            f"The open model already has {examples(taken, 3)}, so {build.__name__} made a separate model: use the "
            "one that it returns."
        )
        return alone

    return built


def _clashes(model: pm.Model, outer: pm.Model) -> list[str]:
    root = outer.root
    variables = [
        name
        for name in map(outer.name_for, model.named_vars)
        if name in root.named_vars or name in root.coords
    ]
    return variables + [
        dim
        for dim, labels in model.coords.items()
        if dim in root.named_vars or (dim in root.coords and root.coords[dim] != labels)
    ]
