"""A built model's fused step, made right for added terms.

The fused step leaves the built posterior unchanged, but is not reversible, so no Metropolis test can correct it. A
slice can. Draw a level below the added terms' log density, and run the step until it is next above that level: the
chain watched only on a set has the built posterior restricted to that set. A level above a ``ceiling`` could take
too long, so the chain then stays where it is.
"""

import time
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.custom_steps.conditionals.terms import Terms
from spatialzoo.custom_steps.interweaving import MOST_ELEMENTS
from spatialzoo.models.distributions.ising import is_binary
from spatialzoo.models.problem import Problem
from spatialzoo.values import Values

#: The share of the tuning in which the fused step samples the built model, to tune itself.
_OWN_TUNING = 0.8
_PILOT_DRAWS = 200
#: By the pilot, a return takes under 50 draws on average. One that takes this many is given up, and is reported.
_LONGEST = 3000


class Tilted(SweepStep):
    name = "tilted"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = SweepStep.stats_dtypes_shapes | {
        "fused_draws": (np.int64, []),
        "gave_up": (bool, []),
    }

    def __init__(self, fused: SweepStep, added: Sequence[str]) -> None:
        super().__init__(fused.model, fused.variables, fused.sweeps)
        terms, self.fused, self.ceiling = Terms(fused.model), fused, np.inf
        self._added = terms.compiled([], [terms.total(added)])
        used = set().union(*(terms.parents[name] for name in added))
        self._touched = [rv for rv in self.variables if terms.value(rv) in used]
        self._is_smooth = sum(map(terms.size, self._touched)) <= MOST_ELEMENTS and all(
            rv.dtype.startswith("float") and not hasattr(rv.tag, "label_prior") for rv in self._touched
        )

    def _log_tilt(self, values: Values) -> float:
        return float(np.fmax(self._added.at(self.codec.encode(values))()[0], -np.inf))

    def is_mild(self, problem: Problem) -> bool:
        """Set the ceiling from a pilot run of the built model, and say whether the tilted posterior is near it."""
        rng, fused, tune, tilts = np.random.default_rng(0), self.fused, problem.usual_length()[0] // 3, []
        fused.setup_chain(rng, tune, _PILOT_DRAWS)
        point = fused.step(self.codec.encode(problem.start(rng)))[0]
        self._log_tilt(self.codec.decode(point))
        began = time.process_time()
        for number in range(1, tune + _PILOT_DRAWS):
            fused.tune = number < tune
            point = fused.step(point)[0]
            tilts += [] if fused.tune else [self._log_tilt(self.codec.decode(point))]
        self.pilot_seconds, self.ceiling = time.process_time() - began, float(np.sort(tilts)[-5])
        if not np.isfinite([self.ceiling, max(tilts)]).all():
            return False
        weights = np.exp(np.array(tilts) - max(tilts))
        if weights.sum() ** 2 < 15 * (weights**2).sum():
            return False
        # Terms on fields and labels may favour states that the pilot never saw, and that would then be the posterior.
        starts = (self._scattered(problem.start(rng), rng) for _ in range(0 if self._is_smooth else 50))
        return all(self._log_tilt(start) < self.ceiling + 3 for start in starts)

    def _scattered(self, values: Values, rng: np.random.Generator) -> Values:
        share = rng.random()
        binary = [rv.name for rv in self._touched if is_binary(rv)]
        return values | {name: (rng.random(values[name].shape) < share).astype(np.int64) for name in binary}

    def fresh_memory(self, values: Values) -> Values:
        return self.fused.fresh_memory(values)

    def update(self, values: Values, point: Values) -> dict[str, Any]:
        fused, n_tune = self.fused, int(_OWN_TUNING * self.n_tune)
        fused.rng, fused.memory, fused.threads = self.rng, self.memory, self.threads
        fused.tune, fused.n_tune, fused.iteration = (
            self.tune and self.iteration < n_tune,
            n_tune,
            self.iteration,
        )
        if fused.tune:
            return {"accept": fused.update(values, point)["accept"], "fused_draws": 1, "gave_up": False}
        level, start = self._log_tilt(values) - self.rng.standard_exponential(), self.codec.encode(values)
        if level > self.ceiling and self.iteration:  # a step's first update also fills its memory
            return {"accept": 0.0, "fused_draws": 0, "gave_up": False}
        start = {name: value.copy() for name, value in start.items()}
        declared = set(values)
        for number in range(1, _LONGEST + 1):
            fused.update(values, point)
            if self._log_tilt(values) > min(level, self.ceiling):
                return {"accept": 1.0, "fused_draws": number, "gave_up": False}
            values |= self.codec.decode(self.codec.encode(values))
            for name in values.keys() - declared:  # a kernel also stores variables that this model lacks
                del values[name]
        values |= self.codec.decode(start)
        return {"accept": 0.0, "fused_draws": _LONGEST, "gave_up": True}
