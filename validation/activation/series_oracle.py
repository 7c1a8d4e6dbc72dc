"""A run as both fMRI oracles see it, written out from docs/activation.md. Its length is a power of 2."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pywt
from scipy import stats

from spatialzoo.validation.oracles.quadrature import Given

_LAGS = np.arange(-20, 70)


def response(kind: str, delay: Any) -> np.ndarray:
    """The weight on the stimulus at each lag."""
    delay = np.asarray(delay)[..., None]
    if kind == "poisson":
        return stats.poisson.pmf(_LAGS, delay)
    since = np.array([_LAGS + 5 - delay, _LAGS + 4 - delay])
    return 1.2 * np.subtract(*(stats.gamma.cdf(since, 6) - stats.gamma.cdf(since, 16) / 6))


@dataclass
class Run:
    """``y`` is voxels by coefficients, and ``x`` conditions by delays by coefficients, in the data's units.

    Each coefficient has its ``level``, and the share of it that is ``free`` once drift is removed. The priors apply to
    ``y / scale``, and to effects times the regressor's height over ``sd``.
    """

    y: np.ndarray
    x: np.ndarray
    level: np.ndarray
    free: np.ndarray
    heights: np.ndarray
    peaks: np.ndarray
    scale: float = 1.0
    sd: float = 1.0

    @property
    def voxel_sd(self) -> np.ndarray:
        return np.sqrt(np.sum(self.y**2, axis=1) / self.free.sum())


def run_of(given: Given, bold: Any, delays: np.ndarray) -> Run:
    bold, events = np.asarray(bold, float), pd.DataFrame(given["events"])
    scans = np.arange(len(bold))
    each = [own for _, own in events.groupby(events.get("trial_type", lambda _: 0))]
    second = (given["start_time"] + given["tr"] * scans - _LAGS[:, None])[..., None]
    spans = [(own.onset.values, (own.onset + own.duration).values) for own in each]
    overlaps = [np.minimum(second + 1, end) - np.maximum(second, start) for start, end in spans]
    stimuli = np.array([np.clip(overlap, 0, 1).sum(axis=-1) for overlap in overlaps])
    cutoff = 0.01 * given["standardize"] if given["high_pass"] == "auto" else given["high_pass"] or 0.0
    orders = np.arange(int(2 * scans.size * given["tr"] * cutoff) + 1)
    drift = np.linalg.qr(np.cos(np.pi * np.outer(scans + 0.5, orders) / scans.size))[0]
    smooth, details = np.eye(scans.size), list[np.ndarray]()
    while len(smooth) > 1:
        smooth, detail = pywt.dwt(smooth, given["wavelet"], "periodization", axis=0)
        details.insert(0, detail)
    rows = np.vstack(details)
    cleaned = rows - rows @ drift @ drift.T
    middle = response(given["response"], np.mean(given["delay_range"]))
    run = Run(
        (cleaned @ bold).T,
        response(given["response"], delays) @ stimuli @ cleaned.T,
        np.repeat(1 + np.arange(len(details)), list(map(len, details))),
        np.sum(cleaned**2, axis=1),
        np.ptp(middle @ stimuli, axis=1) if given["standardize"] else np.ones(len(each)),
        np.array([np.convolve(middle, np.ones(int(own.duration.median()))).max() for own in each]),
    )
    # The unit is set by the median voxel's likeliest psi, over a coarse grid of alpha, and by its SD.
    if given["standardize"]:
        alpha = np.linspace(0.05, 0.95, 19)
        psi = run.y**2 @ 2.0 ** np.outer(run.level, alpha) / run.free.sum()
        best = np.argmax(np.log(2) * alpha * (run.free @ run.level) - run.free.sum() * np.log(psi), axis=1)
        run.scale, run.sd = np.sqrt([np.median(psi[np.arange(len(psi)), best]), np.median(run.voxel_sd**2)])
    return run
