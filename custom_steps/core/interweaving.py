"""Small continuous variables that a step updates beside its fields: both with the fields held, and with them carried.

A scale is pinned by a field that no data see, and an intercept by atoms that the data see well. So each parameter also
moves along the flows ``dx/dt = shift + stretch * x`` that leave a field's prior, or its likelihood, as it was. This is
Yu and Meng's (2011) interweaving, with the flows found by regression while tuning. Whatever they are, it is exact.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray
from pytensor.graph.replace import graph_replace
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.conditionals.compiled import Evaluate
from spatialzoo.custom_steps.conditionals.terms import Terms
from spatialzoo.custom_steps.core.base import SweepStep
from spatialzoo.numerics.draws import shrink
from spatialzoo.numerics.rebinding import source_of

#: A step takes parameters of up to this many elements in all. NUTS is better for more.
MOST_ELEMENTS = 12
#: What a flow leaves as it was.
PRIOR, LIKELIHOOD = 0, 1


def small_among(terms: Terms, candidates: Sequence[TensorVariable]) -> list[TensorVariable]:
    """The smallest of these variables, up to ``MOST_ELEMENTS``."""
    ranked = sorted(candidates, key=terms.size)
    kept = ranked[: np.searchsorted(np.cumsum([terms.size(rv) for rv in ranked]), MOST_ELEMENTS, "right")]
    return [rv for rv in candidates if rv in kept]


class Parameters:
    """It keeps its tuning in the step's ``memory``: ``flows`` is elements by fields by kinds by (shift, stretch)."""

    def __init__(
        self, terms: Terms, variables: Sequence[TensorVariable], fields: Sequence[TensorVariable]
    ) -> None:
        self.names, self.fields = ([terms.value(rv).name for rv in each] for each in (variables, fields))
        ends, (flat, parts) = np.cumsum([terms.size(rv) for rv in variables]), terms.flattened(variables)
        self.size, self._places = int(ends[-1]), list(map(slice, [0, *ends], ends))
        priors = [rv.name for rv in fields]
        others = [name for name in terms.touching([*variables, *fields]) if name not in priors]
        totals = [terms.total(terms.touching(variables)), terms.total(priors), terms.total(others)]
        centred, prior, likelihood = graph_replace(totals, parts, strict=False)
        self._centred = terms.compiled([flat], [centred])
        self._carried = terms.compiled([flat, *fields], [prior, likelihood]) if fields else None

    def flat(self, point: Values) -> ndarray:
        return np.concatenate([point[name].ravel() for name in self.names], dtype=float)

    def store(self, flat: ndarray, point: Values) -> None:
        for name, place in zip(self.names, self._places, strict=True):
            point[name].flat = flat[place]

    def learn(self, point: Values, step: SweepStep) -> None:
        """At the start, and ever more rarely while tuning."""
        if "directions" not in step.memory:
            step.memory |= {
                "directions": np.eye(self.size) / 3,
                "log_widths": np.ones(self.size),
                "flows": np.zeros((self.size, len(self.fields), 2, 2)),
                "flow_log_widths": np.zeros((self.size, len(self.fields), 3)),
            }
        elif not step.is_time_to_learn:
            return
        self._learn_directions(point, step.memory)
        for field in range(len(self.fields)):
            self._learn_flows(field, point, step)

    def _learn_directions(self, point: Values, memory: Values) -> None:
        """The axes of the curvature, scaled by its SDs."""
        density, here, strides = self._centred.at(point), self.flat(point), memory["directions"] / 2
        curvature = np.empty((self.size, self.size))
        for i, j in np.ndindex(curvature.shape):
            corners = (
                a * b * density(here + a * strides[i] + b * strides[j])[0] for a in (-1, 1) for b in (-1, 1)
            )
            curvature[i, j] = -sum(corners)
        if np.isfinite(curvature).all():
            sizes, axes = np.linalg.eigh(curvature)
            directions = axes.T @ memory["directions"] / np.sqrt(np.clip(np.abs(sizes), 0.1, 1e4))[:, None]
            lengths = np.linalg.norm(directions, axis=1)[:, None]
            memory["directions"] = directions / np.maximum(lengths / 30, 1)

    def _learn_flows(self, field: int, point: Values, step: SweepStep) -> None:
        """Regress each element's score, over states of the field, on the scores of a shift and of a stretch."""
        assert self._carried is not None
        density, here, rng, h = self._carried.at(point), self.flat(point), step.rng, 1e-5
        fields, scores = [point[name] for name in self.fields], np.empty((10, self.size + 2, 2))
        own = fields[field]

        def at(state: ndarray, change: ndarray) -> ndarray:
            fields[field] = np.asarray(state * (1 + change[-1]) + change[-2], own.dtype)
            return np.array(density(here + change[:-2], *fields), float)

        for row in scores:
            noise = rng.normal(rng.normal(), 2 * rng.random(), own.shape) * max(own.std(), 0.1) / 2
            state = own * np.exp(0.3 * rng.normal()) + noise
            row[:] = [(at(state, change) - at(state, -change)) / (2 * h) for change in h * np.eye(len(row))]
        flows = step.memory["flows"][:, field]
        flows[:] = 0.0
        for kind in (kind for kind in (PRIOR, LIKELIHOOD) if np.isfinite(scores[..., kind]).all()):
            centred = scores[..., kind] - scores[..., kind].mean(axis=0)
            fitted = np.linalg.lstsq(centred[:, -2:], -centred[:, :-2], rcond=1e-6)[0]
            left = (centred[:, :-2] + centred[:, -2:] @ fitted).std(axis=0)
            real = (left < 0.02 * centred[:, :-2].std(axis=0)) & (np.abs(fitted).max(axis=0) > 1e-3)
            flows[real, kind] = np.where(np.abs(fitted) > 1e-4, fitted, 0.0).T[real]

    def update(self, point: Values, step: SweepStep) -> None:
        """With the fields held. Like ``carry``, it changes the point's arrays in place."""
        density, here = self._centred.at(point), self.flat(point)
        current = float(density(here)[0])
        for number, direction in enumerate(step.memory["directions"]):
            along = partial(_along, density, here, direction)
            time, current = slice_step(along, current, step.memory["log_widths"][number : number + 1], step)
            here = here + time * direction
        self.store(here, point)

    def carry(self, point: Values, busy: ndarray | None, step: SweepStep) -> None:
        """``busy`` marks the fields' leading elements that the likelihood sees, if it does not see them all."""
        flows, widths = step.memory["flows"], step.memory["flow_log_widths"]
        if self._carried is None or not (found := np.argwhere(flows.any(axis=-1)).tolist()):
            return
        density, here, fields = self._carried.at(point), self.flat(point), [point[n] for n in self.fields]
        current = sum(map(float, density(here, *fields)))
        # Each route has its own width: a likelihood's flow on the busy part, and a prior's on all and on the rest.
        prior_routes = {0: None} if busy is None else {0: None, 2: ~busy}
        routes: dict[int, Any] = {LIKELIHOOD: {1: busy}, PRIOR: prior_routes}
        for element, field, kind in found:
            for route, mask in routes[kind].items():
                flow = _Flow(fields[field], flows[element, field, kind], mask)
                along = partial(flow.density, density, here, element, fields, field)
                time, current = slice_step(along, current, widths[element, field, route : route + 1], step)
                here[element] += time
                fields[field][...], current = flow.at(time), current - flow.log_jacobian * time
        self.store(here, point)

    def walk(
        self, point: Values, carried: Callable[[Values, Values], ndarray | None], step: SweepStep
    ) -> None:
        """A random walk of each element, with the one field ``carried`` by a map that keeps its prior.

        The map is ``None`` where it is of no use, which must not depend on the direction.
        """
        assert self._carried is not None
        field, log_strides = point[self.fields[0]], step.memory.setdefault("log_strides", np.zeros(self.size))
        for element in np.flatnonzero(log_strides > -2.5):  # with shorter strides, it is not worth its cost
            here, there = self.flat(point), point | {name: point[name].copy() for name in self.names}
            moved = here.copy()
            moved[element] += np.exp(log_strides[element]) * step.rng.normal()
            self.store(moved, there)
            chance = 0.0
            if (offered := carried(point, there)) is not None:
                density = self._carried.at(point)
                gain = density(moved, offered)[LIKELIHOOD] - density(here, field)[LIKELIHOOD]
                chance = float(np.nan_to_num(np.exp(np.minimum(gain, 0.0))))
                if step.rng.random() < chance:
                    field[...] = offered
                    self.store(moved, point)
            if step.tune and step.progress > 0.2:
                log_strides[element] = min(log_strides[element] + 0.3 * (chance - 0.35), 1.5)

    def map_to(self, point: Values, target: ndarray, kind: int, memory: Values) -> tuple[float, float]:
        """The factor and offset by which the first field follows the parameters from a point to ``target``."""
        factor, offset, times = 1.0, 0.0, target - self.flat(point)
        for time, (shift, stretch) in zip(times, memory["flows"][:, 0, kind], strict=True):
            scale, move = _affine(shift, stretch, time)
            factor, offset = factor * scale, offset * scale + move
        return factor, offset


