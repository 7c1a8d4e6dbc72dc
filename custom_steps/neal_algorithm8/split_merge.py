"""Splitting and merging clusters under any likelihood and base measure, after Richardson and Green (1997).

A split gives a cluster's atom two offspring, ``gap`` apart with their ``weight``-ed mean where it was, and each member
picks one by its likelihood. The second goes into an empty slot. A merge draws a new atom for the slot that it vacates.
"""

import math
from typing import Any

import numpy as np
from numpy import ndarray

from spatialzoo.custom_steps.atoms import Atoms
from spatialzoo.custom_steps.base import SweepStep
from spatialzoo.values import Values


class SplitMerge:
    """One draw's tries. The atoms are joined into rows, one for each slot."""

    def __init__(self, atoms: Atoms, point: Values, concentration: float, step: SweepStep) -> None:
        self.labels, self.arrays = point[atoms.labels], [point[name] for name in atoms.names]
        self.rows = np.hstack([array.reshape(len(array), -1) for array in self.arrays], dtype=float)
        self._density, self.concentration, self.rng = atoms.by_site.at(point), concentration, step.rng
        self._ends = np.cumsum([array[0].size for array in self.arrays])[:-1]
        if "base_moments" not in step.memory:
            step.memory["base_moments"] = np.outer([0.0, 1.0], np.ones(self.rows.shape[1]))
        moments = step.memory["base_moments"]
        if step.tune:  # most slots are empty, so their atoms are draws from the base measure
            moments += (
                (np.array([self.rows.mean(axis=0), np.mean(self.rows**2, axis=0)]) - moments)
                * 2
                / (step.iteration + 3)
            )
        self.centre, self.scale = moments[0], 0.6 * np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 1e-12))
        self.reach = np.minimum(np.exp(step.memory["atom_log_strides"][:, 1]), 2 * self.scale)

    def run(self, tries: int) -> None:
        """In the point's own arrays."""
        for _ in range(tries):
            members = np.bincount(self.labels, minlength=len(self.rows))
            occupied, empty = np.flatnonzero(members), np.flatnonzero(members == 0)
            reach = self.reach * math.exp(self.rng.uniform(-1.0, 1.0))
            if self.rng.random() < 0.5:
                if empty.size:
                    self._split(int(self.rng.choice(occupied)), int(self.rng.choice(empty)), reach)
            elif occupied.size > 1:
                first, second = self.rng.permutation(occupied)[:2]
                self._merge(first, second, reach)
        for array, part in zip(self.arrays, self._parts(self.rows), strict=True):
            array[...] = part

    def _parts(self, rows: ndarray) -> list[ndarray]:
        parts = zip(np.split(rows, self._ends, axis=1), self.arrays, strict=True)
        return [np.ascontiguousarray(part, array.dtype).reshape(array.shape) for part, array in parts]

    def _terms(self, rows: ndarray, group: ndarray, slot: Any) -> tuple[ndarray, float]:
        """With the whole group in one slot: its members' log likelihoods, and the atoms' log prior."""
        sites, own = self._density(np.where(group, slot, self.labels), *self._parts(rows))
        return sites[group], own.sum()

    def _log_odds(
        self, joined: ndarray, parted: ndarray, group: ndarray, move: tuple[Any, ...]
    ) -> tuple[float, ndarray]:
        """A split's log ratio, but for the factors that count clusters and members; and each member's odds."""
        first, second, weight, reach = move
        (whole, before), (left, after) = self._terms(joined, group, first), self._terms(parted, group, first)
        left, right = left + math.log(weight), self._terms(parted, group, second)[0] + math.log1p(-weight)
        gap, vacant = (
            (parted[second] - parted[first]) / reach,
            np.abs(joined[second] - self.centre) / self.scale,
        )
        log_ratio = np.sum(np.logaddexp(left, right) - whole) + after - before + math.log(self.concentration)
        log_ratio += np.sum(gap**2 / 2 + np.log(reach * math.sqrt(2 * math.pi)))
        return log_ratio - np.sum(vacant + 2 * np.log1p(np.exp(-vacant)) + np.log(self.scale)), right - left

    def _split(self, first: int, second: int, reach: ndarray) -> None:
        group, weight = self.labels == first, self.rng.uniform(1e-12, 1.0)
        parted, gap = self.rows.copy(), reach * self.rng.standard_normal(reach.size)
        parted[first], parted[second] = self.rows[first] - (1 - weight) * gap, self.rows[first] + weight * gap
        log_ratio, log_odds = self._log_odds(self.rows, parted, group, (first, second, weight, reach))
        leaving = self.rng.logistic(size=log_odds.size) < log_odds
        if 0 < leaving.sum() < leaving.size:
            log_ratio += _log_counts(leaving.size, int(leaving.sum()), np.unique(self.labels).size + 1)
            if log_ratio > -self.rng.standard_exponential():
                self.rows, self.labels[np.flatnonzero(group)[leaving]] = parted, second

    def _merge(self, first: int, second: int, reach: ndarray) -> None:
        staying, coming = self.labels == first, self.labels == second
        weight, joined = self.rng.beta(staying.sum() + 1, coming.sum() + 1), self.rows.copy()
        joined[first] = weight * self.rows[first] + (1 - weight) * self.rows[second]
        joined[second] = self.rng.logistic(self.centre, self.scale)
        log_ratio, log_odds = self._log_odds(
            joined, self.rows, staying | coming, (first, second, weight, reach)
        )
        log_ratio += _log_counts(log_odds.size, coming.sum(), np.unique(self.labels).size)
        if -log_ratio > -self.rng.standard_exponential():
            self.rows, self.labels[coming] = joined, first


def _log_counts(size: int, second: int, clusters_when_split: int) -> float:
    """From the partition's prior, the weight's proposal in a merge, and the choices of slots."""
    return math.log(size * (size + 1) / (second * (size - second) * clusters_when_split))
