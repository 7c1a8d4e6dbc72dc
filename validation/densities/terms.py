"""What each model's module returns, and a random prior that they share."""

from collections.abc import Callable

import numpy as np

from spatialzoo.custom_steps.transforms import Values

#: A kernel's name -> its variables, and its log density. ``"mu[0]"`` is the first element alone.
type Terms = dict[str, tuple[tuple[str, ...], Callable[[Values], float]]]


def random_pair(rng: np.random.Generator) -> tuple[float, float]:
    return rng.uniform(1.5, 4.0), rng.uniform(0.5, 3.0)
