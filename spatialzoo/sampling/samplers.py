"""From a sampler's name to PyMC step methods."""

import inspect
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import flatten_steps

from spatialzoo import registry
from spatialzoo.custom_steps.schemes import interleave
from spatialzoo.custom_steps.stock import STOCK, stock_steps
from spatialzoo.custom_steps.transforms import Codec
from spatialzoo.errors import InputError, examples
from spatialzoo.models import checks
from spatialzoo.models.identity import MODELS_IN_USE, Seal, require_unchanged, seal_of
from spatialzoo.values import Values

SAMPLERS = ("fast", "paper", "generic")


def steps(model: pm.Model, sampler: str = "fast", **options: Any) -> list[Any]:
    """The step methods of a sampler, for ``sample`` or ``pm.sample(step=...)``.

    ``"paper"`` is the supplement's list of updates, any of which may be replaced by another step. It and
    ``"fast"`` take ``sweeps``, the number of passes for each stored draw. They refuse a model that has changed since
    it was built, and disperse chains that PyMC starts at its default point. ``"generic"`` has only PyMC's own
    steps, serves any model, and takes NUTS's options, such as ``target_accept``.
    """
    record = seal_of(require_model(model))
    if sampler == "vb":
        raise InputError("'vb' is not a step method; use spatialzoo.sample(model, sampler='vb').")
    make = _own_steps(record, checks.one_of(sampler, "sampler", SAMPLERS))
    if sampler == "generic":
        return completed(model, [] if make is None else make(model), STOCK, options)
    if record is None or make is None:
        if sampler == "paper":
            raise InputError(
                "This model has no 'paper' sampler. Use 'fast' or 'generic', or pass a list of steps."
            )
        return completed(model, [], STEP_METHODS, options)
    require_unchanged(model)
    if unknown := set(options) - set(list(inspect.signature(make).parameters)[1:]):
        named = examples(map(repr, sorted(unknown)))
        raise InputError(
            f"The {sampler!r} sampler of this model has no option {named}; see spatialzoo.steps."
        )
    made, guard = make(model, **options), ModelGuard(model, record)
    for step in made:
        step.guard = guard
    MODELS_IN_USE[record.model_id] = model
    return made


def _own_steps(record: Seal | None, sampler: str) -> Any:
    """The function that makes a sampler's steps, if the model's paper has one."""
    if record is None or not registry.has(record.problem.name, "custom_steps", sampler):
        return None
    return getattr(registry.part(record.problem.name, "custom_steps", sampler), f"{sampler}_steps")


def has_closed_forms(model: pm.Model, sampler: str) -> bool:
    return sampler in ("fast", "paper") and _own_steps(seal_of(model), sampler) is not None


def methods_of(model: pm.Model, sampler: Any, options: dict[str, Any]) -> list[Any]:
    """The steps that ``sample`` runs. It disperses the starts itself."""
    if isinstance(sampler, str):
        methods = steps(model, sampler, **options)
        for method in methods:
            if isinstance(getattr(method, "guard", None), ModelGuard):
                method.guard.disperse = False
    else:
        given = list(sampler) if isinstance(sampler, Sequence) else [sampler]
        if not all(hasattr(method, "step") and not isinstance(method, type) for method in given):
            raise InputError("sampler must be 'fast', 'paper', 'generic' or a list of PyMC step methods.")
        methods = completed(model, given, STOCK, options)
    return interleave(methods)


def require_model(model: Any) -> pm.Model:
    if not isinstance(model, pm.Model):
        raise InputError(f"Expected a pm.Model, not {type(model).__name__}.")
    return model


def completed(
    model: pm.Model, given: list[Any], kinds: Sequence[Any], nuts_options: dict[str, Any]
) -> list[Any]:
    """``given``, then PyMC's choice among ``kinds`` for each remaining variable."""
    owned = {var for step in given for var in step.vars}
    if strangers := owned - set(model.value_vars):
        raise InputError(f"A step updates {examples(sorted(map(str, strangers)))}, of another model.")
    rest = stock_steps(model, [var for var in model.value_vars if var not in owned], kinds, **nuts_options)
    return given + (rest if kinds is STOCK else [step for made in rest for step in flatten_steps(made)])


class ModelGuard:
    """Watches the model on behalf of a closed-form step, which may outlive a ``pm.set_data``."""

    def __init__(self, model: pm.Model, record: Seal) -> None:
        self.model, self.problem, self.model_id = model, record.problem, record.model_id
        self.disperse = True

    def check(self) -> None:
        require_unchanged(self.model)

    @cached_property
    def _default(self) -> Values:
        return self.model.initial_point(0)

    def first_point(self, point: Values, rng: np.random.Generator) -> Values:
        if not self.disperse:
            return point
        start = Codec(self.model, self.model.free_RVs).encode(self.problem.start(rng))
        # Values that the user set through initvals are kept.
        return {
            name: start[name] if np.array_equal(value, self._default[name]) else value
            for name, value in point.items()
        }
