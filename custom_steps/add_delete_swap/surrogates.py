"""Sweeps over a conditional from the graph.

The kernels see a surrogate: each site's own terms, and perhaps a quadratic in a linear predictor. Their moves are
reversible for it, so one Metropolis test on what it leaves out makes a whole block of them exact.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.add_delete_swap import proposals, tables
from spatialzoo.custom_steps.add_delete_swap.kernel import compiled_sweep
from spatialzoo.custom_steps.add_delete_swap.proposals import Proposals
from spatialzoo.custom_steps.add_delete_swap.tables import HEIGHT, MEAN, OFFSET, PRECISION, SLOPE, Field
from spatialzoo.custom_steps.conditionals.indicators import IndicatorTerms
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.custom_steps.core.loops import cached

#: While tuning, blocks are lengthened or shortened until this share of them is accepted.
_TARGET = 0.7
_MOST_WALKS = 30

#: The flattened indicators, and a row of effects for each variable.
type Sites = tuple[np.ndarray, np.ndarray]


class Surrogate(ABC):
    """Sweeps with all other variables held at a point. Only the ``first`` of a draw's learns."""

    def __init__(
        self, terms: IndicatorTerms, step: SweepStep, point: Values, sites: Sites, first: bool
    ) -> None:
        self.terms, self.step, self.rng, (self.on, self.effects) = terms, step, step.rng, sites
        self._local, self._tied = terms.local.at(point), None if terms.tied is None else terms.tied.at(point)
        memory, self._ising = step.memory, terms.ising.parameters(point)
        if fresh := "centre" not in memory:
            memory |= proposals.first_proposals(*self.effects.shape)._asdict() | {"log_block": np.zeros(2)}
        self.proposals = Proposals(memory["centre"], memory["root"])
        if fresh or (first and step.is_time_to_learn):
            proposals.refit(self.proposals, self.local, 12 if fresh else 3)
            memory["log_jacobian"] = proposals.log_jacobian(self.proposals)

    @abstractmethod
    def sweep(self) -> float:
        """Returns the moves' acceptance rate."""

    def shaped(self, on: np.ndarray, effects: np.ndarray) -> list[np.ndarray]:
        fields = zip((on, *effects), self.terms.dtypes, strict=True)
        return [field.astype(dtype, copy=False).reshape(self.terms.shape) for field, dtype in fields]

    def local(self, on: np.ndarray, effects: np.ndarray) -> np.ndarray:
        return np.fmax(self._local(*self.shaped(on, effects))[0], -np.inf)  # which NaN becomes

    def tied(self) -> list[np.ndarray]:
        assert self._tied is not None
        return self._tied(*self.shaped(self.on, self.effects))

    def field(self, moves: int) -> Field:
        return Field(self.terms.graph, self._ising, moves)

    def in_blocks(
        self, kind: int, move: Callable[[int, int], float], rest: Callable[[], float], *also: np.ndarray
    ) -> float:
        """``move(start, length)`` until there has been one for each site, with each block tested on ``rest``.

        ``also`` holds any other arrays that the moves change. Returns the acceptance rate.
        """
        state, n_sites = (self.on, self.effects, *also), self.on.size
        log_block = self.step.memory["log_block"]
        done, accepted, current = 0, 0.0, rest()
        while done < n_sites:
            length = min(int(np.exp(log_block[kind])), n_sites - done)
            before = [array.copy() for array in state]
            rate, chance = move(done, length), 1.0
            if not all(map(np.array_equal, state[:2], before)):
                proposed = rest()
                chance = 0.0 if np.isnan(proposed - current) else np.exp(min(proposed - current, 0.0))
                if self.rng.random() < chance:
                    current, accepted = proposed, accepted + rate * length
                else:
                    for array, kept in zip(state, before, strict=True):
                        array[...] = kept
            if self.step.tune:
                change = (0.5 if self.step.progress < 0.5 else 0.05) * (chance - _TARGET)
                log_block[kind] = min(max(log_block[kind] + change, 0.0), np.log(n_sites) + 1)
            done += length
        return accepted / n_sites


