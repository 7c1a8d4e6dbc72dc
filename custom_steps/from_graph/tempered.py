"""Parallel tempering for any model, with the swaps and the ladder of Syed et al. (2022).

The other steps sample the posterior, on rung 0. This one keeps a replica on each further rung, where the observations
and potentials count for less and less, moves those by random walks, and offers swaps between neighbouring rungs.
"""

from contextlib import suppress

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.density import Density
from spatialzoo.custom_steps.conditionals.terms import Terms, total_of
from spatialzoo.custom_steps.core.base import Stats, SweepStep, stats_with
from spatialzoo.custom_steps.core.walk import MOVES, Walk, elements_of
from spatialzoo.models.core import checks
from spatialzoo.models.custom.roles import numbers_of_values
from spatialzoo.models.evidence.evaluator import OUTSIDE
from spatialzoo.models.tracing.functions import OfPoint

#: The log of the hottest rung's weight on the observations.
_HOTTEST = -18.0
#: For each draw, a replica moves at least the first of these numbers of elements, and at most the second.
_MOVES = 10, 200
#: A flat prior would let the hot replicas drift away for ever, so there it is a normal with this SD.
_FLAT_SD = 10.0
_WEIGHT = "weight of the observations"


class Tempered(SweepStep):
    """It owns no variable, and may replace them all."""

    name = "tempered"
    stats_dtypes_shapes = stats_with(round_trips=np.int64)

    def __init__(self, model: pm.Model, rungs: int) -> None:
        super().__init__(model, model.free_RVs, natural=False)
        self.rungs, terms = checks.whole(rungs, "rungs", 2, most=1000), Terms(model)
        self.keys, self.vars, self.variant = [value.name for value in self.vars], [], f"on {rungs} rungs"
        flat = [rv for rv in model.free_RVs if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat)]
        prior = terms.total(rv.name for rv in model.free_RVs if rv not in flat)
        wide = total_of(-((terms.value(rv) / _FLAT_SD) ** 2) / 2 for rv in flat)
        rest = terms.total(term.name for term in (*flat, *model.observed_RVs, *model.potentials))
        self._fit = OfPoint(terms.values, [rest - wide])
        weight = pt.dscalar(_WEIGHT)
        hot = terms.with_input(weight, np.ones(()), {_WEIGHT: prior + wide + weight * (rest - wide)})
        self._hot = Density(hot, model.free_RVs, gradient=False, standardise=False)
        self._elements = elements_of(
            model.free_RVs, list(map(terms.size, model.free_RVs)), numbers_of_values(model)
        )

    def fresh_memory(self, values: Values) -> Values:
        return {
            "replicas": np.tile(self._hot.position(values, {}), (self.rungs, 1)),
            "log_weights": np.append(np.linspace(0, _HOTTEST / 2, self.rungs - 1), _HOTTEST),
            "log_strides": np.zeros((self.rungs, len(self._elements))),
            "rejections": np.zeros(self.rungs - 1),
            # Of the replica on each rung: 1 if it was last at the cold end, and 2 if it has been to the hot one since.
            "journeys": np.zeros(self.rungs, np.int64),
        }

    @np.errstate(all="ignore")
    def update(self, values: Values, point: Values) -> Stats:
        memory, replicas = self.memory, self.memory["replicas"]
        replicas[0] = self._hot.position(values, memory)
        if self.is_time_to_learn and self.iteration >= 16:
            barrier = np.append(0.0, np.cumsum(memory["rejections"] + 1e-9))
            memory["log_weights"] = np.interp(
                np.linspace(0, barrier[-1], self.rungs), barrier, memory["log_weights"]
            )
            memory["rejections"][:] = 0.0
        weights = np.exp(memory["log_weights"])
        for rung in range(1, self.rungs):
            self._hot.native.hold({_WEIGHT: weights[rung, ...]})
            moves = min(max(len(self._elements), _MOVES[0]), _MOVES[1])
            walk = Walk(self._elements, memory["log_strides"][rung], 2 * self.gain, moves)
            with suppress(*OUTSIDE):  # a move that raises is left half made, so it is made on a copy
                self._hot.native.run(MOVES, moved := replicas[rung].copy(), walk, self.rng)
                replicas[rung] = moved
        fits = np.array(
            [self._fit({key: self._hot.part(own, key) for key in self.keys})[0] for own in replicas]
        )
        chances = np.nan_to_num(np.exp(np.minimum(-np.diff(weights) * np.diff(fits), 0)))
        memory["rejections"] += 1 - chances
        for rung in range(self.iteration % 2, self.rungs - 1, 2):
            if self.rng.random() < chances[rung]:
                for rows in (replicas, memory["journeys"]):
                    rows[[rung, rung + 1]] = rows[[rung + 1, rung]]
        journeys, is_back = memory["journeys"], memory["journeys"][0] == 2
        journeys[0], journeys[-1] = 1, 2 * bool(journeys[-1])
        for key in self.keys:
            values[key][...] = self._hot.part(replicas[0], key)
        return {"accept": float(chances.mean()), "round_trips": int(is_back)}
