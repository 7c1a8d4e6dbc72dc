"""Operations on vectors that make no new array."""

from numpy import ndarray

from spatialzoo.numerics.compiling import helper, summing


@summing
def dot(first: ndarray, second: ndarray) -> float:
    """Over the length of the second."""
    total = 0.0
    for index in range(second.size):
        total += first[index] * second[index]
    return total


@helper
def add_scaled(total: ndarray, factor: float, row: ndarray) -> None:
    for index in range(total.size):
        total[index] += factor * row[index]


@helper
def copy_into(target: ndarray, source: ndarray) -> None:
    """``target[:] = source``, which as written takes Numba seconds to compile."""
    for index in range(source.size):
        target[index] = source[index]


@helper
def swap(values: ndarray, first: int, second: int) -> None:
    values[first], values[second] = values[second], values[first]


@helper
def reverse(values: ndarray, start: int, stop: int) -> None:
    for step in range((stop - start) // 2):
        swap(values, start + step, stop - 1 - step)
