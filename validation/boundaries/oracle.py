"""The Potts model and BYM2 on four areas, written out densely from their definitions in docs/boundaries.md."""

import itertools
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import stats

from spatialzoo.graph import Graph
from spatialzoo.models.distributions.potts import potts_prior
from spatialzoo.validation.importance import posterior_means
from spatialzoo.values import Values

_WEIGHTS = np.array([[0, 1, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1], [0, 0, 1, 0]])
_FIRST, _SECOND = np.triu(_WEIGHTS).nonzero()
_COUNTS, _EXPECTED, _LEVELS = np.array([2, 3, 6, 11]), np.full(4, 5.0), 3


@cache
def solved(name: str) -> dict[str, Any]:
    inputs: dict[str, Any] = {"counts": _COUNTS, "expected": _EXPECTED, "graph": _WEIGHTS}
    inputs |= {"beta_sd": 0.4, "residual_scale": 0.25}
    if name == "areal_bym2":
        return {"model": "bym2", "inputs": inputs, "expected": posterior_means(partial(_draw, None))}
    limits = potts_prior(Graph(_WEIGHTS), _LEVELS, None).limits
    inputs |= {"prior": "potts", "levels": _LEVELS, "atom_precision_prior": (4.0, 1.0)}
    return {
        "model": "areal_boundaries",
        "inputs": inputs,
        "expected": posterior_means(partial(_draw, limits)),
    }


def _draw(
    limits: tuple[float, float] | None, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, Values]:
    covariance = np.linalg.pinv(np.diag(_WEIGHTS.sum(axis=1)) - _WEIGHTS)
    covariance = covariance / stats.gmean(np.diag(covariance)) + (0.01 / 4 if limits is None else 1.0)
    sd, share = rng.exponential(0.25, (size, 1)), rng.random((size, 1))
    smooth, rough = rng.multivariate_normal(np.zeros(4), covariance, size), rng.standard_normal((size, 4))
    predictor = rng.normal(0, 0.4, (size, 1)) + sd * (share**0.5 * smooth + (1 - share) ** 0.5 * rough)
    found = {"residual_sd_mean": sd[:, 0], "smooth_share_mean": share[:, 0]}
    if limits is not None:
        found["coupling_mean"] = coupling = rng.uniform(*limits, size)
        labellings = np.array(list(itertools.product(range(_LEVELS), repeat=4)))
        lengths = np.sum(labellings[:, _FIRST] != labellings[:, _SECOND], axis=1)
        running = np.cumsum(np.exp(-np.outer(coupling, lengths)), axis=1)
        labels = labellings[np.sum(running < running[:, -1:] * rng.random((size, 1)), axis=1)]
        atoms = rng.standard_normal((size, _LEVELS)) / np.sqrt(rng.gamma(4.0, 1.0, (size, 1)))
        predictor += (levels := np.take_along_axis(atoms, labels, axis=1))
        found["p_boundary"] = np.abs(levels[:, _FIRST] - levels[:, _SECOND]) > np.log(1.25)
    found["p_exceeds"] = np.abs(predictor[:, _FIRST] - predictor[:, _SECOND]) > np.log(1.25)
    found["risk_mean"] = risk = np.exp(predictor)
    return stats.poisson.pmf(_COUNTS, _EXPECTED * risk).prod(axis=1), found
