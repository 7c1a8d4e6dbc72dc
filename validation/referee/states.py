"""Every state of a model's discrete variables."""

import math
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from numpy import ndarray
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.errors import InputError
from spatialzoo.models.custom.roles import numbers_of_values, roles_of

#: The most states of a model with no continuous variable, and of one with any; and the most continuous elements.
MOST_STATES, MOST_BESIDE_CONTINUOUS, MOST_CONTINUOUS = 2**20, 2**17, 50


class TooLargeError(InputError):
    """The model cannot be solved exactly, at least not precisely enough."""


class Classes(NamedTuple):
    """Labels whose numbers mean nothing. ``axes`` has the value variables that follow them."""

    labels: str
    size: int
    axes: dict[str, int]

    def renumbered(self, point: Values, rng: np.random.Generator) -> Values:
        order = rng.permutation(self.size)
        moved = {name: np.take(point[name], order, axis) for name, axis in self.axes.items()}
        return point | moved | {self.labels: np.argsort(order)[point[self.labels]]}


class States(NamedTuple):
    """``table`` is states by sites. A partition stands for all its numberings, whose number is in ``log_counts``.

    A count with no limit is cut off, and ``is_at_cut`` marks the states that reach the cut.
    """

    table: ndarray
    log_counts: ndarray
    is_at_cut: ndarray
    classes: Classes | None = None


def states_of(model: pm.Model, point: Values) -> States:
    """Sites are in the order of ``model.discrete_value_vars``. ``point`` shows the variables' shapes."""
    discrete = [model.values_to_rvs[value] for value in model.discrete_value_vars]
    sizes = {rv: point[rv.name].size for rv in discrete}
    continuous = sum(point[value.name].size for value in model.continuous_value_vars)
    most = MOST_BESIDE_CONTINUOUS if continuous else MOST_STATES

    def require_small(log_states: float, about: str = "") -> None:
        if continuous > MOST_CONTINUOUS or log_states > math.log(most) + 1e-9:
            number = (
                f"{math.exp(log_states):,.0f}" if log_states < 25 else f"10^{log_states / math.log(10):,.0f}"
            )
            raise TooLargeError(
                f"The model is too large to solve exactly: it has {continuous:,} continuous elements and {about}"
                f"{number} discrete states, where the limits are {MOST_CONTINUOUS} and {most:,}. Use fewer sites or "
                "atoms."
            )

    known = numbers_of_values(model)
    require_small(
        sum(size for rv, size in sizes.items() if known.get(rv.name) != 1) * math.log(2) - math.log(2),
        "at least ",
    )
    classes = _classes(model, point) if set(known) & {rv.name for rv in discrete} else None
    labels = next((rv for rv in discrete if classes and rv.name == classes.labels), None)
    ranges = {rv: _range_of(model, rv, point[rv.name].shape, known) for rv in discrete if rv is not labels}
    log_states = sum(np.log(high - low + 1.0).sum() for low, high, _ in ranges.values())
    require_small(log_states + (math.log(_partition_count(sizes[labels], classes.size)) if classes else 0))
    found = States(np.empty((1, 0), np.int32), np.zeros(1), np.zeros(1, bool))
    for rv in discrete:
        if classes and rv is labels:
            found = _joined(found, _partitions(sizes[rv], classes.size))
            continue
        for low, high, is_cut in zip(*ranges[rv], strict=True):
            values = np.arange(low, high + 1, dtype=np.int32)
            at_cut = is_cut & ((values == high) | ((values == low) & (low != 0)))
            found = _joined(found, States(values[:, None], np.zeros(values.size), at_cut))
    return found._replace(classes=classes)


def _joined(first: States, second: States) -> States:
    a, b = np.divmod(np.arange(len(first.table) * len(second.table)), len(second.table))
    table = np.hstack([first.table[a], second.table[b]])
    return States(table, first.log_counts[a] + second.log_counts[b], first.is_at_cut[a] | second.is_at_cut[b])


def _range_of(
    model: pm.Model, rv: TensorVariable, shape: tuple[int, ...], known: dict[str, int]
) -> list[ndarray]:
    """Each element's least and greatest value, and whether those are only far beyond the draws of its prior."""
    op = rv.owner.op
    limits: list[Any] = [0, known[rv.name] - 1] if rv.name in known else []
    if isinstance(op, pm.DiscreteUniform | pm.Binomial | pm.BetaBinomial):
        given = op.dist_params(rv.owner)[: 2 if isinstance(op, pm.DiscreteUniform) else 1]
        if not set(ancestors(given)) & set(model.basic_RVs):
            limits = [0, *(limit.eval(mode="FAST_COMPILE") for limit in given)][-2:]
    if is_cut := not limits:
        try:
            drawn = pm.draw(rv, 2000, random_seed=0, mode="FAST_COMPILE")
        except NotImplementedError:
            raise TooLargeError(
                f"{rv.name!r} has no known range, and its prior cannot be drawn from."
            ) from None
        low, high = drawn.min(axis=0), drawn.max(axis=0)
        reach = high - low + 5
        limits = [np.where(low >= 0, 0, low - reach), high + reach]
    return [np.broadcast_to(own, shape).ravel() for own in (*limits, is_cut)]


def _classes(model: pm.Model, point: Values) -> Classes | None:
    """Of a model with one field of labels, if renumbering them and their atoms leaves the density as it is."""
    roles = roles_of(model)
    if len(roles["labels"]) != 1:
        return None
    ((name, role),) = roles["labels"].items()
    if role["prior"] or name not in roles["exchangeable"]:
        return None
    axes, shapes = {}, model.eval_rv_shapes()
    for rv in (rv for rv in model.free_RVs if rv.name in roles["exchangeable"] and rv.name != name):
        key, axis = model.rvs_to_values[rv].name, roles["exchangeable"][rv.name]
        if (
            axis is None
            or point[key].shape != tuple(shapes[rv.name])
            or point[key].shape[axis] != role["size"]
        ):
            return None
        axes[key] = axis
    return Classes(name, role["size"], axes)


def _partition_count(items: int, most: int) -> int:
    """A sum of Stirling numbers."""
    ways = [1] + [0] * min(most, items)
    for _ in range(items):
        ways = [0] + [blocks * ways[blocks] + ways[blocks - 1] for blocks in range(1, len(ways))]
    return sum(ways)


def _partitions(items: int, most: int) -> States:
    """Each is numbered in the order in which its clusters first appear."""
    table = np.zeros((1, 1), np.int32)
    for _ in range(items - 1):
        rows, label = np.nonzero(np.arange(most) <= table.max(axis=1)[:, None] + 1)
        table = np.column_stack([table[rows], label.astype(np.int32)])
    log_counts = np.cumsum(np.log(np.arange(most, 0, -1)))[table.max(axis=1)]
    return States(table, log_counts, np.zeros(len(table), bool))
