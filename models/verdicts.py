"""Checks of a fit and of its calls, from which ``diagnose`` makes the second and third parts of its verdict.

A model may export ``fit_checks`` and ``call_checks``: functions of a result and its summary that give a list of them.
A large data set shows every model to be slightly wrong, so a check fails only on a misfit that is both beyond chance
and large enough to matter.
"""

from typing import NamedTuple

import numpy as np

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


def neighbour_correlation(values: np.ndarray, edges: np.ndarray) -> float:
    """Across the edges, pooled over the rows of ``values``, which have mean zero."""
    rows = np.atleast_2d(values)
    products = sum(float(row[edges[:, 0]] @ row[edges[:, 1]]) for row in rows)
    return products / len(edges) / (float(np.einsum("ij,ij", rows, rows)) / rows.shape[1] or 1.0)


def some_edges(edges: np.ndarray, most: int) -> np.ndarray:
    """A fixed sample, since even steps through a lattice's edges can keep to one axis."""
    return edges if len(edges) <= most else np.random.default_rng(0).choice(edges, most, replace=False)


def correlation_check(correlation: float, pairs: int, limit: float, advice: str) -> Check:
    limit += CHANCE / np.sqrt(pairs)
    return Check(
        "residual correlation",
        abs(correlation) <= limit,
        f"Neighbours' residuals have a correlation of {correlation:z.2f}, against a limit of {limit:.2f}",
        advice,
    )
