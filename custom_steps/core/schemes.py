"""A paper's sampler as a list of steps that share its closed forms.

Each entry leaves the declared posterior unchanged on its own, and changes only its own variables. So any entry can
be replaced by any other right step. Tuning is exempt: the level set's entries soften its edge early in it.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.base import Stats, SweepStep
from spatialzoo.custom_steps.core.loops import Kernel, compiled_loop, no_tally
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.errors import InputError


class Scheme(ABC):
    """What a paper's entries share: ``given``, its data and priors as kernels take them, and its named state."""

    #: Whether the entries' kernels are numba's, and not NumPy's.
    compiled: ClassVar[bool] = True
    #: Adds the state to the sums behind ``pack``'s averages, after each sweep.
    tally: Callable[[Any, Any], None] = staticmethod(no_tally)

    def __init__(self, model: pm.Model, given: Any, sweeps: int) -> None:
        self.model, self.given, self.sweeps = model, given, sweeps
        self.codec, self.free = Codec(model, model.free_RVs), {rv.name: rv for rv in model.free_RVs}
        self.entries: list[Entry] = []

    @abstractmethod
    def unpack(self, values: Values, step: SweepStep) -> Any:
        """The kernels' state, which may share the values' arrays."""

    @abstractmethod
    def pack(self, state: Any, values: Values, step: SweepStep) -> Values:
        """Put the state back into the values. Returns tracked fields, averaged over the sweeps."""

    def add(self, entry: "Entry") -> int:
        """Returns the entry's number."""
        self.entries.append(entry)
        return len(self.entries) - 1

    def sweep(self, entries: Sequence["Entry"], values: Values, step: SweepStep) -> Stats:
        """Run the entries in turn, ``step.sweeps`` times. Returns their stats; the first has the last word."""
        state, rates = self.unpack(values, step), np.zeros(len(entries))
        if self.compiled:
            loop = compiled_loop(tuple(entry.kernel for entry in self.entries), self.tally)
            chosen = np.array([entry.number for entry in entries])
            loop(state, self.given, chosen, rates, step.sweeps, step.rng)
        else:
            for _ in range(step.sweeps):
                rates += [entry.move(state, step) / step.sweeps for entry in entries]
                self.tally(state, self.given)
        step.averages = self.pack(state, values, step)
        stats: Stats = {}
        for entry, rate in zip(entries, rates, strict=True):
            stats = entry.conclude(rate, values, step) | stats
        return stats


class ClosedForm(NamedTuple):
    """A paper's conditional for a public step: the ``functions`` of its state that the step's move calls."""

    scheme: Scheme
    functions: Any


class Entry(SweepStep):
    """A step that can be part of a scheme. Where methods take a ``step``, it is the one that PyMC is running."""

    scheme: Scheme | None = None
    kernel: Any

    def enter(self, scheme: Scheme, variables: Sequence[TensorVariable], kernel: Any) -> None:
        SweepStep.__init__(self, scheme.model, variables, scheme.sweeps)
        self.scheme, self.kernel, self.reads = scheme, kernel, scheme.codec
        self.number, self.variant = scheme.add(self), "in closed form"

    def serve(self, model: pm.Model, reads: Codec) -> None:
        """Turn to an edited copy of the scheme's model, in which this entry's conditional is as it was."""
        SweepStep.__init__(self, model, [model[rv.name] for rv in self.variables], self.sweeps)
        self.reads = reads

    def update(self, values: Values, point: Values) -> Stats:
        assert self.scheme is not None
        return self.scheme.sweep([self], values, self)

    def move(self, state: Any, step: SweepStep) -> float:
        """One pass, in a scheme that is not compiled."""
        assert self.scheme is not None
        return self.kernel(state, self.scheme.given, step.rng)

    def conclude(self, rate: float, values: Values, step: SweepStep) -> Stats:
        """Learn from a draw's acceptance rate, and give its stats."""
        return {"accept": rate}


class Block(Entry):
    """A Gibbs or Metropolis update by one ``kernel``, of those of the variables in ``updates`` that are free."""

    updates: ClassVar[tuple[str, ...]]

    def __init__(self, scheme: Scheme) -> None:
        self.enter(scheme, [scheme.free[name] for name in self.updates if name in scheme.free], self.kernel)


def block(name: str, kernel: Kernel, *updates: str) -> type[Block]:
    """A kind of ``Block``. As with a named tuple, the class belongs to the module that makes it."""
    frame = inspect.currentframe()
    module = frame.f_back.f_globals["__name__"] if frame and frame.f_back else __name__
    return type(name, (Block,), {"updates": updates, "kernel": staticmethod(kernel), "__module__": module})


class Interleaved(SweepStep):
    """Entries of one ``"paper"`` list as one step, which runs them in turn ``sweeps`` times for each draw.

    ``spatialzoo.sample`` does this itself. ``pm.sample`` calls each step of a list once for each draw, so give it
    ``step=Interleaved(spatialzoo.steps(model, "paper"))``, with any stock steps beside that.

    Parameters
    ----------
    entries
        Some or all of the steps from one call of ``spatialzoo.steps(model, "paper")``, in the order in which they are
        to run. That call also sets ``sweeps``.
    """

    name = "interleaved"

    def __init__(self, entries: Sequence[Entry]) -> None:
        self.entries = list(entries)
        schemes = {getattr(entry, "scheme", None) for entry in self.entries}
        if len(schemes) != 1 or (scheme := schemes.pop()) is None:
            raise InputError("Interleaved takes entries of one call of spatialzoo.steps(model, 'paper').")
        first = self.entries[0]
        self.stats_dtypes_shapes = {
            name: kind for entry in self.entries for name, kind in entry.stats_dtypes_shapes.items()
        }
        variables = dict.fromkeys(rv for entry in self.entries for rv in entry.variables)
        super().__init__(first.model, list(variables), first.sweeps)
        self.scheme, self.reads, self.guard = scheme, first.reads, first.guard
        self.is_whole, self.variant = self.entries == self.scheme.entries, first.variant

    def fresh_memory(self, values: Values) -> Values:
        return {name: kept for entry in self.entries for name, kept in entry.fresh_memory(values).items()}

    def update(self, values: Values, point: Values) -> Stats:
        return self.scheme.sweep(self.entries, values, self)


def interleave(steps: Sequence[BlockedStep]) -> list[BlockedStep]:
    """The steps, with the entries of each scheme as one, in the place of the first."""
    groups: dict[Any, list[Any]] = {}
    for place, step in enumerate(steps):
        groups.setdefault(step.scheme if isinstance(step, Entry) and step.scheme else place, []).append(step)
    return [Interleaved(group) if isinstance(key, Scheme) else group[0] for key, group in groups.items()]


def blocks(scheme: Scheme, *kinds: type[Block]) -> list[Block]:
    """Those of these blocks for which the model has a variable."""
    return [kind(scheme) for kind in kinds if any(name in scheme.free for name in kind.updates)]
