"""Samplers that are wrong on purpose: the papers' printed errors, and slips of ours. For small problems only.

Each model's module has ``FAULTS``. docs/corrections.md derives the corrections.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Fault:
    """``step(model)`` is the faulty step, for a model like the tiny and exact ones called ``case``."""

    name: str
    case: str
    step: Callable[[Any], Any]
    printed: bool = True
    #: A harmless error is the control: it shows that the planted code is right but for its faults.
    harmful: bool = True
    #: The model for ``compare``, if the exact case seldom makes the faulty move.
    exposed_by: Callable[[], Any] | None = None
