"""The Ising field's normalising constant, tabulated by simulation and read as a spline."""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator
from scipy import special
from scipy.integrate import cumulative_simpson
from scipy.interpolate import RectBivariateSpline

from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.neighbours import Neighbours, neighbour_sum
from spatialzoo.numerics.special import expit

#: Limits of the log odds of a site with half of the usual number of neighbours on. Above zero, all would be on.
LOWEST, HIGHEST = -12.0, -0.05
_FIELDS = np.array([LOWEST, -8, -5.5, -4, -3, -2.2, -1.6, -1.15, -0.8, -0.55, -0.35, -0.2, -0.1, HIGHEST])
_COUPLINGS, _ROWS, _COLUMNS = 7, 400, 60


class Normaliser(NamedTuple):
    """``log Z``, as the coefficients of a quadratic B-spline on an even grid of fields by couplings."""

    table: ndarray
    #: The usual site's total weight of links, and the strongest coupling.
    degree: float
    strongest: float


def tabulate(graph: Neighbours, degree: float, strongest: float, seed: int = 0) -> Normaliser:
    """From ``d log Z / d field = E[number on]``. Every coupling gets the same random numbers.

    The model is declared with this table, so its error only tilts the prior of the field and the coupling.
    """
    n_sites, couplings = graph.start.size - 1, np.linspace(0, strongest, _COUPLINGS)
    sweeps, counts = max(200_000 // n_sites, 10), []
    for e in couplings:
        counts.append(_counts(graph, _FIELDS - e * degree / 2, e, sweeps, np.random.default_rng(seed)))
    log_count = RectBivariateSpline(_FIELDS, np.linspace(0, 1, _COUPLINGS), np.log(counts).T)
    fields = np.linspace(LOWEST, HIGHEST, _ROWS + 1)
    expected = np.exp(log_count(fields, np.linspace(0, 1, _COLUMNS + 1)))
    table = expected[0] + cumulative_simpson(expected, x=fields, axis=0, initial=0)
    return Normaliser(np.pad(table, 1, "reflect", reflect_type="odd"), degree, strongest)


def tabulate_widely(graph: Neighbours, degree: float, strongest: float) -> tuple[ndarray, float]:
    """The same for fields from ``LOWEST`` to ``-LOWEST``, and its error.

    One chain goes up through the fields and one down, so that their lags cancel. Half of their difference bounds the
    error, and so does the distance from the known value at the top, where every site is on.
    """
    n_sites, shares = graph.start.size - 1, np.linspace(0, 1, 11)
    knots, fields = LOWEST * np.sinh(np.linspace(4, -4, 45)) / np.sinh(4), np.linspace(LOWEST, -LOWEST, 1601)
    rng, sweeps, tables = np.random.default_rng(0), max(200_000 // n_sites, 10), []
    for way in (1, -1):
        counts = [_counts(graph, knots[::way] - e * degree / 2, e, sweeps, rng) for e in strongest * shares]
        share_on = np.clip(np.transpose([each[::way] for each in counts]) / n_sites, 1e-30, 1 - 1e-15)
        log_odds = RectBivariateSpline(knots, shares, special.logit(share_on))
        expected = n_sites * special.expit(log_odds(fields, np.linspace(0, 1, _COLUMNS + 1)))
        tables.append(expected[0] + cumulative_simpson(expected, x=fields, axis=0, initial=0))
    table, couplings = np.mean(tables, axis=0), np.linspace(0, strongest, _COLUMNS + 1)
    all_on = n_sites * (-LOWEST - couplings * degree / 2) + couplings * graph.weight.sum() / 2
    error = max(np.ptp(tables, axis=0).max() / 2, np.abs(table[-1] - all_on - n_sites + expected[-1]).max())
    return np.pad(table, 1, "reflect", reflect_type="odd"), float(error)


@kernel
def _counts(graph: Neighbours, sparsities: ndarray, coupling: float, sweeps: int, rng: Generator) -> ndarray:
    """The expected number on, by Gibbs sweeps that go through the sparsities."""
    active, found = np.zeros(graph.start.size - 1, np.int8), np.zeros(sparsities.size)
    for place, sparsity in enumerate(sparsities):
        alone = expit(sparsity)
        for sweep in range(sweeps):
            for site in range(active.size):
                pull = neighbour_sum(graph, active, site)
                chance = expit(sparsity + coupling * pull) if pull else alone
                active[site] = rng.random() < chance
                found[place] += chance * (sweep >= sweeps // 2)
    return found / (sweeps - sweeps // 2)


@helper
def _spline(share: float, knots: int) -> tuple[int, tuple[float, float, float]]:
    place = share * (knots - 3)
    first = min(max(math.floor(place + 0.5), 0), knots - 3)
    offset = place - first
    return first, ((0.5 - offset) ** 2.0 / 2, 0.75 - offset**2.0, (0.5 + offset) ** 2.0 / 2)


@helper
def log_normaliser(normaliser: Normaliser, field: float, coupling: float) -> float:
    table, total = normaliser.table, 0.0
    row, down = _spline((field - LOWEST) / (HIGHEST - LOWEST), table.shape[0])
    column, across = _spline(coupling / normaliser.strongest, table.shape[1])
    for i in range(3):
        for j in range(3):
            total += down[i] * across[j] * table[row + i, column + j]
    return total
