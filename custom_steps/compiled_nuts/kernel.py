"""Multinomial NUTS (Hoffman and Gelman 2014; Betancourt 2017), with a stack of subtrees in place of recursion.

A density returns one vector: its log, its gradient, and anything else. Momenta are in the coordinates in which the
metric is the identity.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from spatialzoo.custom_steps.conditionals.workspace import Kernels, on_tape
from spatialzoo.numerics.compiling import helper, hot, inline, kernel, vectorised
from spatialzoo.numerics.draws import index_at
from spatialzoo.numerics.vectors import add_scaled, copy_into, dot

#: Places in the report of the last transition, but for its last, which counts the leapfrog steps of all.
ACCEPT, DIVERGING, DEPTH, ENERGY, STEPS = range(5)
#: The rows of a subtree: its momenta at both ends and summed, and the position that it offers.
_FIRST, _LAST, _TOTAL, _OFFER = range(4)
#: The rows of a trajectory's end.
_POSITION, _MOMENTUM, _FORCE = range(3)


class Tuning(NamedTuple):
    """Positions are whitened by ``scale``, and then by ``1 + stretch`` along each row of the orthonormal ``axes``."""

    scale: ndarray
    axes: ndarray
    stretch: ndarray
    step: float
    most_depth: int
    transitions: int


@helper
def _stretched(values: ndarray, tuning: Tuning) -> None:
    for axis in range(tuning.stretch.size):
        add_scaled(values, tuning.stretch[axis] * dot(tuning.axes[axis], values), tuning.axes[axis])


@hot
def _drift(end: ndarray, step: float, tuning: Tuning, velocity: ndarray) -> None:
    add_scaled(end[_MOMENTUM], step / 2, end[_FORCE])
    copy_into(velocity, end[_MOMENTUM])
    _stretched(velocity, tuning)
    for index in range(velocity.size):
        end[_POSITION, index] += step * tuning.scale[index] * velocity[index]


@hot
def _kick(end: ndarray, step: float, tuning: Tuning, found: ndarray) -> float:
    """Returns the energy. Any force that depends on the position alone keeps the move exact, so one of NaN is zero."""
    force = end[_FORCE]
    for index in range(force.size):
        slope = found[1 + index]
        force[index] = tuning.scale[index] * slope if math.isfinite(slope) else 0.0
    _stretched(force, tuning)
    add_scaled(end[_MOMENTUM], step / 2, force)
    return dot(end[_MOMENTUM], end[_MOMENTUM]) / 2 - found[0]


@hot
def _make_leaf(tree: ndarray, end: ndarray) -> None:
    for row in range(_OFFER):
        copy_into(tree[row], end[_MOMENTUM])
    copy_into(tree[_OFFER], end[_POSITION])


@vectorised
def _merge(early: ndarray, late: ndarray) -> bool:
    """Into the first. Returns whether the whole turns back, or either half does with the other's nearest point."""
    a = b = c = d = e = f = 0.0
    for i in range(early.shape[1]):
        whole = early[_TOTAL, i] + late[_TOTAL, i]
        ahead, behind = early[_TOTAL, i] + late[_FIRST, i], late[_TOTAL, i] + early[_LAST, i]
        a += whole * early[_FIRST, i]
        b += whole * late[_LAST, i]
        c += ahead * early[_FIRST, i]
        d += ahead * late[_FIRST, i]
        e += behind * early[_LAST, i]
        f += behind * late[_LAST, i]
        early[_TOTAL, i], early[_LAST, i] = whole, late[_LAST, i]
    return not (a > 0 and b > 0 and c > 0 and d > 0 and e > 0 and f > 0)


@hot
def _join(trees: ndarray, marks: ndarray, top: int, uniform: float) -> bool:
    """Merge the top two subtrees, whose ``marks`` are their log weights and their offers' energies.

    The whole trajectory, at the bottom, favours the newer half. Returns whether they turn back.
    """
    early, late = marks[top - 1, 0], marks[top, 0]
    marks[top - 1, 0] = max(early, late) + math.log1p(math.exp(-abs(early - late)))
    if uniform < math.exp(late - (early if top == 1 else marks[top - 1, 0])):
        copy_into(trees[top - 1, _OFFER], trees[top, _OFFER])
        marks[top - 1, 1] = marks[top, 1]
    return _merge(trees[top - 1], trees[top])


