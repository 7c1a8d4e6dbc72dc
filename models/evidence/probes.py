"""Holding draws to the model's own density, which shows faults that all the chains share.

Both probes look at a sample of the elements, on PyMC's scale, and spend a fixed number of evaluations.
"""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from spatialzoo.core.values import Values
from spatialzoo.errors import examples
from spatialzoo.models.evidence.evaluator import OUTSIDE, Evaluator, density_at, element_name, is_univariate
from spatialzoo.numerics.mixing import effective_size

#: A scan for unvisited mass goes this far past the draws, or three times their range; from this many of them.
_REACH, _SCANS = 12.0, 5
#: About the evaluations in one scan.
_SCAN_COST = 170
#: With up to this many continuous elements in all, the others follow the one that is moved, as they do in the draws.
_MOST_FOLLOWING = 40
_FALSE_ALARM = 0.001


class Element(NamedTuple):
    name: str
    #: In a point: the array, and the flat position.
    key: str
    place: int
    #: The number of values that a switch or a label can take; else zero.
    classes: int


class Probes:
    """``points`` are as many from each of the ``chains`` in turn."""

    def __init__(
        self,
        evaluator: Evaluator,
        logp: Callable[[Values], float],
        points: Sequence[Values],
        chains: int,
        classes: Mapping[str, int],
    ) -> None:
        self.model, self.chains, self.classes = evaluator.model, chains, classes
        self.evaluator, self._density = evaluator, partial(density_at, logp)
        self.points = [{value.name: point[value.name] for value in self.model.value_vars} for point in points]

    def _elements(self, names: Collection[str], most: int) -> list[Element]:
        """From each variable in turn, so that the small ones are covered whole."""
        each = []
        for rv in (rv for rv in self.model.free_RVs if rv.name in names):
            first = self.points[0][key := self.model.rvs_to_values[rv].name]
            each.append(
                [
                    Element(
                        element_name(self.model, rv.name, first.shape, place),
                        key,
                        place,
                        self.classes.get(rv.name, 0),
                    )
                    for place in np.random.default_rng(0).permutation(first.size)[:most].tolist()
                ]
            )
        return [own for row in itertools.zip_longest(*each) for own in row if own][:most]

    def _at(self, point: Values, element: Element, value: float) -> float:
        moved = point[element.key].copy()
        moved.flat[element.place] = value
        return self._density(point | {element.key: moved})

    def _draws(self, element: Element) -> np.ndarray:
        return np.array([point[element.key].flat[element.place] for point in self.points])

    @np.errstate(all="ignore")
    def unvisited(self, names: Collection[str], evaluations: int) -> list[str]:
        """Elements whose conditionals have much mass where no chain has been."""
        found = []
        for element in self._elements(names, evaluations // (_SCANS * _SCAN_COST)):
            draws, shares = self._draws(element), list[float]()
            grid = self._grid(element, draws)
            for number in np.linspace(0, len(draws) - 1, _SCANS, dtype=int):
                shares.append(self._share_outside(self.points[number], element, draws, grid))
                if np.sum(np.less(shares, 0.1)) > _SCANS // 2:
                    break
            if np.median(shares) >= 0.1:
                found.append(element.name)
        if not found:
            return []
        return [
            f"The density has much mass at values of {examples(found, 4)} that no chain visited, as when a mode is "
            "missed or a step cannot move."
        ]

    def _grid(self, element: Element, draws: np.ndarray) -> np.ndarray:
        """Across the draws, some way past them, and across the prior."""
        low, high = draws.min(), draws.max()
        beyond = np.linspace(0, max(_REACH, 3 * (high - low)), 33)
        grid = np.r_[low - beyond, np.linspace(low, high, 16), high + beyond]
        if (drawn := self._from_prior.get(element.key)) is not None:
            ends = np.clip(np.quantile(drawn[:, element.place], [0.02, 0.98]), -1e6, 1e6)
            grid = np.r_[grid, ends.mean() + np.ptp(ends) * np.linspace(-0.8, 0.8, 60)]
        if draws.dtype.kind == "f":
            return grid[np.isfinite(grid)]
        return np.arange(element.classes) if element.classes else grid.round()

    @cached_property
    def _from_prior(self) -> Values:
        """Draws, given their parents, of the small variables that have no transform."""
        found, point = {}, self.points[0]
        for rv in self.model.free_RVs:
            key = self.model.rvs_to_values[rv].name
            if key == rv.name and is_univariate(rv) and point[key].size <= 1000:
                with suppress(NotImplementedError, *OUTSIDE):
                    draw = self.evaluator.function([self.evaluator.given(rv)])
                    found[key] = np.array([draw(point)[0].ravel() for _ in range(50)])
        return found

    def _share_outside(self, point: Values, element: Element, draws: np.ndarray, grid: np.ndarray) -> float:
        low, high, is_discrete = draws.min(), draws.max(), draws.dtype.kind != "f"
        known = {x: self._at(point, element, x) for x in {*grid, point[element.key].flat[element.place]}}
        for _ in range(0 if is_discrete else 30):  # halve the steps beside each peak until they are gentle
            x, y = np.array(sorted(known.items())).T
            peaks = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
            peaks = peaks[np.argsort(-y[peaks])[:4]]
            steep = [
                (x[at] + x[at + side]) / 2 for at in peaks for side in (-1, 1) if y[at] - y[at + side] > 1
            ]
            if not steep:
                break
            known |= {own: self._at(point, element, own) for own in steep}
        x, y = np.array(sorted(known.items())).T
        mass = np.exp(y - y.max()) * np.gradient(x) if x.size > 1 else np.ones(1)
        return float(np.nan_to_num(mass[(x < low) | (x > high)].sum() / mass.sum()))

    @np.errstate(all="ignore")
    def unbalanced(self, names: Collection[str], evaluations: int) -> list[str]:
        """Elements whose draws are shifted, or wrongly spread.

        Under the posterior, Metropolis's test accepts any fixed move as often as it accepts the reverse (Bennett 1976).
        """
        elements = self._elements(names, max(evaluations // (4 * len(self.points)), 1))
        here, found = np.array(list(map(self._density, self.points))), list[str]()
        limit = stats.t.isf(_FALSE_ALARM / 4 / max(len(elements), 1), 60)
        for element in elements:
            for forward, back in self._acceptances(element, here):
                gaps = (forward - back).reshape(1, self.chains, -1)
                error = gaps.std() / np.sqrt(np.fmin(effective_size(gaps)[0], gaps.size))
                if abs(gaps.mean()) > max(limit * error, 0.05 * np.mean(forward + back), 0.02):
                    found.append(element.name)
        if not found:
            return []
        return [
            f"The draws of {examples(dict.fromkeys(found), 4)} do not follow the model's density, as when a step is "
            "biased. Test your steps with spatialzoo.validation.invariance, or sample with sampler='fast'."
        ]

    def _acceptances(self, element: Element, here: np.ndarray) -> Iterator[list[np.ndarray]]:
        """At each draw, of a move and of its reverse: a shift, and for a continuous element a stretch."""
        draws, points = self._draws(element), self.points
        if draws.dtype.kind != "f":
            low, high = (0, element.classes - 1) if element.classes else (draws.min(), draws.max())
            stride = max(round(draws.std()), 1)
            there = [
                [
                    self._at(p, element, x) if low <= x <= high else -np.inf
                    for p, x in zip(points, draws + step, strict=True)
                ]
                for step in (stride, -stride)
            ]
            yield list(np.exp(np.minimum(there - here, 0)))
            return
        offsets = self._centred(draws)
        if not offsets.any():
            return
        keys = [key for key, own in points[0].items() if own.dtype.kind == "f"]
        slopes = {element.key: np.zeros_like(points[0][element.key])}
        slopes[element.key].flat[element.place] = 1
        if sum(points[0][key].size for key in keys) <= _MOST_FOLLOWING:
            arrays = {key: self._centred(np.array([point[key] for point in points])) for key in keys}
            slopes = {key: np.tensordot(offsets / (offsets @ offsets), own, 1) for key, own in arrays.items()}

        def accepted(steps: np.ndarray, log_jacobian: float = 0.0, every: int = 1) -> np.ndarray:
            there = [
                self._density(
                    p | {key: np.asarray(p[key] + step * own, p[key].dtype) for key, own in slopes.items()}
                )
                for p, step in zip(points[::every], np.broadcast_to(steps, len(points))[::every], strict=True)
            ]
            return np.exp(np.minimum(there - here[::every] + log_jacobian, 0))

        size, few = 1.0, max(len(points) // 12, 1)
        while size > 0.01 and np.mean([accepted(s * size * offsets.std(), 0, few) for s in (1, -1)]) < 0.3:
            size /= 2
        yield [accepted(sign * size * offsets.std()) for sign in (1, -1)]
        yield [accepted(np.expm1(log) * offsets, log) for log in (size / 2, -size / 2)]

    def _centred(self, draws: np.ndarray) -> np.ndarray:
        """Within chains, which may number their classes differently."""
        rows = draws.reshape(self.chains, -1, *draws.shape[1:])
        return (rows - rows.mean(axis=1, keepdims=True)).reshape(draws.shape)
