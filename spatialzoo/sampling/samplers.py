"""From a sampler's name to PyMC step methods."""

import inspect
from collections.abc import Sequence
from functools import partial
from typing import Any

import pymc as pm
from pymc.step_methods.compound import BlockedStep
from pymc.step_methods.hmc.base_hmc import BaseHMC

from spatialzoo import registry
from spatialzoo.custom_steps.core.base import announce
from spatialzoo.custom_steps.core.own_step import require_steps
from spatialzoo.custom_steps.core.samplers import MakeSteps
from spatialzoo.custom_steps.core.schemes import interleave
from spatialzoo.custom_steps.core.stock import STOCK, registered, stock_steps
from spatialzoo.errors import InputError, examples
from spatialzoo.models.core import checks
from spatialzoo.models.core.edits import Edit
from spatialzoo.models.core.identity import MODELS_IN_USE, Seal, seal_of
from spatialzoo.results.origin import Origin
from spatialzoo.sampling.guard import ModelGuard
from spatialzoo.sampling.listing import listing

SAMPLERS = ("fast", "paper", "generic")


def steps(
    model: pm.Model, sampler: str = "fast", *, given: Sequence[BlockedStep] = (), **options: Any
) -> list[BlockedStep]:
    """Make the step methods of a sampler, for ``sample`` or ``pm.sample(step=...)``.

    On a built model, ``"fast"`` and ``"paper"`` disperse chains that PyMC starts at its default point.

    Parameters
    ----------
    model
        Any PyMC model: one from a builder, one that you edited, or your own.
    sampler
        ``"fast"`` serves any model. One as it was built gets its fused kernels. In any other, each variable gets the
        best step that its terms allow, and the assignment is printed. ``"paper"`` is the supplement's list of updates,
        any of which may be replaced by another step. ``"generic"`` has only PyMC's own steps.
    given
        Steps of your own. They keep their variables, and only the other variables are assigned.
    **options
        ``"fast"`` and ``"paper"`` take ``sweeps``, the number of passes for each stored draw. ``rungs`` is the number
        of tempered replicas. ``target_accept`` and ``max_treedepth`` go to NUTS, and any other option of PyMC's NUTS
        puts that in place of ours; a built model's own sampler has no NUTS, and refuses them.

    Returns
    -------
    list
        PyMC step methods, which between them update every free variable.
    """
    require_steps(given)
    made, text = _chosen(Origin.of(model), sampler, list(given), options)
    if text:
        announce(text)
    return made


def _chosen(
    origin: Origin, sampler: str, given: list[BlockedStep], options: dict[str, Any]
) -> tuple[list[BlockedStep], str]:
    """The steps, and their listing if they were chosen from the graph."""
    if sampler in ("vb", "exact"):
        raise InputError(
            f"{sampler!r} is not a step method; use spatialzoo.sample(model, sampler={sampler!r})."
        )
    model, record = origin.model, origin.seal
    make = _own_steps(record, checks.one_of(sampler, "sampler", SAMPLERS))
    if sampler == "paper" and make is None:
        raise InputError(
            "This model has no 'paper' sampler. Use 'fast' or 'generic', or pass a list of steps."
        )
    if sampler == "generic":
        owned = {var for step in given for var in step.vars}
        own = [] if make is None else [step for step in make(model) if owned.isdisjoint(step.vars)]
        return completed(model, given + own, STOCK, options), ""
    is_fused = make is not None and not given and origin.is_built and not is_tempered(origin, options)
    if record is not None and make is not None and is_fused:
        _require_known(options, sampler, _options_of(make))
        MODELS_IN_USE.setdefault(record.model_id, model)
        return _guarded(make(model, **options), ModelGuard(model, record, record.model_id)), ""
    takers = filter(None, (make, BaseHMC.__init__, pm.NUTS.__init__))
    _require_known(options, sampler, {"sweeps", "rungs"}.union(*map(_options_of, takers)))
    made, reasons = _from_graph(origin, sampler, given, options)
    return made, listing(model, made, reasons)


def is_tempered(origin: Origin, options: dict[str, Any]) -> bool:
    """Whether ``rungs`` asks for the tempering of any model, and not for that of a fused step."""
    fast = _own_steps(origin.seal, "fast")
    return options.get("rungs") not in (None, 1) and not (fast and "rungs" in _options_of(fast))


def _require_known(options: dict[str, Any], sampler: str, known: set[str]) -> None:
    if unknown := set(options) - known:
        named = examples(map(repr, sorted(unknown)))
        raise InputError(
            f"The {sampler!r} sampler of this model has no option {named}; see spatialzoo.steps."
        )


