"""Looking along each element's axis for where some terms are large."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from spatialzoo.core.values import Values

#: Steps from a point, on PyMC's unbounded scale. They are fine near it, and grow further out.
_OFFSETS = np.sinh(np.linspace(-1.5, 1.5, 401)) * 10


def along_axes(
    terms: Callable[[Values], float], point: Values, names: Sequence[str]
) -> Iterator[tuple[str, int, np.ndarray, np.ndarray]]:
    """For each element of these arrays: its array and place, a row of values, and the terms' log density at each."""
    for name in names:
        for place in range(point[name].size):
            moved, values = point[name].copy(), point[name].flat[place] + _OFFSETS
            heights = np.empty(values.size)
            for number, moved.flat[place] in enumerate(values):
                with np.errstate(all="ignore"):
                    heights[number] = terms(point | {name: moved})
            yield name, place, values, np.fmax(heights, -np.inf)
