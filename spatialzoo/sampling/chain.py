"""One chain: where it is, and taking it further."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np
import pytensor
from pymc.exceptions import SamplingError

from spatialzoo.core.values import Values
from spatialzoo.errors import InputError
from spatialzoo.numerics.threads import one_thread
from spatialzoo.results.recording import Reader, Record
from spatialzoo.sampling import packing

_ARVIZ_NAMES = {
    "model_logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "depth": "tree_depth",
    "tree_size": "n_steps",
}


class NotFiniteError(SamplingError, InputError):
    """A chain overflowed, as it does on an improper posterior."""


@contextmanager
def reproducible() -> Iterator[None]:
    """Make arithmetic the same in every process.

    Threaded sums depend on the number of cores, and PyTensor's fast-math code rounds differently when
    freshly compiled than when a spawned worker loads it from the cache.
    """
    with one_thread(), pytensor.config.change_flags(numba__fastmath=False):
        yield


@dataclass
class Chain:
    """All that a chain needs to go on exactly as if it had not stopped."""

    number: int
    record: Record
    iteration: int = 0
    point: Values = field(default_factory=dict)
    steps: list[Any] = field(default_factory=list)


@dataclass
class Plan:
    """All that a worker needs to run any of the chains."""

    step: Any
    reader: Reader
    starts: list[Values]
    seeds: list[np.random.SeedSequence]
    tune: int
    draws: int

    def __post_init__(self) -> None:
        # Stock steps carry state from chain to chain (a shuffled visiting order, say) unless it is put back.
        self._pristine = [getattr(method, "sampling_state", None) for method in self.step.methods]

    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        with reproducible():  # unpickling links the compiled functions again
            vars(self).update(cloudpickle.loads(state))

    def begin(self, chain: int) -> Values:
        """Reset the steps for a chain, and return its first point."""
        for method, state in zip(self.step.methods, self._pristine, strict=True):
            method.sampling_state = state
        seed = self.seeds[chain]  # copied, since spawning from a SeedSequence changes it
        rng = np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key))
        self.step.setup_chain(rng, self.tune, self.draws)
        self.step.reset_tuning()
        return {name: value.copy() for name, value in self.starts[chain].items()}

    def take_up(self, chain: Chain) -> Values:
        """Put the steps back where a chain left them, and return its point."""
        for method, pristine, state in zip(self.step.methods, self._pristine, chain.steps, strict=True):
            method.sampling_state = packing.filled(pristine, state)
        return chain.point

    def warm_up(self) -> tuple[Values, Values]:
        """Take one step, so that compilation happens once, before workers start and clocks run. Returns its draw."""
        draw = self.reader.extend(self.reader.values(self.step.step(self.begin(0))[0]))
        self.begin(0)  # which frees what the steps have learned
        return draw


def advance(plan: Plan, chain: Chain, goal: int, after_each: Callable[[Callable[[], None]], None]) -> Chain:
    """Run a chain up to iteration ``goal``.

    Copying the steps' state is dear, so ``chain`` is whole only after a call of the function given to ``after_each``.
    """
    record, reader = chain.record, plan.reader

    def update() -> None:
        values = reader.extend(reader.values(point))[0]
        if broken := [name for name in reader.free if not np.isfinite(values[name]).all()]:
            raise NotFiniteError(
                f"Chain {chain.number} reached NaN or infinity in {', '.join(broken)}; check the data's scale."
            )
        record.moved = {name: _digest(values[name]) != first[name] for name in values}
        record.seconds = earlier + time.process_time() - began
        chain.point = point
        chain.steps = [packing.plain(method.sampling_state) for method in plan.step.methods]

    with reproducible():
        point = plan.begin(chain.number)
        first = {name: _digest(value) for name, value in reader.extend(reader.values(point))[0].items()}
        point = plan.take_up(chain) if chain.iteration else point
        record.step_seconds = record.step_seconds or [0.0] * len(plan.step.methods)
        earlier, began = record.seconds, time.process_time()
        while chain.iteration < goal:
            if chain.iteration == plan.tune:
                plan.step.stop_tuning()
            point, stats = _timed(plan.step.methods, point, record.step_seconds)
            if chain.iteration >= plan.tune:
                values, tracked = reader.extend(reader.values(point))
                for method in plan.step.methods:
                    tracked |= getattr(method, "averages", {})
                record.add(values, tracked, _flat(stats), reader.problem)
                del values, tracked  # which may be large
            chain.iteration += 1
            after_each(update)
        update()
    return chain


def _timed(methods: list[Any], point: Values, seconds: list[float]) -> tuple[Values, list[dict[str, Any]]]:
    """As a ``CompoundStep`` does it, for which only the last step's log density is that of the draw."""
    stats = list[dict[str, Any]]()
    for number, method in enumerate(methods):
        began = time.process_time()
        point, own = method.step(point)
        stats += own
        seconds[number] += time.process_time() - began
    for earlier in stats[:-1]:
        earlier.pop("model_logp", None)
    return point, stats


def _digest(value: Any) -> bytes:
    """Adding zero makes both zeros alike."""
    return hashlib.sha1(np.ascontiguousarray(value, float) + 0.0, usedforsecurity=False).digest()


def _flat(stats: list[dict[str, Any]]) -> dict[str, Any]:
    """Scalar stats in one dictionary. A name that several steps report gets the later steps' numbers."""
    flat: dict[str, Any] = {}
    for number, reported in enumerate(stats):
        for name, value in reported.items():
            if name not in ("warning", "model_id") and (isinstance(value, float) or np.ndim(value) == 0):
                name = _ARVIZ_NAMES.get(name, name)
                flat[f"{name}_{number}" if name in flat else name] = value
    return flat
