"""Checks of a fit and of its calls, from which ``diagnose`` makes the second and third parts of its verdict.

A large data set shows every model to be slightly wrong, so a check fails only on a misfit that is both beyond chance
and large enough to matter.
"""

from typing import NamedTuple

import numpy as np

from spatialzoo.graph import Graph

#: Chance is allowed this many standard errors.
CHANCE = 3.0


class Check(NamedTuple):
    """``figure`` says what was measured, and ``advice`` what a failure means."""

    name: str
    passed: bool
    figure: str
    advice: str = ""

    def __str__(self) -> str:
        return f"{self.figure}." if self.passed else f"{self.figure}. {self.advice}"


def neighbour_correlation(values: np.ndarray, neighbours: Graph | np.ndarray) -> float:
    """Moran's I of rows that have mean zero, pooled over them: across a graph's weights, or some pairs of sites."""
    rows = np.atleast_2d(values)
    if isinstance(neighbours, Graph):
        product = sum(float(row @ neighbours.neighbour_sum(row)) for row in rows) / neighbours.degree.sum()
    else:
        product = sum(float(row[neighbours[:, 0]] @ row[neighbours[:, 1]]) for row in rows) / len(neighbours)
    return float(product / (np.einsum("ij,ij", rows, rows) / rows.shape[1] or 1.0))


def some_edges(edges: np.ndarray, most: int) -> np.ndarray:
    """A fixed sample, since even steps through a lattice's edges can keep to one axis."""
    return edges if len(edges) <= most else np.random.default_rng(0).choice(edges, most, replace=False)


def correlation_check(correlation: float, pairs: int, limit: float, advice: str) -> Check:
    limit += CHANCE / np.sqrt(pairs)
    figure = f"Neighbours' residuals have a correlation of {correlation:z.2f}, against a limit of {limit:.2f}"
    return Check("residual correlation", abs(correlation) <= limit, figure, advice)


def dispersion_check(subject: str, variance: float, size: float, limit: float, advice: str) -> Check:
    """Of ``size`` independent residuals, whose variance should be within a factor of ``limit`` of 1."""
    with np.errstate(divide="ignore"):
        passed = abs(np.log(variance)) <= np.log(limit) + CHANCE * np.sqrt(2 / size)
    figure = (
        f"The {subject} scatter about the fit with {variance:.2f} times the variance of data drawn from it"
    )
    return Check("dispersion", passed, figure, advice)


def spike_check(share: float, size: float, advice: str) -> Check:
    figure = f"{share:.3%} of residuals lie beyond 4 SD, where the model expects 0.006%"
    return Check("spikes", share <= 0.001 + CHANCE * np.sqrt(0.001 / size), figure, advice)
