"""Samplers that are wrong on purpose: the papers' printed errors, and slips of ours. For small problems only.

A fault is the ``"paper"`` or ``"fast"`` list itself, with one function swapped wherever its steps and blocks call it.
Each paper's ``faults`` has its ``FAULTS``, and docs/corrections.md derives the corrections.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numba
from numba.extending import is_jitted

from spatialzoo.numerics.compiling import Compiled
from spatialzoo.numerics.rebinding import named_by, names_in, rebound, source_of
from spatialzoo.sampling import steps


@dataclass(frozen=True, eq=False)
class Fault:
    """For a model like the small ones called ``case``."""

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
    sampler: str = "paper"

    def steps(self, model: Any) -> list[Any]:
        entries = steps(model, self.sampler)
        roots = [entry.kernel if self.sampler == "paper" else type(entry).update for entry in entries]
        unused = [source_of(f).__name__ for f in self.swaps if not any(_calls(root, f) for root in roots)]
        if unused:
            raise LookupError(f"No step calls {', '.join(unused)}, so {self.name!r} cannot be planted.")
        for entry, root in zip(entries, roots, strict=True):
            if self.sampler == "paper":
                entry.kernel = self.planted_in(root)
            else:
                entry.update = MethodType(self.planted_in(root), entry)
        if self.misread is not None:
            entries[0].scheme.given = self.misread(entries[0].scheme.given)
        return sorted(entries, key=lambda entry: type(entry) is self.put_last)

    def planted_in(self, function: Any) -> Any:
        """The function itself, unless it leads to one that is swapped."""
        return _planted(function, self)


def slip(name: str, case: str, swaps: dict[Any, Any], sampler: str = "fast", **others: Any) -> Fault:
    """An error that no paper prints, of a kind that we might make."""
    return Fault(name, case, swaps, printed=False, sampler=sampler, **others)


def _is_ours(value: object) -> bool:
    if isinstance(value, FunctionType):
        return value.__module__.startswith("spatialzoo.")
    return isinstance(value, Compiled) or is_jitted(value)


@cache
def _named(function: Any) -> dict[tuple[str, str], Any]:
    """The functions that this one or its inner ones name, by the module through which they do, if any, and name."""
    found = {("", name): value for name, value in named_by(function).items()}
    for holder, module in named_by(function).items():
        if isinstance(module, ModuleType) and module.__name__.startswith("spatialzoo."):
            for name in names_in(source_of(function).__code__):
                found[holder, name] = vars(module).get(name)
    return {place: value for place, value in found.items() if _is_ours(value) and value is not function}


@cache
def _calls(function: Any, other: Any) -> bool:
    reached, new = set[Any](), {function}
    while new:
        reached |= new
        new = {callee for caller in new for callee in _named(caller).values()} - reached
    return other in reached


@cache
def _planted(function: Any, fault: Fault) -> Any:
    if function in fault.swaps or not any(_calls(function, right) for right in fault.swaps):
        return fault.swaps.get(function, function)
    names = dict[str, Any]()
    for (holder, name), callee in _named(function).items():
        if holder and holder not in names:
            names[holder] = ModuleType(holder)
            vars(names[holder]).update(vars(source_of(function).__globals__[holder]))
        (vars(names[holder]) if holder else names)[name] = _planted(callee, fault)
    copy = rebound(function, names)
    if isinstance(function, Compiled):
        return Compiled(copy, function.targetoptions | {"cache": False})
    return numba.jit(**function.targetoptions)(copy) if is_jitted(function) else copy
