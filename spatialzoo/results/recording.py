"""What is kept of a chain: small variables whole, large fields as running means and a thinned sample."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from pymc.backends.arviz import find_observations

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.core.transforms import Codec
from spatialzoo.models.core.problem import Problem
from spatialzoo.models.tracing.functions import OfPoint
from spatialzoo.results.origin import Origin

#: For each chain. Thinning by doubling leaves from half as many up.
_MOST_INDICATOR_DRAWS = 128


class Room(NamedTuple):
    """About the most values in a chain's thinned sample, and in its batches. Defaults are the first release's."""

    thinned: int = Problem.thinned_values
    batches: int = 2**62

    @classmethod
    def of(cls, problem: Problem) -> "Room":
        return cls(problem.thinned_values, 1_200_000)

    def most_batches(self, tracked: Values) -> int:
        size = sum(map(np.size, tracked.values()))
        return next((number for number in (4, 2) if number * size <= self.batches), 1)


class Reader:
    """Turns a point into every named quantity of that draw."""

    def __init__(self, origin: Origin, closed_form: bool) -> None:
        model, self.problem, self.closed_form = origin.model, origin.problem, closed_form
        self.codec = Codec(model, model.free_RVs) if closed_form else None
        #: A problem's own log likelihood is that of the model as it was built.
        self.stale = ["log_likelihood_total"] if origin.edits else []
        self.free = [rv.name for rv in model.free_RVs]
        self.data = {data.name: data.eval() if data.owner else _held(data) for data in model.data_vars}
        self.data |= {} if closed_form else find_observations(model)
        known = origin.seal.deterministics if closed_form and origin.seal else ()
        outputs = [variable for variable in model.deterministics if variable.name not in known]
        outputs += [] if closed_form else model.free_RVs
        self.names = [variable.name for variable in outputs]
        self.compiled = None
        if outputs:
            self.compiled = OfPoint(model.value_vars, model.replace_rvs_by_values(outputs))

    def values(self, point: Values) -> Values:
        """The declared variables."""
        values = {} if self.codec is None else self.codec.decode(point)
        if self.closed_form:
            values |= self.problem.deterministics(values)
        if self.compiled is not None:
            values |= zip(self.names, self.compiled(point), strict=True)
        return values

    def extend(self, values: Values) -> tuple[Values, Values]:
        """The declared and derived variables, and the fields whose means are tracked."""
        values = values | self.problem.derive(self.data | values)
        for name in self.stale:
            values.pop(name, None)
        return values, self.problem.track(self.data | values, self.closed_form)


def _held(variable: Any) -> np.ndarray:
    return variable.get_value(borrow=True) if hasattr(variable, "get_value") else variable.data


@dataclass
class Record:
    """One chain's output. Batches and thinning coarsen by doubling, so they never depend on the run's length."""

    #: Variables with more elements than this are summarised, not stored.
    largest_kept: float
    free: list[str]
    n_draws: int = 0
    draws: dict[str, list[np.ndarray]] = field(default_factory=dict)
    stats: dict[str, list[Any]] = field(default_factory=dict)
    batch_size: int = 1
    batches: list[Values] = field(default_factory=list)
    stride: int = 1
    thinned: list[Values] = field(default_factory=list)
    #: The problem's indicators at evenly spaced draws, with a bit for each site.
    packed_stride: int = 1
    packed: list[Values] = field(default_factory=list)
    #: For each variable: whether the chain ever left its starting value.
    moved: dict[str, bool] = field(default_factory=dict)
    seconds: float = 0.0
    #: The part of them that each step took.
    step_seconds: list[float] = field(default_factory=list)
    room: Room = Room()  # noqa: RUF009 (it is immutable)

    def add(
        self, values: Values, tracked: Values, stats: dict[str, Any], problem: Problem | None = None
    ) -> None:
        for name, value in values.items():
            if getattr(value, "size", 1) <= self.largest_kept:
                self.draws.setdefault(name, []).append(_compact(value, float))
        for name, stat in stats.items():
            self.stats.setdefault(name, []).append(stat)
        self._accumulate(tracked)
        if len(self.draws) < len(values):
            self._thin(values)
        # An earlier release's checkpoint has none, and gains none.
        if problem is not None and self.n_draws == self.packed_stride * len(self.packed):
            self._pack(problem.indicators(values))
        self.n_draws += 1

    def copy(self) -> "Record":
        """One that shares the arrays, and can be emptied without harm to this."""
        rows = {part: [dict(row) for row in getattr(self, part)] for part in ("batches", "thinned")}
        return replace(self, draws=dict(self.draws), **rows)  # type: ignore[arg-type]

    def bytes_needed(self, values: Values, tracked: Values, draws: int) -> float:
        """For a chain of draws like this one. Each stored array also costs Python some 150 bytes."""
        kept = [_compact(v, float).nbytes + 150 for v in values.values() if np.size(v) <= self.largest_kept]
        thinned = 4 * max(self.room.thinned, 2 * sum(values[name].size for name in self.free))
        batches = 8 * self.room.most_batches(tracked) * sum(map(np.size, tracked.values()))
        return float(draws) * sum(kept) + batches + thinned * (len(kept) < len(values))

    @property
    def batch_counts(self) -> np.ndarray:
        return np.minimum(self.n_draws - self.batch_size * np.arange(len(self.batches)), self.batch_size)

    def _accumulate(self, tracked: Values) -> None:
        if self.batches:  # an earlier release's checkpoint may track fewer fields
            tracked = {name: tracked[name] for name in self.batches[0]}
        is_full = self.n_draws == len(self.batches) * self.batch_size
        if is_full and len(self.batches) == self.room.most_batches(tracked):
            for first, second in zip(self.batches[::2], self.batches[1::2], strict=False):
                first.update({name: first[name] + second[name] for name in first})
            self.batches = self.batches[::2]
            self.batch_size *= 2
        if self.n_draws % self.batch_size == 0:
            self.batches.append({name: np.zeros(np.shape(value)) for name, value in tracked.items()})
        for name, value in tracked.items():
            self.batches[-1][name] += value

    def _pack(self, indicators: Values) -> None:
        if len(self.packed) == _MOST_INDICATOR_DRAWS:
            self.packed, self.packed_stride = self.packed[::2], 2 * self.packed_stride
        if indicators:
            self.packed.append(
                {name: np.packbits(np.asarray(own, bool), axis=-1) for name, own in indicators.items()}
            )

    def _thin(self, values: Values) -> None:
        if self.n_draws % self.stride:
            return
        most = 2 * int(np.clip(self.room.thinned // sum(values[name].size for name in self.free) // 2, 1, 32))
        if len(self.thinned) == most:
            self.thinned, self.stride = self.thinned[::2], 2 * self.stride
        self.thinned.append({name: _compact(values[name], np.float32) for name in self.free})


def _compact(value: np.ndarray, real: type) -> np.ndarray:
    """A copy, with integer fields in the smallest type that holds them. Stacking draws widens it as needed."""
    value = np.asarray(value)
    if value.ndim == 0 or value.size == 0:
        return value.copy()
    if value.dtype.kind == "f":
        return value.astype(real)
    if value.itemsize == 1 and value.dtype.kind == "i":
        return value.copy()
    return value.astype(np.min_scalar_type(-int(abs(value).max()) - 1))
