"""Saying which step each variable got."""

import logging
import sys
from collections.abc import Mapping, Sequence
from typing import Any

log = logging.getLogger("spatialzoo.steps")
log.setLevel(logging.INFO)


def listing(model: Any, steps: Sequence[Any], reasons: Mapping[str, str]) -> str:
    """A line for each step, with the reason wherever a slower route was taken."""
    lines = []
    for step in steps:
        names = [model.values_to_rvs[value].name for value in step.vars]
        notes = dict.fromkeys(filter(None, [getattr(step, "reason", ""), *map(reasons.get, names)]))
        fused = getattr(step, "fused", None)
        kind = f"{type(fused).__name__}, corrected for the added terms" if fused else type(step).__name__
        kind = type(step.methods[0]).__name__ if kind == "CompoundStep" else kind
        kind += ", in closed form" * (getattr(step, "scheme", None) is not None)
        lines.append(f"{kind}: {', '.join(names)}" + "".join(f"\n  slower, since {note}" for note in notes))
    return "\n".join(lines)


def announce(text: str) -> None:
    """Through ``logging`` if that has been set up, and else on standard error."""
    if log.hasHandlers():
        log.info(text)
    elif log.isEnabledFor(logging.INFO):
        print(text, file=sys.stderr)
