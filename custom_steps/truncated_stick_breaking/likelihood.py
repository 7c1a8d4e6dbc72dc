"""The labels' conditional: each area's likelihood under each atom.

An atom's ``level`` is the intercept plus its theta. In closed form, an area's log likelihood is
``slope * level - weight * curve(level)``, where the curve is an exponential (Poisson), half a square
(Gaussian) or a softplus (binomial). For any other likelihood it is looked up in a table: of
areas by atoms, or of a grid of levels by areas, in which a level is a place among the rows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import helper, kernel, vectorised
from spatialzoo.numerics.draws import accepts
from spatialzoo.numerics.special import expit, softplus

POISSON, BINOMIAL, GAUSSIAN, TABLE, GRID = range(5)
#: Places in the vector of scalars.
ATOM_PRECISION, SIGMA2, FIELD_PRECISION = range(3)


class Fit(NamedTuple):
    """One state of the atoms and regression, with the terms of the likelihood that follow from it."""

    family: int
    level: ndarray
    beta: ndarray
    scalars: ndarray
    offset: ndarray
    slope: ndarray
    weight: ndarray
    curve: ndarray
    table: ndarray


def table_fit(table: ndarray, field_precision: float = 1.0) -> Fit:
    """A ``Fit`` that only looks up an areas-by-atoms table of log likelihoods."""
    none, scalars = np.empty(0), np.full(3, float(field_precision))
    return Fit(TABLE, none, none, scalars, none, none, none, none, np.ascontiguousarray(table))


@helper
def curve_at(family: int, level: float) -> float:
    if family == GAUSSIAN:
        return level * level / 2
    return math.exp(min(level, 600.0)) if family == POISSON else softplus(level)


@helper
def refresh_curves(fit: Fit) -> None:
    for atom in range(fit.level.size):
        fit.curve[atom] = curve_at(fit.family, fit.level[atom])


@helper
def _place_on_grid(table: ndarray, level: float) -> tuple[int, float]:
    """The nearest inner row, and the level's distance from it. Beyond the grid's ends nothing changes."""
    place = min(max(level, 0.0), len(table) - 1.0)
    row = min(max(int(place + 0.5), 1), len(table) - 2)
    return row, place - row


@helper
def _parabola(below: float, at: float, above: float, distance: float) -> float:
    return at + distance * (above - below + distance * (above + below - 2 * at)) / 2


@helper
def on_grid(table: ndarray, area: int, level: float) -> float:
    row, distance = _place_on_grid(table, level)
    return _parabola(table[row - 1, area], table[row, area], table[row + 1, area], distance)


@helper
def area_log_likelihood(fit: Fit, area: int, atom: int) -> float:
    """Up to a term that is the same for all atoms."""
    if fit.family >= TABLE:
        return fit.table[area, atom] if fit.family == TABLE else on_grid(fit.table, area, fit.level[atom])
    shifted = fit.family == BINOMIAL and fit.offset[area] != 0.0
    curve = softplus(fit.level[atom] + fit.offset[area]) if shifted else fit.curve[atom]
    return fit.slope[area] * fit.level[atom] - fit.weight[area] * curve


@helper
def atom_log_likelihoods(into: ndarray, fit: Fit, atom: int) -> None:
    """``area_log_likelihood`` for every area."""
    if fit.family in (POISSON, GAUSSIAN):
        level, curve = fit.level[atom], fit.curve[atom]
        for area in range(into.size):
            into[area] = fit.slope[area] * level - fit.weight[area] * curve
    else:
        for area in range(into.size):
            into[area] = area_log_likelihood(fit, area, atom)


@vectorised
def _group_sums(
    slope: ndarray, weight: ndarray, offset: ndarray, key: ndarray, low: float, high: float
) -> tuple[float, float, float]:
    slopes = weights = offsets = 0.0
    for area in range(key.size):
        inside = 1.0 if (key[area] > low) & (key[area] <= high) else 0.0
        slopes += inside * slope[area]
        weights += inside * weight[area]
        offsets += inside * weight[area] * offset[area]
    return slopes, weights, offsets


@vectorised
def _row_sums(table: ndarray, row: int, key: ndarray, low: float, high: float) -> tuple[float, float, float]:
    """A group's log likelihood in a row of the grid and in the two beside it."""
    below = at = above = 0.0
    for area in range(key.size):
        inside = 1.0 if (key[area] > low) & (key[area] <= high) else 0.0
        below += inside * table[row - 1, area]
        at += inside * table[row, area]
        above += inside * table[row + 1, area]
    return below, at, above