def _along(density: Evaluate, here: ndarray, direction: ndarray, time: float) -> float:
    return float(density(here + time * direction)[0])


def _affine(shift: float, stretch: float, time: float) -> tuple[float, float]:
    growth = math.expm1(min(stretch * time, 300.0))
    return 1 + growth, shift * (growth / stretch if stretch else time)


class _Flow:
    def __init__(self, start: ndarray, rates: ndarray, mask: ndarray | None) -> None:
        self.start, (self.shift, self.stretch) = start, rates.tolist()
        if mask is not None:
            mask = mask.reshape(mask.shape + (1,) * (start.ndim - mask.ndim))
        share = 1.0 if mask is None else np.count_nonzero(mask) / mask.size
        self.log_jacobian = self.stretch * start.size * share
        self._velocity = (self.shift + self.stretch * start) * (True if mask is None else mask)

    def at(self, time: float) -> ndarray:
        return np.asarray(self.start + _affine(1.0, self.stretch, time)[1] * self._velocity)

    def density(
        self, density: Evaluate, here: ndarray, element: int, fields: list[ndarray], field: int, time: float
    ) -> float:
        there = here.copy()
        there[element] += time
        prior, likelihood = density(there, *fields[:field], self.at(time), *fields[field + 1 :])
        return float(prior) + float(likelihood) + self.log_jacobian * time


def slice_step(
    density: Callable[[float], float], current: float, log_width: ndarray, step: SweepStep
) -> tuple[float, float]:
    """A slice draw from zero with no stepping out, and its density. The width is tuned in place."""
    rng = step.rng
    level, width = current - rng.standard_exponential(), math.exp(log_width[0] + 2 * (rng.random() < 0.05))
    low = -width * rng.random()
    time, found, tries = source_of(shrink)(lambda t, _: density(t), 0.0, level, (low, low + width), None, rng)
    if tries and step.tune:
        log_width[0] = min(log_width[0] + 0.3 * step.gain * (2.3 - tries), 5.0)
    return time, found if tries else current
