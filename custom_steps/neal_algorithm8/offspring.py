"""The atoms that a split or a merge proposes, under any likelihood and base measure."""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.atoms import Atoms
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.custom_steps.neal_algorithm8.split_merge import Pair


class Offspring:
    """For one draw's tries. The atoms are joined into rows, one for each slot."""

    def __init__(self, atoms: Atoms, point: Values, step: SweepStep) -> None:
        self.labels, self.arrays = point[atoms.labels], [point[name] for name in atoms.names]
        self.rows = np.hstack([array.reshape(len(array), -1) for array in self.arrays], dtype=float)
        self._density = atoms.by_site.at(point)
        self._ends = np.cumsum([array[0].size for array in self.arrays])[:-1]
        moments = step.memory.setdefault("base_moments", np.outer([0.0, 1.0], np.ones(self.rows.shape[1])))
        if step.tune:  # most slots are empty, so their atoms are draws from the base measure
            moments += (np.mean([self.rows, self.rows**2], axis=1) - moments) * 2 / (step.iteration + 3)
        self.centre, self.scale = moments[0], 0.6 * np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 1e-12))
        self.reach = np.minimum(np.exp(step.memory["atom_log_strides"][:, 1]), 2 * self.scale)

    def propose(self, members: ndarray, pair: Pair, rng: Generator) -> tuple[ndarray, float, ndarray]:
        """The gap is normal, and a vacated slot's atom is logistic."""
        (first, second, share, split), rows = pair, self.rows.copy()
        reach = self.reach * math.exp(rng.uniform(-1.0, 1.0))
        gap = reach * rng.standard_normal(reach.size) if split else rows[first] - rows[second]
        if split:
            rows[[first, second]] = rows[first] + np.outer([1 - share, -share], gap)
        else:
            rows[first], rows[second] = rows[second] + share * gap, rng.logistic(self.centre, self.scale)
        joined, parted = (self.rows, rows) if split else (rows, self.rows)
        trials = [self._terms(*own, members) for own in ((parted, first), (parted, second), (joined, first))]
        likelihoods, (after, _, before) = zip(*trials, strict=True)
        vacant = np.abs(joined[second] - self.centre) / self.scale
        log_ratio = after - before + np.sum((gap / reach) ** 2 / 2 + np.log(reach * math.sqrt(2 * math.pi)))
        log_ratio -= np.sum(vacant + 2 * np.log1p(np.exp(-vacant)) + np.log(self.scale))
        return rows, log_ratio, np.column_stack(likelihoods).astype(float)

    def settle(self, rows: ndarray, pair: Pair, rng: Generator) -> None:
        """In the point's own arrays."""
        self.rows = rows
        for array, part in zip(self.arrays, self._parts(rows), strict=True):
            array[...] = part

    def _parts(self, rows: ndarray) -> list[ndarray]:
        parts = zip(np.split(rows, self._ends, axis=1), self.arrays, strict=True)
        return [np.ascontiguousarray(part, array.dtype).reshape(array.shape) for part, array in parts]

    def _terms(self, rows: ndarray, slot: int, members: ndarray) -> tuple[ndarray, float]:
        """With these members in one slot: their log likelihoods, and the atoms' log prior."""
        labels = self.labels.copy()
        labels[members] = slot
        sites, own = self._density(labels, *self._parts(rows))
        return sites[members], own.sum()
