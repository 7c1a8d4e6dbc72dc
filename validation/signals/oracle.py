"""A learned null mean with spaced links, on a chain of four sites, written out densely from docs/signals.md."""

from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from spatialzoo.validation.importance import posterior_means
from spatialzoo.values import Values

_CHAIN, _STATISTIC = np.eye(4, k=1) + np.eye(4, k=-1), np.array([3.0, 0.4, 2.2, 1.0])


@cache
def solved(name: str) -> dict[str, Any]:
    inputs: dict[str, Any] = {
        "statistic": _STATISTIC,
        "graph": _CHAIN,
        "null_alpha": 1.5,
        "noise_prior": (6.0, 4.0),
    }
    inputs |= {"fwhm": 2.5, "null_mean": None, "effect_unit": "noise", "runs": True, "min_effect": 0.8}
    return {"model": "generalized_car", "inputs": inputs, "expected": posterior_means(_draw)}


def _draw(size: int, rng: np.random.Generator) -> tuple[np.ndarray, Values]:
    """Links are two steps long, so ``D + dI`` is ``2I``, and rho lies between -2 and 2."""
    eigenvalues, axes = np.linalg.eigh(np.eye(4, k=2) + np.eye(4, k=-2))
    sd, eta = np.sqrt(4.0 / rng.gamma(6.0, size=(size, 1))), np.exp(rng.logistic(size=(size, 1)))
    precisions = 2 - rng.uniform(-2, 2, (size, 1)) * eigenvalues
    mu = (sd * np.sqrt(eta / precisions) * rng.standard_normal((size, 4))) @ axes.T
    gamma, mean = rng.random((size, 4)) > rng.beta(1.5, 1.0, (size, 1)), rng.normal(0, 2, (size, 1))
    up, down = gamma * mu > 0.8 * sd, gamma * mu < -0.8 * sd
    found = {
        "p_active": gamma,
        "p_exceeds": up | down,
        "p_run": up & (up @ _CHAIN > 0) | down & (down @ _CHAIN > 0),
    }
    found |= {"effect_mean": gamma * mu, "null_mean_mean": mean[:, 0], "sigma2_mean": sd[:, 0] ** 2}
    return stats.norm.pdf(_STATISTIC, mean + gamma * mu, sd).prod(axis=1), found
