"""Each prior's probability of every partition of a few areas."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special, stats

from spatialzoo.validation.oracles import quadrature as rules
from spatialzoo.validation.oracles.quadrature import Given, Partition


def labels_of(partition: Partition) -> np.ndarray:
    number = {area: label for label, block in enumerate(partition) for area in block}
    return np.array([number[area] for area in sorted(number)])


def potts(given: Given, weights: np.ndarray, every: list[Partition]) -> tuple[np.ndarray, np.ndarray]:
    """With the mean coupling given each partition."""
    cut = [np.sum(weights * (u[:, None] != u)) / 2 for u in map(labels_of, every)]
    ways = np.array([math.perm(given["levels"] or 6, len(partition)) for partition in every])
    if given["coupling"] is None:
        couplings, shares = rules.legendre(given["coupling_limits"][0], given["coupling_limits"][1], 16)
    else:
        couplings, shares = np.array([given["coupling"]]), np.ones(1)
    each = ways * np.exp(-np.outer(couplings, cut))
    each /= each.sum(axis=1, keepdims=True)
    return shares @ each, shares * couplings @ each / np.maximum(shares @ each, 1e-300)


def stick_breaking(given: Given, weights: np.ndarray, every: list[Partition], effort: int) -> np.ndarray:
    degree = weights.sum(axis=1)
    covariance = np.linalg.inv(np.diag(np.where(degree > 0, degree, 1.0)) - given["rho"] * weights)
    return (_ardp if given["prior"] == "ardp" else _own_sticks)(given, covariance, every, effort)


def _ardp(given: Given, covariance: np.ndarray, every: list[Partition], effort: int) -> np.ndarray:
    """The share of a lattice of fields and sticks that gives each partition."""
    size, root = len(covariance), np.linalg.cholesky(covariance) / np.sqrt(np.diag(covariance))[:, None]
    points = rules.sobol(2**19 * effort, size + given["atoms"] - 1, effort)
    beyond = special.ndtr(-root @ special.ndtri(points[:size]))
    labels = np.zeros(beyond.shape, int)
    for left in np.cumprod(points[size:] ** (1 / given["concentration"]), axis=0):
        labels += beyond < left
    first, second = np.triu_indices(size, 1)
    bits = 2 ** np.arange(first.size)
    counts = np.bincount(bits @ (labels[first] == labels[second]), minlength=2**first.size)
    return counts[[bits @ (u[first] == u[second]) for u in map(labels_of, every)]] / points.shape[1]


def _own_sticks(given: Given, covariance: np.ndarray, every: list[Partition], effort: int) -> np.ndarray:
    """ARSB, and the DP, whose areas all have the common sticks. Given the fields' precision, sticks are independent."""
    points = rules.sobol(4096 * effort, 1 + len(covariance), effort)
    stick = 1 - points[0] ** (1 / given["concentration"])
    if given["prior"] == "dp":
        return np.array(list(map(_walk(np.tile(stick, (len(covariance), 1)), given["atoms"]), every)))
    field = np.linalg.cholesky(covariance) @ special.ndtri(points[1:])
    (shape, rate) = given["field_precision_prior"]
    levels, shares = rules.legendre(0.0, 1.0, 8 * effort)
    precisions = stats.gamma.ppf(levels, shape) / rate
    walks = [_walk(stick * special.expit(field / np.sqrt(own)), given["atoms"]) for own in precisions]
    return shares @ np.array([list(map(walk, every)) for walk in walks])


def _walk(stops: np.ndarray, atoms: int) -> Callable[[Partition], float]:
    """At each stick one block stops, or none, and all the other areas go on. The last atom takes what is left."""

    @cache
    def step(block: tuple[int, ...], rest: frozenset[int]) -> float:
        return float(np.mean(stops[list(block)].prod(axis=0) * (1 - stops[list(rest)]).prod(axis=0)))

    @cache
    def by_atoms_left(blocks: Partition) -> np.ndarray:
        areas = frozenset(area for block in blocks for area in block)
        found = np.full(atoms, float(len(blocks) <= 1))
        one_stops = np.zeros(atoms)
        for block in blocks:
            others = tuple(other for other in blocks if other != block)
            one_stops += step(block, areas - set(block)) * by_atoms_left(others)
        for left in range(1, atoms):
            found[left] = step((), areas) * found[left - 1] + one_stops[left - 1]
        return found

    return lambda partition: by_atoms_left(tuple(sorted(partition)))[-1]
