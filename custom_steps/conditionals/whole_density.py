"""Conditionals that evaluate a model's whole log density, and so serve any model. Values are on PyMC's scale."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from spatialzoo.errors import InputError
from spatialzoo.numerics.draws import slice_draw
from spatialzoo.numerics.rebinding import source_of
from spatialzoo.values import Values


class WholeSwitches:
    """For add-delete-swap. An effect is proposed with its indicator, from a normal fitted to its conditional.

    ``arrays`` are the point's own, the indicators and then any effects, and are changed in place.
    """

    def __init__(self, logp: Callable[[Values], float], point: Values, arrays: list[np.ndarray]) -> None:
        self.logp, self.point, self.gamma = logp, point, arrays[0].reshape(1, -1)
        self.effects = arrays[1].reshape(-1) if len(arrays) > 1 else None
        if not np.isin(self.gamma, (0, 1)).all() or arrays[-1].size != self.gamma.size:
            raise InputError("AddDeleteSwap needs indicators of 0 and 1, and one effect for each.")
        self._before: dict[int, float] = {}

    def fields(self, given: None, rng: Generator) -> np.ndarray:
        return np.zeros(1, np.int64)

    def whole(self, given: None = None) -> float:
        return float(self.logp(self.point))

    def switch(self, given: None, field: int, site: int, rng: Generator) -> float:
        if self.effects is None:
            self.gamma[field, site] ^= 1
            return 0.0
        self._before[site], old = self.effects[site], self._fit(self.effects, site)
        self.gamma[field, site] ^= 1
        return _redraw(self.effects, site, old, self._fit(self.effects, site), rng)

    def settle(self, given: None, field: int, site: int, accepted: bool, rng: Generator) -> None:
        if not accepted:
            self.gamma[field, site] ^= 1
            if self.effects is not None:
                self.effects[site] = self._before[site]

    def renew(self, given: None, field: int, rng: Generator) -> None:
        """From the fitted normal, and then by a random walk, for conditionals that it suits badly."""
        if (effects := self.effects) is None:
            return
        current = self.whole()
        for site, walk in np.ndindex(effects.size, 2):
            kept, log_ratio = effects[site], 0.0
            if walk:
                effects[site] += rng.standard_normal() * np.exp(rng.uniform(-4.0, 1.0))
            else:
                log_ratio = _redraw(effects, site, fit := self._fit(effects, site), fit, rng)
            if (proposed := self.whole()) - current + log_ratio > -rng.standard_exponential():
                current = proposed
            else:
                effects[site] = kept

    def _fit(self, effects: np.ndarray, site: int) -> tuple[float, float]:
        """The normal through three points of one effect's conditional. They are fixed, so it ignores its value."""
        kept, heights = effects[site], []
        for effects[site] in (-1.0, 0.0, 1.0):
            heights.append(self.whole())
        effects[site], precision = kept, 2 * heights[1] - heights[0] - heights[2]
        if not (np.isfinite(precision) and precision > 0):
            return 0.0, 1.0
        return (heights[2] - heights[0]) / (2 * precision), precision**-0.5


def _redraw(
    effects: np.ndarray, site: int, reverse: tuple[float, float], forward: tuple[float, float], rng: Generator
) -> float:
    """Given two normals' means and SDs, returns the log of the reverse over the forward density."""
    before, noise = (effects[site] - reverse[0]) / reverse[1], rng.standard_normal()
    effects[site] = forward[0] + forward[1] * noise
    return (noise**2 - before**2) / 2 + np.log(forward[1] / reverse[1])


def slice_each(logp: Callable[[Values], float], point: Values, array: np.ndarray, rng: Generator) -> None:
    """Slice-sample each element of one of the point's arrays, in place."""
    flat = array.reshape(-1)

    def log_density(value: float, place: Any) -> float:
        flat[place] = value
        return logp(point)

    for place in range(flat.size):
        flat[place] = source_of(slice_draw)(log_density, flat[place], 2.0, place, rng)
