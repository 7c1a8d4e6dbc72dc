"""Posterior means of a tiny problem, by weighting draws from its prior. No sampler of ours is involved."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spatialzoo.values import Values

_BATCH, _MOST_BATCHES = 100_000, 200
#: A probability's standard error is then at most about 0.0017.
_ENOUGH = 90_000


def posterior_means(draw: Callable[[int, np.random.Generator], tuple[np.ndarray, Values]]) -> Values:
    """``draw`` gives the likelihood, and the quantities, of that many draws from the prior."""
    rng, total, squares, sums = np.random.default_rng(0), 0.0, 0.0, dict[str, Any]()
    for _ in range(_MOST_BATCHES):
        weights, quantities = draw(_BATCH, rng)
        total, squares = total + weights.sum(), squares + weights @ weights
        sums = {name: sums.get(name, 0.0) + weights @ values for name, values in quantities.items()}
        if total**2 / squares >= _ENOUGH:
            return {name: value / total for name, value in sums.items()}
    raise ValueError("The data are too strong for the prior's draws to reach the posterior.")
