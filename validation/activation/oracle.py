"""The learned priors on three voxels, written out densely from their definitions in docs/activation.md."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from spatialzoo.models.activation.wavelets import wavelet_rows
from spatialzoo.validation.importance import posterior_means
from spatialzoo.validation.ising_oracle import CHAIN, draw_fields
from spatialzoo.values import Values

_EVENTS, _TIMES = pd.DataFrame({"onset": [1.0, 16.0], "duration": [4.0, 5.0]}), 2.0 * np.arange(16)
_LOW, _HIGH = 1.0, 9.0


def _regressor(delay: np.ndarray) -> np.ndarray:
    since = _TIMES[:, None] + 5 - delay[..., None, None] - _EVENTS["onset"].to_numpy()
    begun, ended = (
        stats.gamma.cdf(t, 6) - stats.gamma.cdf(t, 16) / 6
        for t in (since, since - _EVENTS["duration"].values)
    )
    return 1.2 * np.sum(begun - ended, axis=-1)


_BOLD = (_regressor(np.array([6.0, 6.5, 5.0])) * [[1.6], [1.0], [0.0]]).T + 0.8 * np.sin(
    np.arange(48.0) ** 2
).reshape(16, 3)


@cache
def solved(name: str) -> dict[str, Any]:
    inputs = {
        "bold": _BOLD,
        "events": _EVENTS,
        "graph": CHAIN,
        "tr": 2.0,
        "standardize": False,
        "max_clusters": 1,
    }
    inputs |= {"ising": "learned", "response": "canonical", "delay_range": (_LOW, _HIGH), "pool_delays": True}
    inputs |= {"psi_prior": (12.0, 8.0), "alpha_prior": (2.0, 8.0), "min_effect": 0.0, "effect_unit": "noise"}
    return {"model": "fmri_activation", "inputs": inputs, "expected": posterior_means(_draw)}


def _normal_within(centre: Any, sd: Any, size: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    low, high = stats.norm.cdf([[[_LOW]], [[_HIGH]]], centre, sd)
    return stats.norm.ppf(rng.uniform(low, high, size), centre, sd)


def _draw(size: int, rng: np.random.Generator) -> tuple[np.ndarray, Values]:
    """Each effect is integrated out."""
    (coupling, gamma), (rows, depth), width = draw_fields(size, 1, rng), wavelet_rows(16, "db4"), _HIGH - _LOW
    typical, spread = (
        _normal_within(5.0, width / 6, (size, 1), rng),
        rng.uniform(width / 24, width / 6, (size, 1)),
    )
    delay, grid = _normal_within(typical, spread, (size, 3), rng), np.linspace(_LOW, _HIGH, 4001)
    x, y = (_regressor(grid) @ rows.T)[np.rint((delay - _LOW) / width * 4000).astype(int)], _BOLD.T @ rows.T
    precision = rng.gamma(12.0, 1 / 8.0, (size, 1)) * 2.0 ** (rng.beta(2.0, 8.0, (size, 1)) * (4 - depth))
    score, gram = np.einsum("svn,vn,sn->sv", x, y, precision), 1 + np.einsum("svn,sn->sv", x**2, precision)
    on = gamma[:, 0]
    log_null = np.sum(3 * np.log(precision) - precision * np.sum(y**2, axis=0), axis=1)
    found = {"p_active": on, "beta_mean": on * score / gram, "lambda_mean": delay, "coupling_mean": coupling}
    found |= {"typical_delay_mean": typical[:, 0], "delay_spread_mean": spread[:, 0]}
    return np.exp((log_null + np.sum(on * (score**2 / gram - np.log(gram)), axis=1)) / 2), found
