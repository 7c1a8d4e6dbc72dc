"""A built model's fused step, made right for a model whose log density differs from it by a *tilt*.

The fused step leaves the built posterior unchanged, but is not reversible, so no Metropolis test can correct it. A
slice can. Draw a level below the tilt, and run the step until it is next above that level: the
chain watched only on a set has the built posterior restricted to that set. A level above a ``ceiling`` could take
too long, so the chain then stays where it is.
"""

import itertools
import time

import numpy as np

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.base import Stats, SweepStep, stats_with
from spatialzoo.custom_steps.core.interweaving import small_among
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.custom_steps.from_graph.difference import Difference
from spatialzoo.custom_steps.from_graph.scans import along_axes
from spatialzoo.errors import examples
from spatialzoo.models.core.problem import Problem
from spatialzoo.models.distributions.ising import is_binary

#: The share of the tuning in which the fused step samples the built model, to tune itself.
_OWN_TUNING = 0.8
_PILOT_DRAWS = 200
#: By the pilot, a return takes under 50 draws on average. One that takes this many is given up, and is reported.
_LONGEST = 3000


class Tilted(SweepStep):
    name = "tilted"
    stats_dtypes_shapes = stats_with(fused_draws=np.int64, gave_up=bool)

    def __init__(self, fused: SweepStep, difference: Difference) -> None:
        own, terms = difference.own.model, difference.built
        super().__init__(own, own.free_RVs, fused.sweeps)
        aliases = {other.name: rv.name for rv, other in difference.pairs.items()}
        self.codec = self.reads = Codec(own, own.free_RVs, aliases=aliases)
        self.fused, self.difference, self.ceiling = fused, difference, np.inf
        self._touched, self._is_level = difference.touched, not difference.gained and not difference.lost
        smooth = [
            rv for rv in self._touched if rv.dtype.startswith("float") and not hasattr(rv.tag, "label_prior")
        ]
        self._small = small_among(terms, smooth)
        self._is_smooth = self._small == self._touched

    def __repr__(self) -> str:
        """As the listing has it."""
        gained, lost = self.difference.gained, self.difference.lost
        terms = examples(map(repr, gained or lost)) if lost else "the added terms"
        return type(self.fused).__name__ + ("" if self._is_level else f", corrected for {terms}")

    def _log_tilt(self, values: Values) -> float:
        return float(np.fmax(self.difference.at(self.fused.codec.encode(values))[0], -np.inf))

    def is_mild(self, problem: Problem) -> bool:
        """Set the ceiling from a pilot run of the built model, and say whether the tilted posterior is near it."""
        if self._is_level:
            return True
        rng, fused, tune, tilts = np.random.default_rng(0), self.fused, problem.usual_length()[0] // 3, []
        fused.setup_chain(rng, tune, _PILOT_DRAWS)
        keys, drawn = [fused.model.rvs_to_values[rv].name for rv in self._small], []
        point = fused.step(fused.codec.encode(problem.start(rng)))[0]
        self._log_tilt(fused.codec.decode(point))
        began = time.process_time()
        for number in range(1, tune + _PILOT_DRAWS):
            fused.tune = number < tune
            point = fused.step(point)[0]
            if not fused.tune:
                tilts.append(self._log_tilt(fused.codec.decode(point)))
                drawn.append({key: point[key].copy() for key in keys})
        self.pilot_seconds, self.ceiling = time.process_time() - began, float(np.sort(tilts)[-5])
        if not np.isfinite([self.ceiling, max(tilts)]).all():
            return False
        weights = np.exp(np.array(tilts) - max(tilts))
        if weights.sum() ** 2 < 15 * (weights**2).sum():
            return False
        if self._rises_afar(point, {key: np.array([draw[key] for draw in drawn]) for key in keys}, rng):
            return False
        # Terms on fields and labels may favour states that the pilot never saw, and that would then be the posterior.
        starts = (self._scattered(problem.start(rng), rng) for _ in range(0 if self._is_smooth else 50))
        return all(self._log_tilt(start) < self.ceiling + 3 for start in starts)

    def _rises_afar(self, point: Values, drawn: Values, rng: np.random.Generator) -> bool:
        """Whether the tilt anywhere outgrows tails whose log density falls by 0.5 for each of the pilot's SDs.

        It could then hold a mode that the pilot never saw. Each axis is scanned, and then points all around.
        """
        centre, sds = (
            {key: np.asarray(of(own, axis=0)) for key, own in drawn.items()} for of in (np.mean, np.std)
        )

        def excess(there: Values) -> float:
            distance = np.sqrt(sum(np.sum(((there[key] - centre[key]) / sds[key]) ** 2) for key in drawn))
            tilt, rounding = self.difference.at(there)
            return float(tilt - rounding - self.ceiling - distance / 2)

        scanned = (heights.max() for *_, heights in along_axes(excess, point | centre, list(drawn)))
        around = (
            excess(
                point
                | {
                    key: np.asarray(own + reach * sds[key] * rng.normal(size=own.shape))
                    for key, own in centre.items()
                }
            )
            for reach in np.geomspace(2, 20, 2000 if drawn else 0)
        )
        with np.errstate(all="ignore"):
            return any(height > 1 for height in itertools.chain(scanned, around))

    def _scattered(self, values: Values, rng: np.random.Generator) -> Values:
        share = rng.random()
        binary = [rv.name for rv in self._touched if is_binary(rv)]
        return values | {name: (rng.random(values[name].shape) < share).astype(np.int64) for name in binary}

    def fresh_memory(self, values: Values) -> Values:
        return self.fused.fresh_memory(values)

    def update(self, values: Values, point: Values) -> Stats:
        fused, n_tune = self.fused, self.n_tune if self._is_level else int(_OWN_TUNING * self.n_tune)
        fused.rng, fused.memory, fused.threads = self.rng, self.memory, self.threads
        fused.tune = self.tune and self.iteration < n_tune
        fused.n_tune, fused.iteration = n_tune, self.iteration
        if fused.tune or self._is_level:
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
