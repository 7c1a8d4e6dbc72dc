"""What NUTS learns while tuning: its step size, its metric, and how many transitions to make for each draw."""

import math
from functools import cache

import numpy as np
from numpy import ndarray

from spatialzoo.core.values import Values

#: The most values of a window that are held, in the fewest draws that will do; and the most axes of the metric.
_MOST_HELD, _FEWEST_DRAWS, _MOST_AXES = 1_000_000, 30, 40
#: Added to both covariances where a window has fewer draws than dimensions, to keep its noise out of the metric.
_RIDGE = 0.03
#: Places in ``memory["step"]``.
_LOG_STEP, _MEAN_LOG_STEP, _SHORTFALL, _COUNT, _CENTRE = range(5)


@cache
def window_ends(n_tune: int) -> tuple[int, ...]:
    """The numbers of draws after which the metric is fitted again. The last eighth of the tuning is the step's."""
    ends = [int(0.88 * n_tune)]
    while ends[0] >= 12:
        ends.insert(0, int(ends[0] / 1.6))
    return tuple(end for end in ends if end >= 5)


def first_memory(size: int) -> Values:
    memory = {"scale": np.ones(size), "axes": np.empty((0, size)), "stretch": np.empty(0)}
    memory |= {"step": np.zeros(5), "window": np.empty((0, 2, size))}
    restart_step(memory, math.log(0.25 / max(size, 1) ** 0.25))
    return memory


def restart_step(memory: Values, log_step: float | None = None) -> None:
    log_step = memory["step"][_MEAN_LOG_STEP] if log_step is None else log_step
    memory["step"][:] = log_step, log_step, 0.0, 0.0, log_step + 1.0


def step_size(memory: Values, is_tuning: bool) -> float:
    return math.exp(memory["step"][_LOG_STEP if is_tuning else _MEAN_LOG_STEP])


def learn_step(memory: Values, shortfall: float) -> None:
    """Dual averaging (Hoffman and Gelman 2014), of the acceptance rate's shortfall from its target."""
    _, mean, average, count, centre = memory["step"].tolist()
    average += (shortfall - average) / (count + 11)
    log_step = min(max(centre - math.sqrt(count + 1) * average / 0.1, -60.0), 60.0)
    memory["step"][:] = log_step, mean + (log_step - mean) * (count + 1) ** -0.75, average, count + 1, centre


def hold(memory: Values, position: ndarray, gradient: ndarray, place: int, length: int) -> None:
    """Keep the draw at this place of a window of this length. A long one is thinned."""
    if place == 0:
        rows = min(length, max(_MOST_HELD // (2 * position.size), _FEWEST_DRAWS))
        memory["window"] = np.zeros((rows, 2, position.size))
    memory["window"][place * len(memory["window"]) // length] = (
        position,
        np.where(np.isfinite(gradient), gradient, 0.0),
    )


@np.errstate(all="ignore")
def fit_metric(memory: Values) -> None:
    """The geometric mean of the draws' covariance and the inverse of their gradients', as in nutpie.

    For a Gaussian that is exact from as many draws as dimensions. It is kept on the diagonal, and along the axes where
    it differs most from that: the smooth modes of a field, say, and the sum that is held to zero.
    """
    window, memory["window"] = memory["window"], memory["window"][:0].copy()
    draws, slopes = (window - window.mean(axis=0)).transpose(1, 0, 2)
    scale = np.sqrt(draws.std(axis=0) / slopes.std(axis=0))
    scale = np.where((scale > 0) & (scale < np.inf), scale, memory["scale"])
    memory |= {"scale": np.clip(scale, 1e-12, 1e12), "axes": memory["axes"][:0], "stretch": np.empty(0)}
    both = np.concatenate([draws / memory["scale"], slopes * memory["scale"]])
    if len(draws) < _FEWEST_DRAWS or not np.abs(both).max() < 1e50:
        return
    ridge = max(_RIDGE * min(scale.size / len(draws), 1) ** 4, 1e-10)
    basis = np.eye(scale.size) if scale.size <= len(both) else np.linalg.qr(both.T)[0]
    spread, force = (
        own.T @ own / len(own) + ridge * np.eye(own.shape[1]) for own in np.split(both @ basis, 2)
    )
    root, inverse = _power(force, 0.5), _power(force, -0.5)
    variances, axes = np.linalg.eigh(inverse @ _power(root @ spread @ root, 0.5) @ inverse)
    distance = np.abs(np.log(variances))
    kept = [axis for axis in np.argsort(-distance)[:_MOST_AXES] if math.log(1.5) < distance[axis] < np.inf]
    memory["axes"] = np.ascontiguousarray((basis @ axes[:, kept]).T)
    memory["stretch"] = np.sqrt(variances[kept]) - 1


def _power(matrix: ndarray, power: float) -> ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-12) ** power @ vectors.T


@np.errstate(all="ignore")
def slowest_time(memory: Values) -> float:
    """The longest autocorrelation time in the window, from batch means, leaving out the few that chance made long."""
    draws = memory["window"][:, 0]
    if (length := len(draws) // 15) < 4:
        return 1.0
    means = draws[: 15 * length].reshape(15, length, -1).mean(axis=1)
    return float(np.quantile(np.nan_to_num(length * means.var(axis=0) / draws.var(axis=0)), 0.95))
