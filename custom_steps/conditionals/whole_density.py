"""Updates that evaluate terms whole, and so serve any model. Values are on PyMC's scale."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from spatialzoo.numerics.draws import slice_draw
from spatialzoo.numerics.rebinding import source_of


def slice_each(logp: Callable[[], float], array: np.ndarray, rng: Generator) -> None:
    """Slice-sample each element of an array that ``logp`` reads, in place."""
    flat = array.reshape(-1)

    def log_density(value: float, place: Any) -> float:
        flat[place] = value
        return logp()

    for place in range(flat.size):
        flat[place] = source_of(slice_draw)(log_density, flat[place], 2.0, place, rng)
