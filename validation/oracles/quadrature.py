"""Rules of integration and enumeration for the oracles, which import nothing else of spatialzoo's.

Each oracle is ``solve(given, effort)``. ``given`` has a builder's arguments, defaults included, and doubling the
``effort`` refines every rule, which shows how far the answer can be trusted.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.stats import qmc

type Given = dict[str, Any]
type Answer = dict[str, np.ndarray]
type Partition = tuple[tuple[int, ...], ...]


def legendre(low: float, high: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes, and weights that sum to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return low + (high - low) * (nodes + 1) / 2, weights / 2


def sobol(size: int, dimensions: int, seed: Any) -> np.ndarray:
    """Dimensions by points, inside the unit cube. ``size`` is a power of 2."""
    return qmc.Sobol(dimensions, rng=np.random.default_rng(seed)).random(size).T + 2.0**-31


def normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def at_quantiles(weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The flat indices at these levels of the weights' running sum."""
    running = np.cumsum(weights)
    return np.minimum(np.searchsorted(running, levels * running[-1]), running.size - 1)


def binary_states(size: int) -> np.ndarray:
    """All of them, with the last element changing fastest."""
    return np.array(list(itertools.product((0, 1), repeat=size))).reshape(2**size, size)


def partitions(items: Sequence[int]) -> Iterator[Partition]:
    if not items:
        yield ()
        return
    for rest in partitions(items[1:]):
        yield ((items[0],), *rest)
        for place, block in enumerate(rest):
            yield ((items[0], *block), *rest[:place], *rest[place + 1 :])


def mixture(parts: Sequence[tuple[float, Answer]]) -> Answer:
    """The mean of conditional means, given each one's log weight."""
    weights = normalised(np.array([log_weight for log_weight, _ in parts]))
    return {name: np.tensordot(weights, [means[name] for _, means in parts], 1) for name in parts[0][1]}


def spaced_chain(weights: np.ndarray, length: float) -> np.ndarray:
    """Links at least ``length`` long, which the oracles know only along a chain."""
    if (step := int(np.ceil(length))) <= 1:
        return weights
    if not np.array_equal(weights, np.eye(len(weights), k=1) + np.eye(len(weights), k=-1)):
        raise NotImplementedError("The oracles space links only along a chain.")
    return np.eye(len(weights), k=step) + np.eye(len(weights), k=-step)
