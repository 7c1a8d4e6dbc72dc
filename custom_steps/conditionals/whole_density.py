"""Updates that evaluate terms whole, and so serve any model. Values are on PyMC's scale."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from spatialzoo.numerics.draws import shrink, slice_draw
from spatialzoo.numerics.rebinding import rebound, source_of

#: Uncompiled, so that it can call Python.
_slice_draw = rebound(slice_draw, {"shrink": source_of(shrink)})


def slice_each(logp: Callable[[], float], array: np.ndarray, rng: Generator) -> None:
    """Slice-sample each element of an array that ``logp`` reads, in place."""
    flat = array.reshape(-1)

    def log_density(value: float, place: int) -> float:
        flat[place] = value
        return logp()

    for place in range(flat.size):
        flat[place] = _slice_draw(log_density, flat[place], 2.0, place, rng)