@inline
def _transitions(
    density: Callable[..., Any], held: Any, position: ndarray, tuning: Tuning, report: ndarray, rng: Generator
) -> None:
    """``position`` follows the trajectory's choice as it grows, so it is a right draw even if the density raises."""
    trees, marks = np.empty((tuning.most_depth + 2, 4, position.size)), np.empty((tuning.most_depth + 2, 2))
    ends, velocity = np.empty((2, 3, position.size)), np.empty(position.size)
    for _ in range(tuning.transitions):
        found, size = density((position, *held))[0], tuning.step * (0.8 + 0.4 * rng.random())
        for index in range(position.size):
            ends[0, _POSITION, index] = ends[1, _POSITION, index] = position[index]
            ends[0, _MOMENTUM, index] = ends[1, _MOMENTUM, index] = rng.standard_normal()
        for side in range(2):
            marks[0, 0], marks[0, 1] = 0.0, _kick(ends[side], 0.0, tuning, found)
        _make_leaf(trees[0], ends[0])
        start, accepted, steps, is_over = marks[0, 1], 0.0, 0, False
        report[ACCEPT], report[DIVERGING], report[DEPTH] = 0.0, 1.0, 0.0
        while report[DEPTH] < tuning.most_depth and not is_over:
            side, top = int(rng.random() < 0.5), 0
            end, step = ends[side], size if side else -size
            copy_into(trees[0, _FIRST], ends[1 - side, _MOMENTUM])
            copy_into(trees[0, _LAST], end[_MOMENTUM])
            for leaf in range(2 ** int(report[DEPTH])):
                _drift(end, step, tuning, velocity)
                energy = _kick(end, step, tuning, density((end[_POSITION], *held))[0])
                steps, top = steps + 1, top + 1
                is_over = is_divergent = not -math.inf < energy - start < 1000.0
                if not is_over:
                    accepted += math.exp(min(start - energy, 0.0))
                    marks[top, 0], marks[top, 1] = start - energy, energy
                    _make_leaf(trees[top], end)
                pairs = leaf
                while pairs % 2 and not is_over:
                    is_over, top, pairs = _join(trees, marks, top, rng.random()), top - 1, pairs // 2
                if is_over:
                    break
            if not is_over:
                is_over = _join(trees, marks, top, rng.random())
                copy_into(position, trees[0, _OFFER])
            report[DEPTH] += 1
        report[ACCEPT], report[DIVERGING], report[ENERGY] = accepted / steps, is_divergent, marks[0, 1]
        report[STEPS] += steps


@kernel
def _taped(held: Any, position: ndarray, tuning: Tuning, report: ndarray, rng: Generator) -> None:
    _transitions(on_tape, held, position, tuning, report, rng)


@kernel
def _compiled(
    code: Any, held: Any, position: ndarray, tuning: Tuning, report: ndarray, rng: Generator
) -> None:
    _transitions(code, held, position, tuning, report, rng)


TRANSITIONS = Kernels(_taped, _compiled)


@kernel
def draw_states(table: ndarray, kinds: ndarray, uniforms: ndarray) -> ndarray:
    """Each site's state, from the column of log weights for its kind. NaN is impossible."""
    weights, chosen = np.empty((table.shape[1], len(table))), np.empty(kinds.size, np.int64)
    totals = np.zeros(len(weights))
    for kind in range(len(weights)):
        best = -math.inf
        for state in range(len(table)):
            best = table[state, kind] if table[state, kind] > best else best
        for state in range(len(table)):
            gap = table[state, kind] - best
            weights[kind, state] = 0.0 if math.isnan(gap) else math.exp(gap)
            totals[kind] += weights[kind, state]
    for site in range(kinds.size):
        chosen[site] = index_at(weights[kinds[site]], uniforms[site] * totals[kinds[site]])
    return chosen
