"""Saying which step each variable got, and where the time went."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, CompoundStep

from spatialzoo.results.recording import Record


def listing(model: pm.Model, steps: Sequence[BlockedStep], reasons: Mapping[str, str]) -> str:
    """A line for each step, with the reason wherever a slower route was taken."""
    lines = []
    for step in steps:
        names = [model.values_to_rvs[value].name for value in step.vars]
        notes = dict.fromkeys(filter(None, [getattr(step, "reason", ""), *map(reasons.get, names)]))
        kind = repr(step) if hasattr(step, "fused") else type(step).__name__
        kind = type(step.methods[0]).__name__ if kind == "CompoundStep" else kind
        if variant := getattr(step, "variant", ""):
            kind += f", {variant}"
        lines.append(
            f"{kind}: {', '.join(names) or 'all'}" + "".join(f"\n  slower, since {note}" for note in notes)
        )
    return "\n".join(lines)


def single_steps(steps: Sequence[BlockedStep]) -> list[BlockedStep]:
    """With those that are made of others taken apart."""
    parts = (getattr(step, "entries", None) or getattr(step, "methods", None) for step in steps)
    return [
        own
        for step, inner in zip(steps, parts, strict=True)
        for own in (single_steps(inner) if inner else [step])
    ]


def owners(model: pm.Model, steps: Sequence[BlockedStep]) -> dict[str, str]:
    """The kind of step, or the kinds, that update each free variable."""
    kinds: dict[str, dict[str, None]] = {}
    for step in single_steps(steps):
        for value in step.vars:
            kinds.setdefault(model.values_to_rvs[value].name, {})[
                type(getattr(step, "fused", step)).__name__
            ] = None
    return {name: " or ".join(own) for name, own in kinds.items()}


def time_shares(model: pm.Model, steps: Sequence[BlockedStep], records: Sequence[Record]) -> str:
    """The listing's last line. Steps of one kind are told apart by their first variables."""
    kinds = [
        type(step.methods[0] if isinstance(step, CompoundStep) else getattr(step, "fused", step)).__name__
        for step in steps
    ]
    names = [
        f"{kind} on {model.values_to_rvs[step.vars[0]].name}" if kinds.count(kind) > 1 and step.vars else kind
        for kind, step in zip(kinds, steps, strict=True)
    ]
    seconds = np.sum([record.step_seconds or np.zeros(len(steps)) for record in records], axis=0)
    storing = max(sum(record.seconds for record in records) - seconds.sum(), 0.0)
    shares = zip([*names, "storing the draws"], np.append(seconds, storing), strict=True)
    total = max(seconds.sum() + storing, 1e-9)
    return "Share of the time: " + ", ".join(f"{name} {own / total:.0%}" for name, own in shares)