@helper
def _laplace_on_grid(
    fit: Fit, key: ndarray, low: float, high: float, mode: float, sd: float
) -> tuple[float, float]:
    """One Newton step from a first guess."""
    (row, _), centre, precision = _place_on_grid(fit.table, mode), fit.beta[0], fit.scalars[ATOM_PRECISION]
    below, at, above = _row_sums(fit.table, row, key, low, high)
    information = precision + max(2 * at - below - above, 0.0)
    newton = row + ((above - below) / 2 - precision * (row - centre)) / information
    return (newton, information**-0.5) if information * sd**2.0 > 0.1 else (mode, sd)


@helper
def _laplace(
    family: int, slope: float, weight: float, shift: float, centre: float, precision: float
) -> tuple[float, float]:
    """Roughly the mode and SD of a level's conditional. Only proposals use it, so it need not be exact."""
    if family in (GAUSSIAN, GRID) or weight == 0.0:
        return (slope + precision * centre) / (weight + precision), 1 / math.sqrt(weight + precision)
    if family == POISSON:
        information, mode = slope + 0.5, math.log((slope + 0.5) / weight)
    else:
        information = (slope + 0.5) * (weight - slope + 0.5) / (weight + 1)
        mode = math.log((slope + 0.5) / (weight - slope + 0.5)) - shift
    mode = (information * mode + precision * centre) / (information + precision)
    for _ in range(2):
        mean = math.exp(min(mode, 600.0)) if family == POISSON else expit(mode + shift)
        information = precision + weight * (mean if family == POISSON else mean * (1 - mean))
        mode += min(max((slope - weight * mean - precision * (mode - centre)) / information, -2.0), 2.0)
    return mode, 1 / math.sqrt(information)


@kernel
def weigh_group(
    fit: Fit, key: ndarray, low: float, high: float, level: float, rng: Generator
) -> tuple[float, float]:
    """A level for the areas with ``low < key <= high``, and its log of likelihood times prior over proposal.

    The level is the one given, or if that is NaN a draw from the proposal: a logistic distribution matched
    to its conditional. The weight then nearly equals the group's marginal likelihood, so moves that
    regroup areas behave as if the levels were integrated out.
    """
    slope, weight, offsets = _group_sums(fit.slope, fit.weight, fit.offset, key, low, high)
    centre, precision = fit.beta[0], fit.scalars[ATOM_PRECISION]
    mode, sd = _laplace(fit.family, slope, weight, offsets / max(weight, 1e-300), centre, precision)
    if fit.family == GRID:  # whose slopes and weights only describe a Gaussian near it
        mode, sd = _laplace_on_grid(fit, key, low, high, mode, sd)
    if math.isnan(level):
        level = mode + 0.6 * sd * rng.logistic()
    if fit.family == GRID:
        row, distance = _place_on_grid(fit.table, level)
        below, at, above = _row_sums(fit.table, row, key, low, high)
        slope, cost = 0.0, -_parabola(below, at, above, distance)
    elif fit.family == BINOMIAL and fit.beta.size > 1:
        cost = 0.0
        for area in range(key.size):
            if low < key[area] <= high:
                cost += fit.weight[area] * softplus(level + fit.offset[area])
    else:
        cost = weight * curve_at(fit.family, level)
    x = (level - mode) / (0.6 * sd)
    prior_over_proposal = math.log(0.6 * sd * math.sqrt(precision / (2 * math.pi))) - x + 2 * softplus(x)
    return level, slope * level - cost - precision * (level - centre) ** 2.0 / 2 + prior_over_proposal


@kernel
def draw_level(fit: Fit, key: ndarray, low: float, high: float, atom: int, rng: Generator) -> None:
    """An independence Metropolis update of one atom."""
    level, weight = weigh_group(fit, key, low, high, math.nan, rng)
    if accepts(weight - weigh_group(fit, key, low, high, fit.level[atom], rng)[1], rng):
        fit.level[atom] = level


@kernel
def draw_occupied_levels(fit: Fit, labels: ndarray, rng: Generator) -> None:
    key = labels.astype(np.float64)
    for atom in np.flatnonzero(np.bincount(labels)):
        draw_level(fit, key, atom - 0.5, atom + 0.5, int(atom), rng)


@kernel
def draw_empty_levels(
    level: ndarray, labels: ndarray, centre: float, precision: float, rng: Generator
) -> None:
    occupied = occupancy(labels, level.size)
    for atom in range(level.size):
        if not occupied[atom]:
            level[atom] = centre + rng.standard_normal() / math.sqrt(precision)


@kernel
def occupancy(labels: ndarray, atoms: int) -> ndarray:
    """1 for each atom that some area has, and 0 for the others."""
    occupied = np.zeros(atoms)
    for label in labels:
        occupied[label] = 1.0
    return occupied
