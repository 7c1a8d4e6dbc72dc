"""Each cell's likelihood with its own effect integrated out, for ``az.loo`` (Li, Qiu, Zhang and Feng 2016).

Leaving an area out changes the posterior of its own effect too much for importance sampling to follow. Given all else,
that effect is a mixture of normals, one for each label, so it is integrated by adaptive Gauss-Hermite quadrature.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from spatialzoo.core.values import Values
from spatialzoo.models.distributions.observations import Observations

_NODES, _WEIGHTS = special.roots_hermitenorm(7)
#: About the most values in one array, which then stays in the processor's cache.
_CHUNK = 30_000


class OwnEffect(NamedTuple):
    """The predictor of a cell whose outcome is unknown. Each array broadcasts to draws by labels by cells."""

    centre: np.ndarray
    log_weight: np.ndarray
    variance: np.ndarray


def integrated(data: Observations, own_effect: Callable[[Values], OwnEffect], draws: Values) -> np.ndarray:
    """Draws by the cells that have data."""
    number, first = (
        len(next(iter(draws.values()))),
        own_effect({name: own[:1] for name, own in draws.items()}),
    )
    found, step = np.empty((number, data.seen.size)), max(_CHUNK // first.centre.size, 1)
    for start in range(0, number, step):
        some = {name: own[start : start + step] for name, own in draws.items()}
        centre, log_weight, variance = own_effect(some)
        sigma2 = some["sigma2"][:, None, None] if "sigma2" in some else 1.0
        terms = _under_normals(data, centre, np.sqrt(variance), sigma2)
        terms += special.log_softmax(log_weight, axis=1)
        found[start : start + step] = _log_sum(terms, 1)[:, data.seen]
    return found


def _under_normals(
    data: Observations, centre: np.ndarray, sd: np.ndarray, sigma2: np.ndarray | float
) -> np.ndarray:
    if not sd.any():
        return data.log_likelihood(centre, sigma2)
    mode, longest = (
        np.zeros(centre.shape),
        np.inf if data.family == "gaussian" else 1 / np.maximum(sd, 1e-300),
    )
    for _ in range(50):
        slope, curvature = data.derivatives(centre + sd * mode, sigma2)
        width = 1 / np.sqrt(1 + sd**2 * curvature)
        mode += np.clip(step := (sd * slope - mode) * width**2, -longest, longest)
        if np.max(np.abs(step) / width) < 0.3:
            break
    terms = [
        data.log_likelihood(centre + sd * (place := mode + width * node), sigma2)
        + (node**2 - place**2) / 2
        + weight
        for node, weight in zip(_NODES, np.log(_WEIGHTS / _WEIGHTS.sum()), strict=True)
    ]
    return _log_sum(np.array(terms), 0) + np.log(width)


def _log_sum(logs: np.ndarray, axis: int) -> np.ndarray:
    """SciPy's ``logsumexp`` takes five times as long on arrays of this size."""
    best = logs.max(axis=axis, keepdims=True)
    return np.log(np.exp(logs - best).sum(axis=axis)) + best.squeeze(axis)
