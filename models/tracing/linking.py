"""From a program to a tape: sums of sums merged, what no output needs dropped, and what can be held put first."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from spatialzoo.models.tracing.program import ONE, Program
from spatialzoo.numerics import tape


class Linked(NamedTuple):
    """The tape starts with the moving inputs, and then the other inputs, as they were given."""

    tape: tape.Tape
    #: Where the elements begin that follow from the other inputs alone, and those that follow from the moving ones.
    held: int
    moving: int
    outputs: list[ndarray]


def link(
    program: Program, moving: Sequence[ndarray], others: Sequence[ndarray], outputs: Sequence[ndarray]
) -> Linked:
    elements, size = program.elements[: program.size], program.size
    codes, wanted, inputs = elements["code"], _flat(outputs), _flat([*moving, *others])
    sums = _sums_of(program)
    listed, items = (_flat([own[part] for own in program.lists]) for part in range(2))
    paired = np.flatnonzero(codes >= tape.PICK)
    ends = np.r_[listed, paired, paired], np.r_[items, elements["first"][paired], elements["second"][paired]]
    rest = sparse.csr_array((np.ones(ends[0].size), ends), (size, size))
    is_live = _reached(rest + _pattern(sums), wanted)
    other_uses = is_live @ rest + np.bincount(wanted, minlength=size)
    is_lone = (other_uses == 0) & (is_live @ _pattern(sums) == 1)
    sums = _merged(sums, (codes == tape.SUM) & (is_lone | (np.diff(sums.indptr) == 1)), is_live)
    uses = rest + _pattern(sums)
    is_live, is_moving = _reached(uses, np.r_[wanted, ONE]), _reached(uses.T, _flat(moving))
    is_computed = is_live & (codes > tape.INPUT)
    groups = is_live & (codes == tape.CONSTANT), is_computed & ~is_moving, is_computed & is_moving
    order = np.r_[inputs, _flat(list(map(np.flatnonzero, groups)))]
    place = np.zeros(size, np.int64)
    place[order] = np.arange(order.size)
    addends = sums.tocoo()
    rows, columns = np.r_[addends.row, listed], np.r_[addends.col, items]
    links = np.flatnonzero(is_live[rows])[np.argsort(place[rows[is_live[rows]]], kind="stable")]
    stops = np.cumsum(counts := np.bincount(place[rows[links]], minlength=order.size))
    kept = elements[order]
    first = np.where(kept["code"] < tape.PICK, stops - counts, place[kept["first"]])
    second = np.where(kept["code"] < tape.PICK, stops, place[kept["second"]])
    indices = (own.astype(np.uint32) for own in (first, second, place[columns[links]]))
    numbers = (
        np.r_[addends.data, np.zeros(listed.size)][links],
        kept["value"].copy(),
        np.zeros((order.size, 2)),
    )
    held, later = order.size - is_computed.sum(), order.size - groups[2].sum()
    made = tape.Tape(kept["code"].copy(), *indices, *numbers)  # type: ignore[call-arg]
    return Linked(made, int(held), int(later), [place[own] for own in outputs])


def as_linear(program: Program, x: ndarray) -> sparse.csr_array:
    """Each of these elements as a weighted sum of ones that are neither sums nor constants, and of ``ONE``."""
    codes, size = program.elements["code"][: program.size], program.size
    known, others = np.flatnonzero(codes == tape.CONSTANT), (codes != tape.CONSTANT) & (codes != tape.SUM)
    constants = sparse.csr_array((program.numbers(known), (known, 0 * known + ONE)), (size, size))
    step = _sums_of(program) + constants + sparse.diags_array(1.0 * others)
    rows = sparse.csr_array(step[x])
    while (codes[rows.indices] == tape.SUM).any():
        rows = sparse.csr_array(rows @ step)
    return rows


def _sums_of(program: Program) -> sparse.csr_array:
    rows, columns, weights = (_flat([own[part] for own in program.addends]) for part in range(3))
    return sparse.csr_array((weights.astype(float), (rows, columns)), (program.size, program.size))


def _flat(arrays: Sequence[ndarray]) -> ndarray:
    return np.concatenate([np.empty(0, np.int64), *map(np.ravel, arrays)])


def _pattern(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)


def _reached(edges: sparse.sparray, sources: ndarray) -> ndarray:
    size = edges.shape[0]
    root = sparse.csr_array((np.ones(sources.size), (0 * sources, sources)), (1, size))
    (whole := sparse.vstack([edges, root], "csr")).resize(size + 1, size + 1)
    return np.isin(np.arange(size), breadth_first_order(whole, size, return_predecessors=False))


def _merged(sums: sparse.csr_array, is_merged: ndarray, is_live: ndarray) -> sparse.csr_array:
    """With the addends of these sums in their place, in the sums that have them."""
    inner, outer = sparse.diags_array(1.0 * is_merged), sparse.diags_array(1.0 * ~is_merged)
    sums = sparse.csr_array(sparse.diags_array(1.0 * is_live) @ sums)
    while is_merged[sums.indices].any():
        sums = sparse.csr_array(sums @ (outer + inner @ sums))
    return sums
