"""One chain, from its start to its record."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
import pytensor
from pymc.exceptions import SamplingError
from threadpoolctl import threadpool_limits

from spatialzoo.custom_steps.transforms import Values
from spatialzoo.sampling.recording import Reader, Record


@contextmanager
def reproducible() -> Iterator[None]:
    """Make arithmetic the same in every process.

    Threaded sums depend on the number of cores, and PyTensor's fast-math code rounds differently when
    freshly compiled than when a spawned worker loads it from the cache.
    """
    with threadpool_limits(1), pytensor.config.change_flags(numba__fastmath=False):
        yield


@dataclass
class Plan:
    """All that a worker needs to run any of the chains."""

    step: Any
    reader: Reader
    starts: list[Values]
    seeds: list[np.random.SeedSequence]
    tune: int
    draws: int
    largest_kept: float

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

    def warm_up(self) -> None:
        """Take one step, so that compilation happens once, before workers start and clocks run."""
        self.reader.extend(self.reader.values(self.step.step(self.begin(0))[0]))


def run_chain(plan: Plan, chain: int, report: Callable[[int], None]) -> Record:
    """Run a chain, calling ``report`` with the number of iterations done."""
    record = Record(plan.largest_kept, plan.reader.free)
    with reproducible():
        point = plan.begin(chain)
        first = plan.reader.extend(plan.reader.values(point))[0]
        began = time.process_time()
        for iteration in range(plan.tune + plan.draws):
            if iteration == plan.tune:
                plan.step.stop_tuning()
            point, stats = plan.step.step(point)
            if iteration >= plan.tune:
                values, tracked = plan.reader.extend(plan.reader.values(point))
                for method in plan.step.methods:
                    tracked |= getattr(method, "averages", {})
                record.add(values, tracked, _flat(stats))
            report(iteration + 1)
        record.seconds = time.process_time() - began
    if broken := [name for name in plan.reader.free if not np.isfinite(values[name]).all()]:
        raise SamplingError(
            f"Chain {chain} reached NaN or infinity in {', '.join(broken)}; check the data's scale."
        )
    record.moved = {name: not np.array_equal(values[name], first[name]) for name in values}
    return record


def _flat(stats: list[dict[str, Any]]) -> dict[str, Any]:
    """Scalar stats in one dictionary. A name that several steps report gets the later steps' numbers."""
    flat: dict[str, Any] = {}
    for number, reported in enumerate(stats):
        for name, value in reported.items():
            if name not in ("warning", "model_id") and np.ndim(value) == 0:
                flat[f"{name}_{number}" if name in flat else name] = value
    return flat