def _from_graph(
    origin: Origin, sampler: str, given: list[BlockedStep], options: dict[str, Any]
) -> tuple[list[BlockedStep], dict[str, str]]:
    """The steps, and why any variable has a slower one than its kind can have."""
    from spatialzoo.custom_steps.from_graph.assignment import Assignment  # which a built model never needs
    from spatialzoo.custom_steps.from_graph.tempered import Tempered
    from spatialzoo.sampling import edited

    model, record = origin.model, origin.seal
    ours = {name: options[name] for name in ("sweeps",) if name in options}
    fast, paper, reasons = _own_steps(record, "fast"), _own_steps(record, "paper"), dict[str, str]()
    fused_options = {name: value for name, value in options.items() if fast and name in _options_of(fast)}
    edit = None if record is None else Edit(model, record, origin.edits)
    hot = [Tempered(model, options["rungs"])] if is_tempered(origin, options) else []
    if record and edit and fast and sampler == "fast" and not given and not hot:
        if made := edited.tilted_steps(edit, partial(fast, **fused_options)):
            return _guarded(made, ModelGuard(model, record)), reasons
        why = "the added terms move the posterior too far for the fused step"
        reasons = dict.fromkeys(edit.touched, why if edit.added_terms else "the edit changed its terms")
    if sampler == "fast" and not (record or given or origin.is_plain or options.keys() - ours):
        made, why = edited.borrowed_steps(model, ours)
        if made:
            return made, reasons
        reasons = {model.free_RVs[0].name: why} if why else {}
    if not (free := [model.values_to_rvs[value] for value in _without_step(model, given)]):
        return given + hot, reasons
    others = {name: value for name, value in options.items() if name not in (*ours, *fused_options, "rungs")}
    assignment = Assignment(model, free, lambda: origin.roles, others, origin.is_plain)
    if record and edit and paper:
        made = edited.mixed_steps(edit, partial(paper, **ours), assignment, sampler == "paper", **ours)
        entries = [step for step in made if step.scheme is not None]
        _guarded(entries, ModelGuard(model, record, disperse=False))
    else:
        made = assignment.steps(**ours)
    made += assignment.for_the_rest(**ours)
    return completed(model, given + made, registered(), others) + hot, reasons | assignment.reasons


def _options_of(make: Any) -> set[str]:
    return set(list(inspect.signature(make).parameters)[1:])


def _guarded(made: list[BlockedStep], guard: ModelGuard) -> list[BlockedStep]:
    for step in made:
        step.guard = guard
    return made


def _own_steps(record: Seal | None, sampler: str) -> MakeSteps | None:
    """The function that makes a sampler's steps, if the model's paper has one."""
    if record is None or (own := registry.zoo_model(record.problem.name).samplers) is None:
        return None
    paper = own.paper if own.is_the_papers(record.problem) else None
    return {"fast": own.fast, "paper": paper, "generic": own.generic}[sampler]


def samplers_of(model: pm.Model) -> tuple[str, ...]:
    """The names that serve this model."""
    return tuple(name for name in SAMPLERS if name != "paper" or _own_steps(seal_of(model), name))


def has_closed_forms(origin: Origin, sampler: str) -> bool:
    """Whether this is a paper's own sampler, on the model as it was built."""
    return sampler in ("fast", "paper") and origin.is_built and _own_steps(origin.seal, sampler) is not None


def methods_of(
    origin: Origin,
    sampler: str | Sequence[BlockedStep],
    options: dict[str, Any],
    recorded: list[str] | None = None,
) -> tuple[list[BlockedStep], str]:
    """The steps that ``sample`` runs, which disperses the starts itself, and their listing.

    A list is completed with PyMC's own steps, not ours, if those are what a checkpoint has ``recorded``.
    """
    model = origin.model
    if isinstance(sampler, str):
        methods, text = _chosen(origin, sampler, [], options)
        for method in methods:
            if isinstance(getattr(method, "guard", None), ModelGuard):
                method.guard.disperse = False
    else:
        given = list(sampler) if isinstance(sampler, Sequence) else [sampler]
        require_steps(given)
        added = set(recorded[len(interleave(given)) :]) if recorded else {""}
        if "rungs" not in options and added <= {"CompoundStep", *(kind.__name__ for kind in registered())}:
            methods, text = completed(model, given, registered(), options), ""
        else:
            methods, reasons = _from_graph(origin, "custom", given, options)
            text = listing(model, methods, reasons) if len(methods) > len(given) else ""
    return interleave(methods), text


def _without_step(model: pm.Model, given: list[BlockedStep]) -> list[BlockedStep]:
    owned = {var for step in given for var in step.vars}
    if strangers := owned - set(model.value_vars):
        raise InputError(f"A step updates {examples(sorted(map(str, strangers)))}, of another model.")
    return [var for var in model.value_vars if var not in owned]


def completed(
    model: pm.Model, given: list[BlockedStep], kinds: Sequence[Any], nuts_options: dict[str, Any]
) -> list[BlockedStep]:
    """``given``, then PyMC's choice among ``kinds`` for each remaining variable."""
    return given + stock_steps(model, _without_step(model, given), kinds, **nuts_options)
