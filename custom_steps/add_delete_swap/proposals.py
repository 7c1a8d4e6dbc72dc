"""Proposals for effects: for each site and state of its indicator, Student t coordinates along fitted axes.

Their tails are heavier than those of most conditionals, so that no effect gets stuck in one.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import helper, kernel

#: Takes the indicators and the effects, by sites, and gives each site's own log density.
type Local = Callable[[ndarray, ndarray], ndarray]

_GRID = np.linspace(-4.0, 4.0, 17)
_FREEDOM = 4


class Proposals(NamedTuple):
    """``centre`` is states by effects by sites. ``root`` has a lower triangular matrix in the place of each vector."""

    centre: ndarray
    root: ndarray


def first_proposals(n_effects: int, n_sites: int) -> Proposals:
    root = np.eye(n_effects)[..., None] * np.ones((2, 1, 1, n_sites))
    return Proposals(np.zeros((2, n_effects, n_sites)), root)


def refit(proposals: Proposals, local: Local, rounds: int) -> None:
    """Match the conditionals ever more closely. No effect's present value counts."""
    for on, _ in np.ndindex(2, rounds):
        centre, root, state = proposals.centre[on], proposals.root[on], np.full(proposals.centre.shape[2], on)
        for axis in root.swapaxes(0, 1):
            _match_moments(centre, axis, np.array([local(state, centre + place * axis) for place in _GRID]))
        if len(centre) > 1:
            _correlate(centre, root, lambda effects, state=state: local(state, effects))  # type: ignore[misc]


def _match_moments(centre: ndarray, axis: ndarray, heights: ndarray) -> None:
    weights = np.exp(heights - np.nan_to_num(heights.max(axis=0), neginf=0.0)) + 1e-300
    mean = _GRID @ weights / weights.sum(axis=0)
    spread = np.sqrt(np.maximum(_GRID**2 @ weights / weights.sum(axis=0) - mean**2, 0.0))
    centre += mean * axis
    size = np.abs(axis).max(axis=0)
    # Mass at the grid's end may lie far beyond it.
    axis *= np.clip(size * np.where(np.abs(mean) > 3, 3.0, np.maximum(spread, 0.25)), 1e-12, 1e12) / size


def _correlate(centre: ndarray, root: ndarray, local: Callable[[ndarray], ndarray]) -> None:
    """Turn the axes by the cross terms of the curvature. It stays triangular, so that both states' axes agree."""
    curvature = np.tile(np.eye(len(centre)), (centre.shape[1], 1, 1))
    for i, j in itertools.combinations(range(len(centre)), 2):
        corners = (a * b * local(centre + a * root[:, i] + b * root[:, j]) for a in (-1, 1) for b in (-1, 1))
        curvature[:, i, j] = curvature[:, j, i] = np.clip(np.nan_to_num(-sum(corners) / 4), -0.9, 0.9)
    sizes, axes = np.linalg.eigh(curvature)
    turn = np.linalg.cholesky(axes / np.maximum(sizes, 0.1)[:, None] @ axes.mT)
    root[...] = np.einsum("ijs,sjk->iks", root, turn)


@helper
def _place(into: ndarray, proposals: Proposals, on: int, effects: ndarray, site: int) -> None:
    """A site's effects as coordinates along a state's axes."""
    for row in range(into.size):
        left = effects[row, site] - proposals.centre[on, row, site]
        for column in range(row):
            left -= proposals.root[on, row, column, site] * into[column]
        into[row] = left / proposals.root[on, row, row, site]


@kernel
def carried_over(proposals: Proposals, on: ndarray, effects: ndarray) -> ndarray:
    """The effects at the same coordinates under the other state."""
    (centre, root), moved, place = proposals, np.empty_like(effects), np.empty(len(effects))
    for site in range(on.size):
        _place(place, proposals, on[site], effects, site)
        for row in range(place.size):
            moved[row, site] = centre[1 - on[site], row, site]
            for column in range(row + 1):
                moved[row, site] += root[1 - on[site], row, column, site] * place[column]
    return moved


def log_jacobian(proposals: Proposals) -> ndarray:
    """Of carrying each site's effects from off to on."""
    return np.log(np.diagonal(proposals.root[1]) / np.diagonal(proposals.root[0])).sum(axis=1)


@kernel
def offer(
    proposals: Proposals, on: ndarray, axes: ndarray, effects: ndarray, scale: float, rng: Generator
) -> ndarray:
    """Draw these coordinates of each site's effects afresh at this ``scale``; or if it is negative, by a random walk.

    Returns by how much each site's log density may fall, and its offer still be accepted.
    """
    slack, place = np.empty(on.size), np.empty(len(effects))
    for site in range(on.size):
        _place(place, proposals, on[site], effects, site)
        slack[site] = rng.standard_exponential()
        for axis in axes:
            old = place[axis]
            new = old + scale * rng.standard_normal() if scale < 0 else scale * _heavy_tailed(rng)
            if scale > 0:
                width = _FREEDOM * scale**2.0
                slack[site] += (_FREEDOM + 1) / 2 * math.log((width + new * new) / (width + old * old))
            for row in range(axis, len(effects)):
                effects[row, site] += (new - old) * proposals.root[on[site], row, axis, site]
    return slack


@helper
def _heavy_tailed(rng: Generator) -> float:
    """Student's t, with 4 degrees of freedom."""
    return rng.standard_normal() * math.sqrt(2 / (rng.standard_exponential() + rng.standard_exponential()))
