"""The outcomes on a map, some of them perhaps suppressed, and their likelihood in NumPy.

A *cell* is an area, or an area in one of several maps. Predictors have the cells along their last axis.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from spatialzoo.models.distributions.suppressed import SuppressedCount


class Hidden(NamedTuple):
    """A row for each suppressed count, in the order of their cells. ``size`` is its expected count or its trials."""

    cell: np.ndarray
    size: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, cells: dict[int, SuppressedCount], size: np.ndarray, family: str) -> "Hidden":
        """A part of no size that may have no cases says nothing, and is left out."""
        rows = [
            (cell, share * size[cell], *ends) for cell in sorted(cells) for share, *ends in cells[cell].parts
        ]
        cell, own, low, high = np.reshape([row for row in rows if row[1] or row[2]], (-1, 4)).T
        high = np.minimum(high, own) if family == "binomial" else high
        return cls(cell.astype(np.int64), own, low, high)

    def table(self, family: str) -> tuple[np.ndarray, np.ndarray]:
        """Rows by the counts that each may be; and their ``log_ways``, which is minus infinity in the padding."""
        values = self.low[:, None] + np.arange(np.max(self.high - self.low, initial=0) + 1)
        inside = np.minimum(values, self.high[:, None])
        return inside, np.where(values == inside, log_ways(family, inside, self.size[:, None]), -np.inf)


def log_ways(family: str, counts: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The part of a count's log probability that does not depend on the predictor."""
    if family == "poisson":
        return special.xlogy(counts, size) - special.gammaln(counts + 1)
    return special.gammaln(size + 1) - special.gammaln(counts + 1) - special.gammaln(size - counts + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    """``y`` leaves out the ``hidden`` cases, and ``size`` takes in their sizes.

    ``size`` is the expected count, the trials, or the precision of ``(y - centre) / scale``. It is zero, like ``y``, in
    cells that carry no information.
    """

    family: str
    y: np.ndarray
    size: np.ndarray
    hidden: Hidden
    centre: float = 0.0
    scale: float = 1.0

    @cached_property
    def seen(self) -> np.ndarray:
        return np.flatnonzero(self.size)

    @property
    def is_censored(self) -> bool:
        return bool(self.hidden.cell.size)

    @cached_property
    def exact_size(self) -> np.ndarray:
        """The size of the part that ``y`` counts."""
        rest = self.size - self._by_cell(self.hidden.size)
        return np.where(rest > 1e-9 * self.size, rest, 0.0)

    @cached_property
    def least(self) -> np.ndarray:
        return self.y + self._by_cell(self.hidden.low)

    @cached_property
    def most(self) -> np.ndarray:
        return self.y + self._by_cell(self.hidden.high)

    @cached_property
    def typical(self) -> np.ndarray:
        """The outcomes with a guess at what is hidden, for starts and proposals."""
        return self.y + self._by_cell(np.clip(np.round(self.hidden.size * self._rate), *self.hidden[2:]))

    @property
    def _rate(self) -> float:
        return float((self.least.sum() + self.most.sum()) / 2 / self.size.sum())

    @property
    def published(self) -> np.ndarray:
        """As a builder takes them: NaN where there are no data, and a ``SuppressedCount`` where any is hidden."""
        cells = np.where(self.size > 0, self.y, np.nan).astype(object if self.is_censored else float)
        parts: dict[int, list[tuple[float, int, int]]] = {}
        for cell, size, low, high in zip(*self.hidden, strict=True):
            parts.setdefault(cell, []).append((float(size / self.size[cell]), int(low), int(high)))
        cells[list(parts)] = [SuppressedCount(tuple(own), float(self.y[cell])) for cell, own in parts.items()]
        return cells

    def log_likelihood(self, predictor: np.ndarray, sigma2: np.ndarray | float = 1.0) -> np.ndarray:
        """Of each cell, which is zero where there are no data."""
        if self.family == "gaussian":
            variance = self.scale**2 * sigma2 / np.where(self.size > 0, self.size, 1.0)
            residual = self.y - self.centre - self.scale * predictor
            return -(residual**2 / variance + np.log(2 * np.pi * variance)) / 2 * (self.size > 0)
        curve = (
            np.exp(np.minimum(predictor, 600.0)) if self.family == "poisson" else np.logaddexp(0.0, predictor)
        )
        total = self._log_ways + self.y * predictor - self.size * curve
        return total + self._by_cell(self._chances(predictor)[1]) if self.is_censored else total

    def derivatives(
        self, predictor: np.ndarray, sigma2: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihood's slope, and minus its second derivative."""
        if self.family == "gaussian":
            return self.size / sigma2 * ((self.y - self.centre) / self.scale - predictor), self.size / sigma2
        risk = np.exp(np.minimum(predictor, 600.0)) if self.family == "poisson" else special.expit(predictor)
        slope, curvature = (
            self.y - self.size * risk,
            self.size * risk * (1 - risk * (self.family != "poisson")),
        )
        if not self.is_censored:
            return slope, curvature
        values, chances = self._table[0], self._chances(predictor)[0]
        mean = np.sum(chances * values, axis=-1)
        variance = np.sum(chances * (values - mean[..., None]) ** 2, axis=-1)
        return slope + self._by_cell(mean), np.maximum(curvature - self._by_cell(variance), 0.0)

    def filled(self, predictor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The outcomes, with each hidden count drawn from its distribution given the predictor."""
        if not self.is_censored:
            return self.y
        below = np.cumsum(self._chances(predictor)[0], axis=-1)
        drawn = self.hidden.low + np.sum(below < rng.random((*below.shape[:-1], 1)), axis=-1)
        return self.y + self._by_cell(np.minimum(drawn, self.hidden.high))

    @cached_property
    def _log_ways(self) -> np.ndarray:
        return log_ways(self.family, self.y, self.exact_size)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        return self.hidden.table(self.family)

    def _chances(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each count in each interval, and the log of the sum by which they were divided."""
        values, ways = self._table
        logs = ways + values * predictor[..., self.hidden.cell, None]
        weights = np.exp(logs - (best := logs.max(axis=-1, keepdims=True)))
        total = weights.sum(axis=-1, keepdims=True)
        return weights / total, (best + np.log(total))[..., 0]

    def _by_cell(self, rows: np.ndarray) -> np.ndarray:
        totals = np.zeros((*rows.shape[:-1], self.size.size))
        if self.is_censored:
            cells, first = np.unique(self.hidden.cell, return_index=True)
            totals[..., cells] = np.add.reduceat(rows, first, axis=-1)
        return totals
