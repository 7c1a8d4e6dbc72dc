"""Small matrices of maps by maps, which are zero beyond ``reach`` places from the diagonal.

Over periods the reach is 1, which keeps each area's cost in proportion to their number.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.numerics.compiling import helper, kernel, vectorised


@helper
def factor(matrix: ndarray, reach: int) -> None:
    """Cholesky's, in place. Only the lower triangle is read."""
    for row in range(len(matrix)):
        first = max(row - reach, 0)
        for column in range(first, row + 1):
            rest = matrix[row, column]
            for inner in range(first, column):
                rest -= matrix[row, inner] * matrix[column, inner]
            matrix[row, column] = rest / matrix[column, column] if column < row else math.sqrt(rest)


@helper
def solve(lower: ndarray, reach: int, vector: ndarray) -> None:
    for row in range(vector.size):
        rest = vector[row]
        for column in range(max(row - reach, 0), row):
            rest -= lower[row, column] * vector[column]
        vector[row] = rest / lower[row, row]


@helper
def draw_normal(lower: ndarray, reach: int, vector: ndarray, rng: Generator) -> None:
    """Given a precision's factor, turn ``precision @ mean`` into a draw."""
    solve(lower, reach, vector)
    for row in range(vector.size - 1, -1, -1):
        rest = vector[row] + rng.standard_normal()
        for below in range(row + 1, min(row + reach + 1, vector.size)):
            rest -= lower[below, row] * vector[below]
        vector[row] = rest / lower[row, row]


@helper
def row_times(matrix: ndarray, reach: int, row: int, vector: ndarray) -> float:
    total = 0.0
    for column in range(max(row - reach, 0), min(row + reach + 1, vector.size)):
        total += matrix[row, column] * vector[column]
    return total


@kernel
def precision_of(whitener: ndarray, reach: int) -> ndarray:
    precision = np.zeros(whitener.shape)
    for row in range(len(whitener)):
        for one in range(max(row - reach, 0), row + 1):
            for other in range(max(row - reach, 0), row + 1):
                precision[one, other] += whitener[row, one] * whitener[row, other]
    return precision


@kernel
def whitened(whitener: ndarray, reach: int, fields: ndarray) -> ndarray:
    white = np.zeros(fields.shape)
    for row in range(len(fields)):
        for column in range(max(row - reach, 0), row + 1):
            for site in range(fields.shape[1]):
                white[row, site] += whitener[row, column] * fields[column, site]
    return white


@helper
def colour(whitener: ndarray, reach: int, fields: ndarray) -> None:
    """The reverse of ``whitened``, in place."""
    for row in range(len(fields)):
        for column in range(max(row - reach, 0), row):
            weight = whitener[row, column]
            for site in range(fields.shape[1]):
                fields[row, site] -= weight * fields[column, site]
        weight = 1 / whitener[row, row]
        for site in range(fields.shape[1]):
            fields[row, site] *= weight


@vectorised
def scatter_of(first: ndarray, second: ndarray, reach: int) -> ndarray:
    """``first @ second.T``, within the reach."""
    scatter = np.zeros((len(first), len(first)))
    for row in range(len(first)):
        for column in range(max(row - reach, 0), min(row + reach + 1, len(first))):
            total = 0.0
            for site in range(first.shape[1]):
                total += first[row, site] * second[column, site]
            scatter[row, column] = total
    return scatter


@helper
def trace_of(precision: ndarray, reach: int, scatter: ndarray) -> float:
    """Of their product."""
    total = 0.0
    for row in range(len(scatter)):
        for column in range(max(row - reach, 0), min(row + reach + 1, len(scatter))):
            total += precision[row, column] * scatter[row, column]
    return total


@helper
def add_to(into: ndarray, weight: float, fields: ndarray) -> None:
    for row in range(len(into)):
        for column in range(into.shape[1]):
            into[row, column] += weight * fields[row, column]
