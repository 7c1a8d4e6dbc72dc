"""What every builder does: it takes a preset, and may be called inside another model's ``with`` block."""

import inspect
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, wraps
from typing import Any, Literal
from weakref import WeakKeyDictionary

import pymc as pm

from spatialzoo import registry
from spatialzoo.errors import examples
from spatialzoo.models.core import checks
from spatialzoo.models.core.identity import seal_of
from spatialzoo.models.core.problem import Problem

type Preset = Literal["recommended", "paper"] | None
#: A builder's arguments, by name.
type Arguments = dict[str, Any]

log = logging.getLogger("spatialzoo")


@dataclass(frozen=True, eq=False)
class Recipe:
    """A builder's name and its arguments, with any preset's filled in. Calling it builds again, with some changed."""

    builder: str
    arguments: Arguments

    def __call__(self, **changes: Any) -> pm.Model:
        build = inspect.unwrap(registry.zoo_model(self.builder).builder)
        if pm.Model.get_context(error_if_none=False) is None:
            return build(**self.arguments | changes)
        return _alone(build, self.arguments | changes)

    def without(self, *names: str) -> "Recipe":
        return Recipe(self.builder, {name: own for name, own in self.arguments.items() if name not in names})


#: These hold the raw data, so they stay in this process, and do not travel to workers with their problems.
RECIPES: WeakKeyDictionary[Problem, Recipe] = WeakKeyDictionary()


def builder[**P](
    recommended: Callable[[Arguments], Arguments] = lambda given: {},
    misses_its_rate: Callable[[Arguments], str] = lambda given: "",
) -> Callable[[Callable[P, pm.Model]], Callable[P, pm.Model]]:
    """Both functions take the arguments that were given. The first gives the settings of ``preset="recommended"``.

    The paper's preset is the signature's defaults. With no preset, the second says how the calls go wrong, if at all.
    """

    def decorated(build: Callable[P, pm.Model]) -> Callable[P, pm.Model]:
        @wraps(build)
        def built(*arguments: P.args, **settings: P.kwargs) -> pm.Model:
            given = inspect.signature(build).bind(*arguments, **settings).arguments
            if (preset := given.get("preset")) is not None:
                checks.one_of(preset, "preset", ("recommended", "paper"))
            filled = (recommended(given) if preset == "recommended" else {}) | given
            if record := seal_of(model := _joined(build, filled)):
                RECIPES[record.problem] = Recipe(build.__name__, filled)
            if preset is None and (fault := misses_its_rate(given)):
                say_once(
                    f'{build.__name__}: {fault} Pass preset="recommended" for calls that hold their rate, or '
                    'preset="paper" to keep this model without this message.'
                )
            return model

        return built

    return decorated


@cache
def say_once(warning: str) -> None:
    log.warning(warning)


def _alone(build: Callable[..., pm.Model], given: Arguments) -> pm.Model:
    """Built apart from the open model."""
    with pm.Model(model=None) as alone:
        build(**given)
    return alone


def _joined(build: Callable[..., pm.Model], given: Arguments) -> pm.Model:
    """As in PyMC, the variables also join an open model. If their names clash with its own, they stay apart."""
    if (outer := pm.Model.get_context(error_if_none=False)) is None:
        return build(**given)
    if not (taken := _clashes(alone := _alone(build, given), outer)):
        return build(**given)
    log.warning(
        f"The open model already has {examples(taken, 3)}, so {build.__name__} made a separate model: use the one that "
        "it returns."
    )
    return alone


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
