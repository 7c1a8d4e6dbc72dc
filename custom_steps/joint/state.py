"""The model as its kernels see it. Fields are maps by areas, and on the predictor's scale.

The covariance across maps, of the levels or of the residual, is set by a vector called its *shape*. That holds the log
SD, or one for each disease; then the logits of the ties between maps; and last the logs of two factors that multiply
the SD, for the smooth part and the rough. The levels leave those at zero.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from spatialzoo.custom_steps.boundaries.potts.state import Normaliser, Quadratic, Residual, smooth_pull
from spatialzoo.custom_steps.boundaries.regression import Outcome
from spatialzoo.custom_steps.joint import bands
from spatialzoo.models.distributions.linked_maps import MOST_PERSISTENCE
from spatialzoo.numerics.compiling import helper, kernel
from spatialzoo.numerics.neighbours import Neighbours
from spatialzoo.numerics.special import expit

SMOOTH, ROUGH = -2, -1


class Ties(NamedTuple):
    """``gaps`` are between periods, and are empty for diseases. ``prior`` has the ties' two beta parameters as rows."""

    n_maps: int
    n_sds: int
    reach: int
    gaps: ndarray
    prior: ndarray


class Given(NamedTuple):
    """The ``outcome`` and the ``quadratic`` run through the cells, map by map."""

    outcome: Outcome
    graph: Neighbours
    residual: Residual
    normaliser: Normaliser
    quadratic: Quadratic
    ties: Ties
    #: How the predictor changes along each column of the outcome's ``stride``.
    columns: ndarray
    edges: ndarray
    min_step: float


class State(NamedTuple):
    """``beta`` has the intercepts and then the slopes. ``level`` is maps by labels, and leaves the intercepts out."""

    labels: ndarray
    level: ndarray
    beta: ndarray
    smooth: ndarray
    rough: ndarray
    predictor: ndarray
    level_shape: ndarray
    residual_shape: ndarray
    coupling: ndarray


@kernel
def whitener_of(shape: ndarray, ties: Ties) -> ndarray:
    """The inverse of the covariance's Cholesky factor."""
    whitener = np.zeros((ties.n_maps, ties.n_maps))
    if ties.gaps.size:
        whitener[0, 0] = math.exp(-shape[0])
        for row in range(1, ties.n_maps):
            kept = (MOST_PERSISTENCE * expit(shape[1])) ** ties.gaps[row - 1]
            whitener[row, row] = whitener[0, 0] / math.sqrt(1 - kept * kept)
            whitener[row, row - 1] = -kept * whitener[row, row]
        return whitener
    root, place = np.zeros(whitener.shape), ties.n_sds
    for row in range(ties.n_maps):
        left = math.exp(shape[row])
        for column in range(row):
            root[row, column] = left * math.tanh(shape[place] / 2)
            left, place = left / math.cosh(shape[place] / 2), place + 1
        root[row, row], whitener[row, row] = left, 1.0
    bands.colour(root, ties.reach, whitener)
    return whitener


@kernel
def precision_of(shape: ndarray, ties: Ties) -> ndarray:
    return bands.precision_of(whitener_of(shape, ties), ties.reach)


@helper
def variance_of(shape: ndarray, part: int) -> float:
    """The factor by which the smooth or the rough part multiplies the covariance."""
    return math.exp(2 * shape[part])


@kernel
def sums_of(given: Given, fields: ndarray) -> ndarray:
    """Maps by pieces of the graph."""
    sums = np.zeros((len(fields), given.residual.anchor.size))
    for row in range(len(fields)):
        for area in range(fields.shape[1]):
            sums[row, given.residual.piece[area]] += fields[row, area]
    return sums


@kernel
def pulled(given: Given, fields: ndarray) -> ndarray:
    """Each row times the ICAR's precision."""
    product, sums = np.empty(fields.shape), sums_of(given, fields)
    for row in range(len(fields)):
        values = fields[row]
        for area in range(values.size):
            piece = given.residual.piece[area]
            product[row, area] = (
                smooth_pull(given, values, area) + given.residual.anchor[piece] * sums[row, piece]
            )
    return product
