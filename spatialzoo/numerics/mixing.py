"""R-hat and effective sample size (Vehtari et al. 2021) of (element, chain, draw) arrays.

The figures are ArviZ's. It takes the elements one at a time, which on a field costs more than the sampling.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft, special

#: About the most values that are worked on at once.
_CHUNK = 1 << 16


def chunks(values: np.ndarray) -> Iterator[np.ndarray]:
    """Copies of a few elements at a time, as real numbers."""
    step = max(_CHUNK // max(values[:1].size, 1), 1)
    for start in range(0, len(values), step):
        yield values[start : start + step].astype(float, order="C")


def halves(values: np.ndarray) -> np.ndarray:
    """Each chain cut in two, so that a drift shows as a disagreement."""
    half = values.shape[2] // 2
    return np.concatenate([values[..., :half], values[..., -half:]], axis=1)


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Of each element's ranks over all its chains. Ties share their mean rank."""
    flat = values.reshape(len(values), -1)
    size, order = flat.shape[1], np.argsort(flat, axis=1)
    order = (order + size * np.arange(len(flat))[:, None]).ravel()
    ordered = flat.ravel()[order]
    is_new = np.concatenate([[True], ordered[1:] != ordered[:-1]])
    is_new[::size] = True
    firsts = np.flatnonzero(is_new)
    ties, scores = np.diff(firsts, append=flat.size), np.empty(flat.size)
    scores[order] = np.repeat(_scores(size)[2 * (firsts % size) + ties - 1], ties)
    return scores.reshape(values.shape)


@lru_cache(maxsize=2)
def _scores(size: int) -> np.ndarray:
    """Blom's, for the ranks 1, 1.5, 2 and so on."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


def folded(values: np.ndarray) -> np.ndarray:
    """Distances from the median, on which chains of unequal spread disagree."""
    return np.abs(values - np.median(values, axis=(1, 2), keepdims=True))


def r_hat(values: np.ndarray) -> np.ndarray:
    """NaN for a constant element."""
    draws, within = values.shape[2], values.var(axis=2, ddof=1).mean(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        squared = values.mean(axis=2).var(axis=1, ddof=1) / within + (draws - 1) / draws
    return np.where(np.ptp(values, axis=(1, 2)) > 0, np.sqrt(squared), np.nan)


def ess(values: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence. NaN for a constant element, to which ArviZ gives full marks."""
    (number, chains, draws), means = values.shape, values.mean(axis=2)
    spectrum = fft.rfft(values - means[..., None], length := fft.next_fast_len(2 * draws, real=True))
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, length)[:, :draws] / draws
    pooled = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = 1 - (covariance[:, :1] * draws / (draws - 1) - covariance) / pooled
    correlation[:, 0] = 1
    last = max((draws - 3) // 2, 0)
    pairs = correlation[:, : 2 * last + 2].reshape(number, -1, 2).sum(axis=2)
    counted = np.logical_and.accumulate(pairs[:, :last] > 0, axis=1)
    total = np.where(counted, np.minimum.accumulate(pairs[:, :last], axis=1), 0).sum(axis=1)
    rows, stop = np.arange(number), counted.sum(axis=1)
    rest = correlation[rows, 2 * stop]
    time = 2 * total - 1 + np.where((rest > 0) | (pairs[rows, stop] >= 0), rest, 0)
    size = chains * draws / np.maximum(time, 1 / np.log10(chains * draws))
    return np.where((np.ptp(values, axis=(1, 2)) > 0) & np.isfinite(pooled[:, 0]), size, np.nan)


def effective_size(values: np.ndarray, method: str = "mean") -> np.ndarray:
    """For the ``"mean"``, or in the ``"bulk"``."""
    if values.shape[2] < 4 or not len(values):
        return np.full(len(values), np.nan)
    scaled = normal_scores if method == "bulk" else np.asarray
    return np.concatenate([ess(scaled(halves(part))) for part in chunks(values)])
