"""Taking all chains to a number of draws, in one go or in rounds."""

import time
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from spatialzoo.core.limits import available_memory, require_memory
from spatialzoo.core.progress import Report, progress
from spatialzoo.results.recording import Record
from spatialzoo.sampling.chain import Chain, Plan, advance
from spatialzoo.sampling.checkpoint import Checkpoint
from spatialzoo.sampling.workers import Workers

#: On a cluster, chains come back to be checkpointed about this often, in seconds.
_ROUND = 60.0


class Run:
    """The chains so far. How the work is cut into rounds has no effect on the draws.

    ``deadline`` is on the clock of ``time.monotonic``.
    """

    def __init__(
        self,
        plan: Plan,
        record: Callable[[], Record],
        workers: Workers,
        checkpoint: Checkpoint | None,
        deadline: float | None,
    ) -> None:
        self.plan, self.workers, self.checkpoint, self.deadline = plan, workers, checkpoint, deadline
        self.chains = [Chain(number, record()) for number in range(len(plan.seeds))]
        self._example = [{name: _light(value) for name, value in part.items()} for part in plan.warm_up()]
        advice = "Ask for fewer draws or chains (more sweeps thin a chain), or leave keep_fields off."
        require_memory(self._bytes(plan.draws), f"{len(self.chains)} chains of {plan.draws:,} draws", advice)
        # A cluster's workers may not see the client's disk.
        self._remote = self.workers.client is not None
        self._job = partial(_advance, self.plan, None if self._remote else self.checkpoint)
        self._pace: float | None = None  # seconds for one more iteration of all chains
        self._last = 0

    @property
    def draws(self) -> int:
        """Of the chain that has the fewest; negative while tuning."""
        return min(chain.iteration for chain in self.chains) - self.plan.tune

    def _bytes(self, draws: int) -> float:
        """Draws are held twice while the result is put together."""
        values, tracked = self._example
        return 2.0 * len(self.chains) * self.chains[0].record.bytes_needed(values, tracked, draws)

    def until(self, enough: Callable[[], bool], aims: Iterable[int], label: str | None) -> str:
        """Reach each number of draws in turn, until one is ``enough``. Returns why it stopped short, if it did."""
        for number, draws in enumerate(aims):
            if number and enough():
                return ""
            if number and self._bytes(draws) - self._bytes(self.draws) > available_memory():
                return (
                    f"Sampling stopped at {self.draws:,} draws a chain, since more would not fit in memory."
                )
            if not self.reach(draws, label and (f"Going on to {draws:,} draws" if number else label)):
                break
        else:
            return ""
        if self.draws < 1:
            done, tune = self.draws + self.plan.tune, self.plan.tune
            raise TimeoutError(f"The time budget ran out after {done:,} of {tune:,} tuning draws.")
        return f"The time budget ran out at {self.draws:,} draws a chain."

    def reach(self, draws: int, label: str | None) -> bool:
        """Returns whether there was time to."""
        if self.checkpoint is not None:
            self.checkpoint.aim_at(draws)
        done = sum(chain.iteration for chain in self.chains)
        with progress(label, len(self.chains) * (self.plan.tune + draws), done) as show:
            while self.draws < draws and (length := self._next_length(draws - self.draws)):
                self._round(self.plan.tune + self.draws + length, show)
        return self.draws >= draws

    def _next_length(self, wanted: int) -> int:
        if self.deadline is None and not self._remote:
            return wanted
        if self._pace is None:  # chains that were interrupted are first brought level
            return min(wanted, max(max(c.iteration for c in self.chains) - self.plan.tune - self.draws, 10))
        length = min(wanted, 8 * self._last, max(int(_ROUND / self._pace), 1) if self._remote else wanted)
        if self.deadline is None:
            return length
        return max(min(length, int(0.9 * (self.deadline - time.monotonic()) / self._pace)), 0)

    def _round(self, goal: int, show: Report) -> None:
        began, before = time.monotonic(), sum(chain.iteration for chain in self.chains)
        self._last = goal - self.plan.tune - self.draws
        behind = [(chain, goal) for chain in self.chains if chain.iteration < goal]
        for _, chain in self.workers.as_finished(self._job, behind, lambda done: show(before + done)):
            self.chains[chain.number] = chain
            if self._remote and self.checkpoint is not None:
                self.checkpoint.save(chain)
        self._pace = (time.monotonic() - began) / self._last


def _light(value: np.ndarray) -> np.ndarray:
    """Of a large field, only the shape is kept."""
    return np.broadcast_to(0.0, value.shape) if np.size(value) > 10**5 else value


def _advance(plan: Plan, checkpoint: Checkpoint | None, item: tuple[Chain, int], report: Report) -> Chain:
    chain, goal = item
    start = chain.iteration

    def after_each(update: Callable[[], None]) -> None:
        if checkpoint is not None and chain.iteration < goal and checkpoint.is_due(chain):
            update()
            checkpoint.save(chain)
        report(chain.iteration - start)

    advance(plan, chain, goal, after_each)
    if checkpoint is not None:
        checkpoint.save(chain)
    return chain
