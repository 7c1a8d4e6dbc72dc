"""Algorithm 8's weights for voxels' noise, in all clusters at once. Real runs have dozens."""

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.activation.noise_clusters import Atoms, noise_log_likelihood
from spatialzoo.custom_steps.activation.state import State
from spatialzoo.custom_steps.neal_algorithm8.kernel import LANES, Seating, keep_atom, reseat
from spatialzoo.numerics import simd
from spatialzoo.numerics.compiling import helper, hot, summing

#: Rows of ``State.table``, whose columns follow ``Seating.order``. Each level's coefficient comes after these.
_SIZE, _CONSTANT, _LEVELS = range(3)


@helper
def _enter(table: ndarray, atoms: Atoms, slot: int, place: int, size: float) -> None:
    table[_SIZE, place], table[_CONSTANT, place] = size, atoms.constant[slot]
    for level in range(atoms.counts.size):
        table[_LEVELS + level, place] = -atoms.weights[slot, level] / 2


@summing
def _weigh(weights: ndarray, table: ndarray, squares: ndarray, width: int, shift: float) -> float:
    """Each size times its likelihood, over ``exp(shift)``. Returns their sum."""
    sizes, constant, total = table[_SIZE], table[_CONSTANT], 0.0
    for place in range(np.uint64(width)):
        weights[place] = constant[place] - shift
    for level in range(squares.size):
        square, row = squares[level], table[_LEVELS + level]
        for place in range(np.uint64(width)):
            weights[place] += square * row[place]
    for place in range(np.uint64(width)):
        weights[place] = sizes[place] * simd.exp(min(max(weights[place], -300.0), 600.0))
        total += weights[place]
    return total


@helper
def weigh_clusters(state: State, seating: Seating, voxel: int, concentration: float) -> float:
    """For voxels in turn, once ``state.squares`` holds their residuals' sums of squares.

    Unless a cluster has closed, the table needs only the sizes that this voxel and the last one changed.
    """
    table, atoms, squares, order = state.table, state.atoms, state.squares[voxel], seating.order
    slot, occupied = seating.labels[voxel], seating.occupied[0]
    if voxel and seating.members[slot]:
        for changed in (seating.labels[voxel - 1], slot):
            table[_SIZE, seating.place[changed]] = seating.members[changed]
    else:
        table[_SIZE] = 0.0
        for place in range(occupied):
            _enter(table, atoms, order[place], place, seating.members[order[place]])
    if occupied < order.size:
        _enter(table, atoms, order[occupied], occupied, concentration)
    last, shift = min(occupied, order.size - 1), noise_log_likelihood(atoms, slot, squares)
    total = _weigh(seating.weights, table, squares, (last + LANES) // LANES * LANES, shift)
    if total > 1e200:  # some cluster is so much likelier than its own that the weights were capped
        for place in range(last + 1):
            shift = max(shift, noise_log_likelihood(atoms, order[place], squares))
        total = _weigh(seating.weights, table, squares, last + 1, shift)
    return total


@hot
def reseat_voxels(state: State, concentration: float, rng: Generator) -> None:
    reseat(state.seating, concentration, weigh_clusters, keep_atom, state, rng)
