"""Steps for a built model that has been edited."""

from collections.abc import Callable
from typing import Any

from spatialzoo.custom_steps.assignment import Assignment, Offer
from spatialzoo.custom_steps.interweaving import small_among
from spatialzoo.custom_steps.tilted import Tilted
from spatialzoo.custom_steps.transforms import Codec
from spatialzoo.models.edits import Edit


def tilted_steps(edit: Edit, fused_steps: Callable[[Any], list[Any]]) -> list[Any]:
    """The fused step, if terms were only added and move the posterior little. Else nothing."""
    if (added := edit.added_terms) is None or len(fused := fused_steps(edit.model)) != 1:
        return []
    step = Tilted(fused[0], added)
    return [step] if step.is_mild(edit.record.problem) else []


def mixed_steps(
    edit: Edit,
    paper_steps: Callable[[Any], list[Any]],
    assignment: Assignment,
    as_paper: bool,
    **options: Any,
) -> list[Any]:
    """The paper's entries that the edit has not touched, and steps from the graph where they are needed or better."""
    entries = _untouched(edit, paper_steps)
    covered = {rv for entry in entries for rv in entry.variables}

    def wanted(offer: Offer) -> bool:
        if as_paper:
            return not covered.intersection(offer.variables)
        return offer.beats_paper or not covered >= {
            *offer.variables,
            *small_among(assignment.terms, offer.nearby),
        }

    everything = set(assignment.free)
    assignment.free = [rv for rv in assignment.free if not (as_paper and rv in covered)]
    made = assignment.steps(wanted, **options)
    taken = {rv for step in made for rv in step.variables}
    entries = [entry for entry in entries if everything - taken >= set(entry.variables)]
    kept = {rv for entry in entries for rv in entry.variables}
    assignment.free = [rv for rv in assignment.free if rv not in kept]
    return entries + made


def _untouched(edit: Edit, paper_steps: Callable[[Any], list[Any]]) -> list[Any]:
    if (fixed := edit.fixed()) is None:
        return []
    touched, model = edit.touched, edit.model
    built = [edit.free[name] for name in edit.record.variables if name in edit.free]
    reads = Codec(model, built, fixed=fixed)
    entries = [
        entry
        for entry in paper_steps(edit.record.model)
        if touched.isdisjoint(rv.name for rv in entry.variables)
        and all(rv.name in edit.record.variables for rv in entry.variables)
    ]
    for entry in entries:
        entry.serve(model, reads)
    return entries
