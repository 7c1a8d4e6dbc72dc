"""Taking all chains to a number of draws, in one go or in rounds."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from spatialzoo.sampling.chain import Chain, Plan, advance
from spatialzoo.sampling.checkpoint import Checkpoint
from spatialzoo.sampling.workers import Report, Workers, progress

#: On a cluster, chains come back to be checkpointed about this often, in seconds.
_ROUND = 60.0


@dataclass
class Run:
    """The chains so far. How the work is cut into rounds has no effect on the draws."""

    plan: Plan
    chains: list[Chain]
    workers: Workers
    checkpoint: Checkpoint | None
    #: On the clock of ``time.monotonic``.
    deadline: float | None

    def __post_init__(self) -> None:
        # A cluster's workers may not see the client's disk.
        self._remote = self.workers.client is not None
        self._job = partial(_advance, self.plan, None if self._remote else self.checkpoint)
        self._pace: float | None = None  # seconds for one more iteration of all chains
        self._last = 0

    @property
    def draws(self) -> int:
        """Of the chain that has the fewest; negative while tuning."""
        return min(chain.iteration for chain in self.chains) - self.plan.tune

    def reach(self, draws: int, label: str | None) -> bool:
        """Returns whether there was time to."""
        with progress(label, len(self.chains) * (self.plan.tune + draws)) as show:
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
        self._last, behind = (
            goal - self.plan.tune - self.draws,
            [c for c in self.chains if c.iteration < goal],
        )
        for _, chain in self.workers.as_finished(
            self._job, [(chain, goal) for chain in behind], lambda done: show(before + done)
        ):
            self.chains[chain.number] = chain
            if self._remote and self.checkpoint is not None:
                self.checkpoint.save(chain)
        self._pace = (time.monotonic() - began) / self._last


def _advance(plan: Plan, checkpoint: Checkpoint | None, item: tuple[Chain, int], report: Report) -> Chain:
    chain, goal = item
    start = chain.iteration

    def after_each(update: Callable[[], None]) -> None:
        if checkpoint is not None and (chain.iteration == goal or checkpoint.is_due(chain)):
            update()
            checkpoint.save(chain)
        report(chain.iteration - start)

    return advance(plan, chain, goal, after_each)