class Tabulated(Surrogate):
    """Each site is offered its other state, with its effects at the same place in that state's proposal.

    That map is its own inverse, so a site has two states to choose between, and the table of their odds is exact.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.here = self.local(self.on, self.effects)

    def _rest(self) -> float:
        return float(self.tied()[0])

    def sweep(self) -> float:
        start, held, log_odds = self.on.copy(), self.effects.copy(), self.step.memory["log_jacobian"].copy()
        # The fits may be stale, and some effects need no carrying.
        if len(held) > 1 and self.rng.random() < 1 / 3:
            offered, log_odds[:] = held, 0.0
        else:
            offered = proposals.carried_over(self.proposals, start, held)
        there = self.local(1 - start, offered)
        tables.add_log_odds(log_odds, start, self.here, there)
        table, switch = tables.Table(self.on[None], log_odds), cached(compiled_sweep(tables.TABLE))

        def move(done: int, length: int) -> float:
            rate = switch(table, self.field(length), self.rng)
            if self._tied is None:
                tables.draw_indicators(table, self.field(0), self.rng)
            self.effects[...] = np.where(self.on == start, held, offered)
            return rate

        rate = self.in_blocks(0, move, self._rest) if self._tied else move(0, start.size // 8 + 8)
        self.here = np.where(self.on == start, self.here, there)
        every = np.arange(len(self.effects))
        for axes in [*every[:, None], *[every] * (every.size > 1)]:
            self._renew(axes)
        return rate

    def _renew(self, axes: np.ndarray) -> None:
        """Coordinates at every site: mostly afresh, but also by a random walk, for where the proposal is poor."""
        offered, held = self.effects.copy(), self.effects
        kind, size = self.rng.random(2)
        scale = -math.exp(4 * size - 2) if kind < 0.25 else 1.0 if kind < 0.75 else 1 + 3 * size
        slack = proposals.offer(self.proposals, self.on, axes, offered, scale, self.rng)
        there = self.local(self.on, offered)
        taken = there + slack > self.here
        if not self.terms.effects_are_tied:
            held[:], self.here = np.where(taken, offered, held), np.where(taken, there, self.here)
            return
        order = self.rng.permutation(there.size)

        def move(done: int, length: int) -> float:
            sites = order[done : done + length][taken[order[done : done + length]]]
            held[:, sites], self.here[sites] = offered[:, sites], there[sites]
            return 1.0

        self.in_blocks(1, move, self._rest, self.here)


class Linearised(Surrogate):
    """The sites' terms are taken as Gaussian, and the tied ones as quadratic about the predictor's mean in tuning.

    For a linear model with normal effects that is exact, and no block is rejected.
    """

    def __init__(
        self, terms: IndicatorTerms, step: SweepStep, point: Values, sites: Sites, first: bool
    ) -> None:
        super().__init__(terms, step, point, sites, first)
        assert terms.expansion is not None
        on, effects = sites
        about = step.memory.setdefault("predictor", np.zeros(terms.predictor_shape))
        if step.tune and step.iteration:
            about += max(step.gain, 0.5 * (step.progress < 0.2)) * (self.tied()[1] - about)
        none_on = self.shaped(np.zeros_like(on), self.proposals.centre[0])
        slope, curvature, design = terms.expansion.at(point)(about, *none_on)
        self.about, self.slope = about.ravel(), np.nan_to_num(slope, posinf=0.0, neginf=0.0)
        weight = np.maximum(-np.nan_to_num(curvature, posinf=0.0, neginf=0.0), 0.0)
        effect = effects[0] if len(effects) else np.zeros(on.size)
        fitted = np.stack([self._fit(state) for state in (0, 1)])
        design = np.ascontiguousarray(design)
        self.state = tables.Regression(on[None], effect, effect.copy(), fitted, design, weight, weight.copy())

    def _fit(self, on: int) -> np.ndarray:
        """A parabola through three points of each site's terms, and a line through two of its coefficient."""
        centre, sd = self.proposals.centre[on], self.proposals.root[on].sum(axis=1)
        fitted = np.zeros((self.on.size, 5))
        (low, _), (middle, at), (high, beyond) = (
            self._local(*self.shaped(np.full(self.on.size, on), centre + place * sd)) for place in (-1, 0, 1)
        )
        centre, sd = (centre[0], sd[0]) if len(centre) else (0.0, 1.0)
        bend = 2 * middle - low - high
        curved = np.isfinite(bend) & (bend > 1e-3)
        bend, tilt = np.where(curved, bend, 1.0), np.where(curved, (high - low) / 2, 0.0)
        fitted[:, HEIGHT] = np.nan_to_num(middle + tilt**2 / bend / 2, nan=-50.0, posinf=0.0, neginf=-50.0)
        fitted[:, MEAN], fitted[:, PRECISION] = centre + sd * tilt / bend, bend / sd**2
        fitted[:, SLOPE] = np.nan_to_num((beyond - at) / sd)
        fitted[:, OFFSET] = np.nan_to_num(at) - fitted[:, SLOPE] * centre
        return fitted

    def _rest(self) -> float:
        """The log density less the surrogate's. It also works the score out afresh."""
        state = self.state
        own = state.sites[self.on, np.arange(self.on.size)]
        coefficients = own[:, OFFSET] + own[:, SLOPE] * state.effect
        used = np.flatnonzero(coefficients)
        gap = coefficients[used] @ state.design[used] - self.about
        state.score[:] = self.slope - state.weight * gap
        surrogate = gap @ (self.slope + state.score) / 2 + own[:, HEIGHT].sum()
        if len(self.effects):  # else the kernels' effects are a standard normal stand-in, in both densities
            surrogate -= own[:, PRECISION] @ (state.effect - own[:, MEAN]) ** 2 / 2
        return self.local(self.on, self.effects).sum() + self.tied()[0] - surrogate

    def sweep(self) -> float:
        state, switch = self.state, cached(compiled_sweep(tables.REGRESSION))

        def renew(done: int, length: int) -> float:
            tables.draw_effects(state, length, self.rng)
            return 1.0

        rate = self.in_blocks(
            0, lambda _, length: switch(state, self.field(length), self.rng), self._rest, state.score
        )
        if len(self.effects):
            self.in_blocks(1, renew, self._rest, state.score)
            if self.step.memory["log_block"][1] < np.log(self.on.size) + 0.9:  # so some blocks were rejected
                self._walk_effects()
        return rate

    def _walk_effects(self) -> None:
        """Random walks of some active effects on the true terms, for where the surrogate's tails are too light."""
        state, active = self.state, self.rng.permutation(np.flatnonzero(self.on))[:_MOST_WALKS]
        own, current = state.sites[1, active], self.local(self.on, self.effects).sum() + self.tied()[0]
        sd = (own[:, PRECISION] + own[:, SLOPE] ** 2 * (state.design[active] ** 2 @ state.weight)) ** -0.5
        for site, stride in zip(active, sd * np.exp(self.rng.uniform(-1.0, 2.0, sd.size)), strict=True):
            before = state.effect[site]
            state.effect[site] += stride * self.rng.standard_normal()
            proposed = self.local(self.on, self.effects).sum() + self.tied()[0]
            if proposed - current > -self.rng.standard_exponential():
                current = proposed
            else:
                state.effect[site] = before
