"""How long a run is: a fixed number of draws, or as many as its verdict needs."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from spatialzoo.models.core import checks
from spatialzoo.models.core.problem import Problem

_GROWTH = 1.35


class Length(NamedTuple):
    """An ``auto`` run first looks at its verdict after ``draws``, and gives up at ``most``."""

    tune: int
    draws: int
    auto: bool
    most: int

    def aims(self, first: int, unlimited: bool, chains: int) -> Iterator[int]:
        """The numbers of draws at which to look. Each follows from the last, so a run can be resumed at any."""
        last = math.inf if unlimited else self.most if self.auto else first
        if self.auto and chains == 1 and not unlimited:  # one chain never passes
            first = last = max(first, self.most // 2)
        yield first
        while first < last:
            yield (first := int(min(math.ceil(first * (_GROWTH if self.auto else 2)), last)))


def length_of(
    problem: Problem, sampler: str, tune: Any, draws: Any, auto: bool, stored: dict | None, fused: bool
) -> Length:
    """What is not given is as in the ``stored`` checkpoint, or else is the problem's default."""
    first = usual = problem.usual_length() if sampler in ("fast", "vb") else (1000, 1000)
    if stored:
        first = stored["settings"]["tune"], stored["draws"]
        auto = draws is None and stored.get("auto", False)
    elif auto and sampler == "fast" and fused:
        first = problem.short_length()
    tune = checks.whole(first[0] if tune is None else tune, "tune", 0)
    draws = checks.whole(first[1] if draws is None else draws, "draws")
    return Length(tune, draws, auto, 2 * usual[1])
