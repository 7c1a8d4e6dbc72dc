"""The model as its kernels see it. Both residuals are on the predictor's scale, and levels include the intercept."""

import math
from typing import NamedTuple, Protocol

from numpy import ndarray

from spatialzoo.custom_steps.boundaries.regression import Outcome
from spatialzoo.numerics.compiling import helper
from spatialzoo.numerics.neighbours import Neighbours

#: Places in the vector of scalars, which begins as a ``Fit``'s does.
ATOM_PRECISION, SIGMA2, SMOOTH_SD, ROUGH_SD, COUPLING = range(5)


class Residual(NamedTuple):
    """The parts of a ``ScaledICAR``, and the rate of the residual SD's prior, which is zero if there is none."""

    piece: ndarray
    stiffness: ndarray
    anchor: ndarray
    sd_rate: float


class Normaliser(NamedTuple):
    """The Potts prior's ``log Z`` on an even grid of couplings. It is empty if the coupling is fixed."""

    low: float
    high: float
    table: ndarray


class Quadratic(NamedTuple):
    """A stand-in for each area's log likelihood, ``slope * x - curvature * x^2 / 2``, from which to propose."""

    slope: ndarray
    curvature: ndarray


class Given(NamedTuple):
    outcome: Outcome
    graph: Neighbours
    residual: Residual
    normaliser: Normaliser
    quadratic: Quadratic
    #: Rows: how the predictor changes along each column of the outcome's ``stride``.
    columns: ndarray
    edges: ndarray
    #: The least difference of levels that is a boundary.
    min_step: float


class OnGraph(Protocol):
    """What is given of one map, or of several."""

    @property
    def graph(self) -> Neighbours: ...

    @property
    def residual(self) -> Residual: ...


class State(NamedTuple):
    """Whatever moves a part of the predictor keeps ``predictor`` and ``sums``, of ``smooth`` by piece, up to date."""

    labels: ndarray
    level: ndarray
    beta: ndarray
    smooth: ndarray
    rough: ndarray
    scalars: ndarray
    predictor: ndarray
    sums: ndarray


@helper
def log_sd_prior(smooth_sd: float, rough_sd: float, rate: float) -> float:
    """Of the two SDs' logs, when their root sum of squares is exponential and the smooth part's share is uniform."""
    total = math.hypot(smooth_sd, rough_sd)
    return 2 * math.log(smooth_sd * rough_sd) - 3 * math.log(total) - rate * total


@helper
def log_normaliser(coupling: float, normaliser: Normaliser) -> float:
    low, high, table = normaliser
    place = (coupling - low) / (high - low) * (table.size - 1)
    knot = min(max(int(place), 0), table.size - 2)
    return table[knot] + (place - knot) * (table[knot + 1] - table[knot])


@helper
def smooth_pull(given: OnGraph, values: ndarray, area: int) -> float:
    """An area's entry of ``stiffness * (D - W) @ values``."""
    graph, total = given.graph, 0.0
    for link in range(graph.start[area], graph.start[area + 1]):
        total += graph.weight[link] * (values[area] - values[graph.site[link]])
    return given.residual.stiffness[given.residual.piece[area]] * total
