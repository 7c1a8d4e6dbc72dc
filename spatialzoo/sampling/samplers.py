"""From a sampler's name to PyMC step methods."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import pymc as pm
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers

from spatialzoo.custom_steps.transforms import Codec, Values
from spatialzoo.errors import InputError
from spatialzoo.models import checks
from spatialzoo.models.identity import Seal, require_unchanged, seal_of

SAMPLERS = ("fast", "paper", "generic")

#: Models whose steps were handed out, by the ``model_id`` that those steps report as a sampler stat.
MODELS_IN_USE: WeakValueDictionary[int, Any] = WeakValueDictionary()


def steps(model: pm.Model, sampler: str = "fast", **options: Any) -> list[Any]:
    """The step methods of a sampler, for ``pm.sample(step=...)``.

    ``"fast"`` and ``"paper"`` take ``sweeps``, the number of passes for each stored draw. They refuse
    a model that has changed since it was built, and disperse chains that PyMC starts at its default
    point. ``"generic"`` serves any model, and takes NUTS's options, such as ``target_accept``.
    """
    record = seal_of(require_model(model))
    if sampler == "vb":
        raise InputError("'vb' is not a step method; use spatialzoo.sample(model, sampler='vb').")
    if checks.one_of(sampler, "sampler", SAMPLERS) == "generic":
        return completed(model, [] if record is None else record.problem.generic_steps(model), **options)
    if record is None:
        raise InputError(
            f"The {sampler!r} sampler serves models from spatialzoo.models only. For a model of your own, "
            "use sampler='generic', or pass a list of steps."
        )
    require_unchanged(model)
    try:
        step = record.problem.custom_step(model, sampler, **options)
    except TypeError as error:
        if "unexpected keyword" not in str(error):
            raise
        unknown = str(error).split("argument")[-1]
        raise InputError(
            f"The {sampler!r} sampler of this model has no option{unknown}; see spatialzoo.steps."
        ) from None
    step.guard = ModelGuard(model, record)
    MODELS_IN_USE[record.model_id] = model
    return [step]


def methods_of(model: pm.Model, sampler: Any, options: dict[str, Any]) -> list[Any]:
    """The steps that ``sample`` runs. It disperses the starts itself."""
    if isinstance(sampler, str):
        methods = steps(model, sampler, **options)
    else:
        given = list(sampler) if isinstance(sampler, Sequence) else [sampler]
        if not all(hasattr(method, "step") and not isinstance(method, type) for method in given):
            raise InputError("sampler must be 'fast', 'paper', 'generic' or a list of PyMC step methods.")
        methods = completed(model, given, **options)
    for method in methods:
        if isinstance(getattr(method, "guard", None), ModelGuard) and isinstance(sampler, str):
            method.guard.disperse = False
    return methods


def require_model(model: Any) -> pm.Model:
    if not isinstance(model, pm.Model):
        raise InputError(f"Expected a pm.Model, not {type(model).__name__}.")
    return model


def completed(model: pm.Model, given: list[Any], **nuts_options: Any) -> list[Any]:
    """``given``, then PyMC's own choice of step for each remaining variable."""
    if {var for step in given for var in step.vars} == set(model.value_vars):
        return given
    provided, selected = assign_step_methods(model, given)
    options = {"nuts": {"target_accept": 0.9} | nuts_options} if pm.NUTS in selected else {}
    made = instantiate_steppers(model, provided, selected, step_kwargs=options)
    return made if isinstance(made, list) else [made]


class ModelGuard:
    """Watches the model on behalf of a closed-form step, which may outlive a ``pm.set_data``."""

    def __init__(self, model: pm.Model, record: Seal) -> None:
        self.model, self.problem, self.model_id = model, record.problem, record.model_id
        self.disperse = True

    def check(self) -> None:
        require_unchanged(self.model)

    def first_point(self, point: Values, rng: np.random.Generator) -> Values:
        if not self.disperse:
            return point
        default = self.model.initial_point(0)
        start = Codec(self.model, self.model.free_RVs).encode(self.problem.start(rng))
        # Values that the user set through initvals are kept.
        return {
            name: start[name] if np.array_equal(value, default[name]) else value
            for name, value in point.items()
        }
