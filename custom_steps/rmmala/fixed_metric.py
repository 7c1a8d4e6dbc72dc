"""The default metric: the log density's curvature, averaged while tuning and then fixed.

A fixed metric makes the Langevin proposal one leapfrog step of Hamiltonian Monte Carlo, so it may take several.
"""

import math
from collections.abc import Callable

import numpy as np

from spatialzoo.custom_steps.base import SweepStep

#: From a position to its log density and gradient.
type Slope = Callable[[np.ndarray], list[np.ndarray]]

#: A trajectory's mean length, in posterior SDs, and the most gradients that it may take on average.
_LENGTH, _MOST_LEAPS = 4.0, 40
#: How many times the curvature is measured, in the first four fifths of the tuning.
_MEASUREMENTS = 16


def learn(slope: Slope, position: np.ndarray, step: SweepStep) -> None:
    """Keep ``metric``, and a ``root`` of its inverse, in the step's memory."""
    memory, every = step.memory, max(step.n_tune // 20, 1)
    if "root" in memory and not (
        step.tune and step.iteration % every == 0 and step.iteration // every <= _MEASUREMENTS
    ):
        return
    root = memory.setdefault("root", np.eye(position.size) / 10)
    # Along the present axes, the curvature is near one in every direction, which keeps differences accurate.
    here = slope(position)[1]
    curvature = np.array([(here - slope(position + 1e-4 * axis)[1]) @ root for axis in root.T]) / 1e-4
    if not np.isfinite(curvature).all():
        return
    weight = 1.0 if step.progress < 0.2 or not step.iteration else 0.6 if step.progress < 0.4 else 0.2
    sizes, axes = np.linalg.eigh(
        weight * (curvature + curvature.T) / 2 + (1 - weight) * np.eye(position.size)
    )
    memory["root"] = root @ axes / np.sqrt(np.clip(np.abs(sizes), 0.25, 1e12))


def leapfrog_moves(slope: Slope, position: np.ndarray, size: float, step: SweepStep) -> float:
    """Move ``position`` in place, ``step.sweeps`` times. Returns the acceptance rate."""
    rng, root, rate = step.rng, step.memory["root"], 0.0
    height, gradient = slope(position)
    for _ in range(step.sweeps):
        # Varying the step lets a chain leave places where the adapted one is too long.
        stride = size * (rng.uniform(0.7, 1.2) if rng.random() < 0.9 else 0.2)
        momentum, there = rng.standard_normal(position.size), position
        energy = momentum @ momentum / 2 - height
        momentum += stride / 2 * (gradient @ root)
        for leap in range(math.ceil(min(_LENGTH / size, _MOST_LEAPS) * rng.uniform(0.5, 1.5)), 0, -1):
            there = there + stride * (root @ momentum)
            found = slope(there)
            momentum += stride / (2 if leap == 1 else 1) * (found[1] @ root)
        gain = float(energy - momentum @ momentum / 2 + found[0])
        chance = math.exp(min(gain, 0.0)) if math.isfinite(gain) else 0.0
        if rng.random() < chance:
            position[:], (height, gradient) = there, found
        rate += chance / step.sweeps
    return rate
