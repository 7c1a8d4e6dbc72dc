"""Samplers that are wrong on purpose: the papers' printed errors, and slips of ours. For small problems only.

A fault is the ``"paper"`` list itself, with one function swapped wherever its steps and blocks call it. Each paper's
``faults`` has its ``FAULTS``, and docs/corrections.md derives the corrections.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numba
from numba.extending import is_jitted

from spatialzoo.numerics.rebinding import callees, rebound, source_of
from spatialzoo.sampling import steps


@dataclass(frozen=True, eq=False)
class Fault:
    """For a model like the tiny and exact ones called ``case``."""

    name: str
    case: str
    #: Right function -> wrong one.
    swaps: dict[Any, Any] = field(default_factory=dict)
    #: Alters the data and priors that the kernels are given.
    misread: Callable[[Any], Any] | None = None
    #: A kind of entry that is moved to the end of the list.
    put_last: type | None = None
    printed: bool = True
    #: A harmless error is the control: it shows that the checks do not fail whatever is planted.
    harmful: bool = True
    #: The model for ``compare``, if the exact case seldom makes the faulty move.
    exposed_by: Callable[[], Any] | None = None

    def steps(self, model: Any) -> list[Any]:
        entries = steps(model, "paper")
        if unused := [
            source_of(right).__name__
            for right in self.swaps
            if not any(_calls(e.kernel, right) for e in entries)
        ]:
            raise LookupError(f"No step calls {', '.join(unused)}, so {self.name!r} cannot be planted.")
        for entry in entries:
            entry.kernel = _planted(entry.kernel, self)
        if self.misread is not None:
            entries[0].scheme.given = self.misread(entries[0].scheme.given)
        return sorted(entries, key=lambda entry: type(entry) is self.put_last)


@cache
def _calls(function: Any, other: Any) -> bool:
    reached, new = set[Any](), {function}
    while new:
        reached |= new
        new = {callee for caller in new for callee in callees(caller).values()} - reached
    return other in reached


@cache
def _planted(function: Any, fault: Fault) -> Any:
    """The function itself, unless it leads to one that is swapped."""
    if function in fault.swaps or not any(_calls(function, right) for right in fault.swaps):
        return fault.swaps.get(function, function)
    copy = rebound(function, {name: _planted(callee, fault) for name, callee in callees(function).items()})
    return numba.jit(**function.targetoptions)(copy) if is_jitted(function) else copy
