"""The population model on three sites, written out densely from its definition in docs/group.md."""

from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from spatialzoo.validation.importance import posterior_means
from spatialzoo.validation.ising_oracle import CHAIN, draw_fields
from spatialzoo.values import Values

_EFFECTS = np.array([[1.4, 0.9, -0.3], [0.6, 1.1, 0.5], [1.9, -0.2, -0.8], [1.0, 0.7, 0.4]])
_ERRORS, _AGE = np.outer([0.8, 1.0, 1.2, 1.0], [1.0, 0.9, 1.1]), np.array([1.0, -1.0, 1.0, -1.0])


@cache
def solved(name: str) -> dict[str, Any]:
    inputs: dict[str, Any] = {"effects": _EFFECTS, "standard_errors": _ERRORS, "graph": CHAIN, "fwhm": None}
    inputs["covariates"] = {"age": 30 + 2 * _AGE}
    return {"model": "population_effects", "inputs": inputs, "expected": _shaped(posterior_means(_draw))}


def _shaped(means: Values) -> Values:
    return {name: value.reshape(2, 3) if value.size == 6 else value for name, value in means.items()}


def _draw(size: int, rng: np.random.Generator) -> tuple[np.ndarray, Values]:
    (coupling, gamma), typical = draw_fields(size, 2, rng), np.median(_ERRORS, axis=0)
    tau = typical * np.abs(rng.standard_cauchy((size, 1, 3)))
    theta = gamma * rng.standard_t(3, gamma.shape) * [[1.0], [0.5]] * np.hypot(typical, tau)
    mean = theta[:, :1] + _AGE[:, None] * theta[:, 1:]
    found = {"p_effect": gamma.reshape(size, 6), "effect_mean": (theta / [[1.0], [2.0]]).reshape(size, 6)}
    return stats.norm.pdf(_EFFECTS, mean, np.hypot(_ERRORS, tau)).prod(axis=(1, 2)), found | {
        "coupling_mean": coupling
    }
