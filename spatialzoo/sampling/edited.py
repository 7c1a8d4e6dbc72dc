"""Steps for a built model that has been edited, and for a user's own that is like one."""

from typing import Any

import pymc as pm

from spatialzoo import registry
from spatialzoo.custom_steps.core.interweaving import small_among
from spatialzoo.custom_steps.core.samplers import MakeSteps
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.custom_steps.from_graph.assignment import Assignment, Offer
from spatialzoo.custom_steps.from_graph.difference import Difference, from_nearest_built
from spatialzoo.custom_steps.from_graph.tilted import Tilted
from spatialzoo.errors import examples
from spatialzoo.models.core.edits import Edit
from spatialzoo.models.core.identity import seal_of
from spatialzoo.sampling.guard import ModelGuard


def tilted_steps(edit: Edit, fused_steps: MakeSteps) -> list[Any]:
    """The fused step, if terms were only added and move the posterior little. Else nothing."""
    if (added := edit.added_terms) is None or len(fused := fused_steps(edit.model)) != 1:
        return []
    step = Tilted(fused[0], Difference.of_added(edit.model, added))
    return [step] if step.is_mild(edit.record.problem) else []


def borrowed_steps(model: pm.Model, options: dict[str, Any]) -> tuple[list[Any], str]:
    """The fused step of a built model whose posterior is near this one's. Or none, and why the nearest will not do."""
    why = ""
    for difference in from_nearest_built(model):
        record = seal_of(built := difference.built.model)
        if record and (own := registry.zoo_model(record.problem.name).samplers):
            step = Tilted(own.fast(built, **options)[0], difference)
            if step.is_mild(record.problem):
                step.guard = ModelGuard(model, record, disperse=False)
                return [step], ""
            terms = examples(map(repr, difference.gained or difference.lost))
            why = f"the posterior lies too far from that of {record.problem.name} for its fused step, by {terms}"
    return [], why


def mixed_steps(
    edit: Edit, paper_steps: MakeSteps, assignment: Assignment, as_paper: bool, **options: Any
) -> list[Any]:
    """The paper's entries that the edit has not touched, and steps from the graph where they are needed or better."""
    entries = _untouched(edit, paper_steps)
    covered = {rv for entry in entries for rv in entry.variables}

    def wanted(offer: Offer) -> bool:
        if as_paper:
            return not covered.intersection(offer.variables)
        small = small_among(assignment.terms, offer.nearby)
        return offer.beats_paper or not covered >= {*offer.variables, *small}

    everything = set(assignment.free)
    assignment.free = [rv for rv in assignment.free if not (as_paper and rv in covered)]
    made = assignment.steps(wanted, **options)
    taken = {rv for step in made for rv in step.variables}
    entries = [entry for entry in entries if everything - taken >= set(entry.variables)]
    kept = {rv for entry in entries for rv in entry.variables}
    assignment.free = [rv for rv in assignment.free if rv not in kept]
    return entries + made


def _untouched(edit: Edit, paper_steps: MakeSteps) -> list[Any]:
    if (fixed := edit.fixed()) is None:
        return []
    model, intact = edit.model, set(edit.record.variables).difference(edit.touched)
    built = [edit.free[name] for name in edit.record.variables if name in edit.free]
    reads, papers = Codec(model, built, fixed=fixed), paper_steps(edit.record.model)
    entries = [entry for entry in papers if intact.issuperset(rv.name for rv in entry.variables)]
    for entry in entries:
        entry.serve(model, reads)
    return entries
