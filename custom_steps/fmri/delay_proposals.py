"""Proposals for a voxel's delay: the supplements' random walk, and guides.

A guide is a piecewise-constant proposal for one voxel and condition, with a rough Bayes factor.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.models.fmri import voxels as vx
from spatialzoo.models.fmri.voxels import Voxels, Work
from spatialzoo.numerics.compiling import helper
from spatialzoo.numerics.draws import accepts

#: Cells of the delay's range in a guide.
CELLS = 16
NO_GUIDES = np.empty((0, 0, 0), np.float32)


@helper
def set_guide(guide: ndarray) -> None:
    """Turn the log Bayes factors at the cells' middles into a proposal, in place.

    The cells get cumulative probabilities, and the entry after them their mean Bayes factor. That is
    capped, and the probabilities floored, so that a guide made under other noise cannot trap a voxel.
    """
    best, total, reached = -math.inf, 0.0, 0.0
    for cell in range(CELLS):
        best = max(best, guide[cell])
    for cell in range(CELLS):
        guide[cell] = math.exp(guide[cell] - best)
        total += guide[cell]
    for cell in range(CELLS):
        reached += 0.9 * guide[cell] / total + 0.1 / CELLS
        guide[cell] = reached
    guide[CELLS - 1], guide[CELLS] = 1.0, math.exp(min(max(best + math.log(total / CELLS), -8.0), 5.0))


@helper
def cell_middle(voxels: Voxels, cell: int) -> float:
    return voxels.low + (voxels.high - voxels.low) * (cell + 0.5) / CELLS


@helper
def guided_delay(guide: ndarray, voxels: Voxels, rng: Generator) -> float:
    cell, place = 0, rng.random()
    for other in range(CELLS - 1):
        cell += guide[other] <= place
    return voxels.low + (voxels.high - voxels.low) * (cell + rng.random()) / CELLS


@helper
def log_guided(guide: ndarray, voxels: Voxels, delay: float) -> float:
    """The log of the Bayes factor that the guide assumes at this delay."""
    cell = min(int(CELLS * (delay - voxels.low) / (voxels.high - voxels.low)), CELLS - 1)
    chance = float(guide[cell]) - (float(guide[cell - 1]) if cell else 0.0)
    return math.log(CELLS * float(guide[CELLS]) * chance)


@helper
def walk_delay(
    work: Work, voxels: Voxels, voxel: int, weights: ndarray, delay: float, rng: Generator
) -> float:
    """A uniform random walk, with a half-width of a quarter of the range. The effects are in ``work.beta``."""
    proposed = delay + (voxels.high - voxels.low) * (rng.random() - 0.5) / 2
    if not voxels.low < proposed < voxels.high:
        return delay
    gain, active = 0.0, False
    for condition in range(work.beta.size):
        active |= work.beta[condition] != 0.0
    if active:
        for at, sign in ((proposed, 1.0), (delay, -1.0)):
            vx.aim(work, voxels, weights, at)
            gain += sign * vx.fitted_gain(work, voxels, voxel, work.beta)
    return proposed if accepts(gain, rng) else delay
