"""Bringing a far start towards the data before NUTS tunes itself.

From the tail of a vague prior, NUTS would fit a thousand effects to an absurd scale sooner than change that scale, and
then take very long to undo it.
"""

from collections.abc import Callable, Sequence

import numpy as np

#: Only this gain in log density is worth a shift. The most elements that are shifted, and the most rounds.
_LEAST_GAIN, _MOST_ELEMENTS, _ROUNDS = 20.0, 40, 20


def approach(logp: Callable[[np.ndarray], float], position: np.ndarray, places: Sequence[slice]) -> None:
    """Shift each element of the smallest variables, in place. It stops short of a peak, so chains keep their sides."""
    ranked = sorted(places, key=lambda place: place.stop - place.start)
    is_small = np.cumsum([place.stop - place.start for place in ranked]) <= _MOST_ELEMENTS
    elements = [own for place, small in zip(ranked, is_small, strict=True) if small for own in np.r_[place]]

    def at(element: int, shift: float) -> float:
        moved = position.copy()
        moved[element] += shift
        return logp(moved)

    here = logp(position)
    for _ in range(_ROUNDS):
        before = here
        for element in elements:
            for direction in (1.0, -1.0):
                shift, near, best = direction / 8, at(element, direction / 8), (0.0, here)
                while best[1] < near < (far := at(element, 2 * shift)) < np.inf and abs(shift) < 1e12:
                    shift, near, best = 2 * shift, far, (shift, near)
                if best[1] > here + _LEAST_GAIN:
                    position[element], here = position[element] + best[0], best[1]
        if not here > before:
            return
