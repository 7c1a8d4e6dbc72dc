"""Building a tape. A tensor is an array of its elements' numbers, so rearranging it costs nothing when the tape runs.

What follows from constants is worked out at once, and elements that are alike are made once. So observations with the
same values are counted, and not repeated.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from pandas.util import hash_array
from scipy import sparse

from spatialzoo.numerics import tape

#: The number of the constant 1, through which a sum gets its offset.
ONE = 0
_ELEMENT = np.dtype([("code", "u1"), ("first", "i4"), ("second", "i4"), ("value", "f8"), ("unsigned", "?")])
_UNSIGNED = (tape.EXP, tape.SIGMOID, tape.SOFTPLUS, tape.ABS, tape.SQRT, tape.ERFC)


class UntraceableError(Exception):
    """A graph has an operation that the tape lacks, or is too large for it."""


def distinct(columns: Sequence[ndarray]) -> tuple[ndarray, ndarray]:
    """Where each distinct row of these columns of whole numbers first is, and which of those each row is."""
    which = np.zeros(columns[0].size, np.int64)
    for column in columns:
        _, first, which = np.unique(which * (column.max(initial=0) + 1) + column.ravel(), True, True)
    return first, which


class Program:
    """It gives up once its elements and links have used up its ``room``."""

    def __init__(self, room: float) -> None:
        self.elements, self.size, self.room = np.zeros(256, _ELEMENT), 0, room
        #: The sums' rows, columns and weights; and in their order, the rows and columns of the other links.
        self.addends, self.lists = list[tuple[ndarray, ndarray, ndarray]](), list[tuple[ndarray, ndarray]]()
        self._constants: dict[int, int] = {}
        self.constant(1.0)

    def require_room(self, size: int) -> None:
        """For a tensor of this size, which may yet shrink."""
        if size > 5 * self.room:
            raise UntraceableError("it is too large")

    def _new(self, code: int, number: int, links: int = 0, **fields: ndarray | bool) -> ndarray:
        self.room -= links + number * (code != tape.CONSTANT)
        self.require_room(0)
        if self.size + number > self.elements.size:
            self.elements = np.append(self.elements, np.zeros(self.size + number, _ELEMENT))
        for name, values in (fields | {"code": code}).items():
            self.elements[name][self.size : self.size + number] = values
        self.size += number
        return np.arange(self.size - number, self.size)

    def inputs(self, shape: tuple[int, ...]) -> ndarray:
        return self._new(tape.INPUT, int(np.prod(shape))).reshape(shape)

    def constant(self, numbers: ndarray | float) -> ndarray:
        self.require_room(np.size(numbers))
        keys, which = np.unique(np.ravel(numbers).astype(float).view(np.int64), return_inverse=True)
        new = np.array([key for key in keys.tolist() if key not in self._constants], np.int64)
        made = self._new(tape.CONSTANT, new.size, value=new.view(float), unsigned=new.view(float) >= 0)
        self._constants |= zip(new.tolist(), made.tolist(), strict=True)
        return np.array([self._constants[key] for key in keys.tolist()], np.int64)[which].reshape(
            np.shape(numbers)
        )

    def is_known(self, x: ndarray) -> ndarray:
        return self.elements["code"][x] == tape.CONSTANT

    def numbers(self, x: ndarray) -> ndarray:
        """The constants' values, and NaN for the others."""
        return np.where(self.is_known(x), self.elements["value"][x], np.nan)

    def operate(self, code: int, x: ndarray, y: ndarray | int = ONE) -> ndarray:
        self.require_room(np.broadcast(x, y).size)
        x, y = np.broadcast_arrays(x, y)
        shape, (first, which) = x.shape, distinct([x, y])
        x, y, made = x.ravel()[first], y.ravel()[first], np.empty(first.size, np.int64)
        known, numbers, unsigned = (
            self.is_known(x) & self.is_known(y),
            self.numbers(x),
            self.elements["unsigned"],
        )
        tape.operate_on_each(code, numbers, self.numbers(y))
        if code == tape.AT_MOST:  # most checks of parameters cannot fail
            is_share = self.elements["code"][x] == tape.SIGMOID
            sure = ((self.numbers(x) <= 0) & unsigned[y]) | (is_share & (self.numbers(y) >= 1))
            known, numbers = known | sure, np.where(sure, 1.0, numbers)
        is_unsigned = np.full(x.size, code in _UNSIGNED)
        if code in (tape.MULTIPLY, tape.DIVIDE):
            is_unsigned = (x == y) | (unsigned[x] & unsigned[y])
        made[known] = self.constant(numbers[known])
        live = {"first": x[~known], "second": y[~known], "unsigned": is_unsigned[~known]}
        made[~known] = self._new(code, int((~known).sum()), 0, **live)
        return made[which].reshape(shape)

    def sums(self, x: ndarray, groups: ndarray, n_groups: int, weights: ndarray | float = 1.0) -> ndarray:
        """Each group's weighted sum. Two are alike if the sums of their addends' 64-bit hashes are."""
        self.require_room(np.broadcast(x, groups, weights).size)
        x, groups, weights = (own.ravel() for own in np.broadcast_arrays(x, groups, weights))
        known = self.is_known(x)
        with np.errstate(all="ignore"):
            offsets = np.bincount(groups[known], weights[known] * self.numbers(x[known]), n_groups).astype(
                float
            )
        known |= (weights == 0) | (offsets[groups] == -np.inf)
        matrix = sparse.csr_array(
            (weights[~known], (groups[~known], x[~known])), (n_groups, self.size), float
        )
        counts, made = np.diff(matrix.indptr), np.empty(n_groups, np.int64)
        made[counts == 0] = self.constant(offsets[counts == 0])
        is_copy = (counts == 1) & (offsets == 0) & (matrix.sum(axis=1) == 1)
        made[is_copy] = matrix.indices[matrix.indptr[:-1][is_copy]]
        if not (rows := np.flatnonzero((counts > 0) & ~is_copy)).size:
            return made
        shifts = sparse.csr_array(
            (offsets[rows], (np.arange(rows.size), 0 * rows + ONE)), (rows.size, matrix.shape[1])
        )
        matrix = matrix[rows] + shifts
        keys = hash_array(hash_array(matrix.data) ^ matrix.indices.astype(np.uint64))
        _, first, which = np.unique(
            np.add.reduceat(np.append(keys, keys[:1] * 0), matrix.indptr[:-1]), True, True
        )
        new = matrix[first].tocoo()
        signed = np.bincount(new.row, (new.data < 0) | ~self.elements["unsigned"][new.col], first.size)
        made[rows] = (elements := self._new(tape.SUM, first.size, new.nnz, unsigned=signed == 0))[which]
        self.addends.append((elements[new.row], new.col, new.data))
        return made

    def combine(self, *terms: tuple[ndarray | float, ndarray]) -> ndarray:
        """The sum of some tensors, each times a constant factor, as they broadcast."""
        spread = np.broadcast_arrays(*(own for term in terms for own in term))
        self.require_room(len(terms) * spread[0].size)
        groups = np.arange(spread[0].size).reshape(spread[0].shape)
        return self.sums(np.array(spread[1::2]), groups, groups.size, np.array(spread[::2], float))[groups]

    def multiply(self, x: ndarray, y: ndarray) -> ndarray:
        """Zero times anything is zero, which spares the gradient a zero times infinity."""
        x, y = np.broadcast_arrays(x, y)
        x, y = np.where(self.is_known(y), y, x), np.where(self.is_known(y), x, y)
        scaled, made = self.is_known(x), np.empty(x.shape, np.int64)
        made[scaled] = self.combine((self.numbers(x[scaled]), y[scaled]))
        made[~scaled] = self.operate(tape.MULTIPLY, x[~scaled], y[~scaled])
        return made

    def choose(self, condition: ndarray, x: ndarray, y: ndarray) -> ndarray:
        condition, x, y = np.broadcast_arrays(condition, x, y)
        made, is_open = np.where(self.numbers(condition) != 0, x, y), ~self.is_known(condition) & (x != y)
        if is_open.any():
            holds, x, y = condition[is_open], x[is_open], y[is_open]
            fails = self.operate(tape.EQUAL, holds, self.constant(0.0))
            made[is_open] = self.combine(
                (1.0, self._branch(holds, fails, x, y)), (1.0, self._branch(fails, holds, y, x))
            )
        return made

    def _branch(self, taken: ndarray, left: ndarray, own: ndarray, other: ndarray) -> ndarray:
        """A check that gives minus infinity is added, so that the sums on both sides of it can be merged."""
        is_barrier, made = self.numbers(own) == -np.inf, own.copy()
        is_kept = ~is_barrier & (self.numbers(other) != -np.inf) & (self.numbers(own) != 0)
        made[is_barrier] = self.operate(tape.BARRIER, left[is_barrier])
        made[is_kept] = self.operate(tape.KEEP, taken[is_kept], own[is_kept])
        return made

    def over_lists(self, code: int, x: ndarray) -> ndarray:
        """``LOG_SUM_EXP``, ``MARGINAL`` or ``TABLE`` of the last axis."""
        rows = x.reshape(-1, x.shape[-1])
        _, first, which = np.unique(rows, True, True, axis=0)
        made = self._new(code, first.size, first.size * x.shape[-1])
        self.lists.append((np.repeat(made, x.shape[-1]), rows[first].ravel()))
        return made[which].reshape(x.shape[:-1])

    def pick(self, table: ndarray, position: ndarray) -> ndarray:
        """The elements of a flat table at positions that vary."""
        positions, which = np.unique(position, return_inverse=True)
        held = self.over_lists(tape.TABLE, table)
        return self._new(tape.PICK, positions.size, first=positions, second=held)[which].reshape(
            position.shape
        )
