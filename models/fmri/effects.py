"""Effects in units that can be reported: percent signal change, or the voxel's SD."""

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from spatialzoo.errors import InputError, count
from spatialzoo.models.core import checks
from spatialzoo.models.fmri.inputs import Series

#: A voxel's mean is a baseline if it is at least this many times its SD.
LEAST_BASELINE = 3.0


def is_centred(baseline: np.ndarray, sd: np.ndarray) -> bool:
    return bool(np.mean(baseline <= LEAST_BASELINE * sd) > 0.7)


def percent_factor(series: Series, sd: np.ndarray, notes: list[str]) -> np.ndarray | None:
    """What turns a height in each voxel into percent signal change, unless the data were centred.

    A voxel too dark to have a baseline is given the least that counts as one.
    """
    if is_centred(series.baseline, sd):
        notes.append(
            f"The data look centred, with means under {LEAST_BASELINE:g} SDs, so nothing is given in percent."
        )
        return None
    if (dark := series.baseline <= LEAST_BASELINE * sd).any():
        notes.append(
            f"Percent signal change is understated in {count(dark.sum(), 'voxel')} with no baseline."
        )
    return 100 / np.maximum(series.baseline, LEAST_BASELINE * sd)


class Sizes:
    """``least`` is ``min_effect`` as a height in each voxel, and like ``sd`` in the data's units.

    A beta times its condition's peak is a height. A contrast has the weighted mean of its conditions' peaks, so that it
    is zero where their betas are equal.
    """

    def __init__(
        self,
        min_effect: float,
        unit: str,
        series: Series,
        weights: np.ndarray,
        sd: np.ndarray,
        notes: list[str],
    ) -> None:
        size = checks.positive(min_effect, "min_effect", or_zero=True)
        self.percent, self.least, self.peaks = percent_factor(series, sd, notes), size * sd, series.peaks
        self.contrast_peaks = np.abs(weights) @ self.peaks / np.abs(weights).sum(axis=1)
        if checks.one_of(unit, "effect_unit", ("percent", "noise")) == "percent":
            if self.percent is None:
                raise InputError(
                    "The data look centred, so min_effect cannot be in percent. Use effect_unit='noise'."
                )
            self.least = size / self.percent
        self.settings = {"min_effect": size, "effect_unit": unit}


def interval(nonzero: xr.DataArray, mean: xr.DataArray, sd: xr.DataArray) -> dict[str, xr.DataArray]:
    """The ``low`` and ``high`` ends of a 95% interval."""
    moments, ends = (nonzero.values, mean.values, sd.values), {"low": 0.025, "high": 0.975}
    return {end: mean.copy(data=quantile(level, *moments)) for end, level in ends.items()}


def quantile(level: float, nonzero: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Of an effect with this mean and SD that is zero, or with probability ``nonzero`` is normal."""
    share = np.clip(nonzero, 1e-9, 1.0)
    centre = mean / share
    spread = np.sqrt(np.maximum((sd**2 + mean**2) / share - centre**2, 1e-300))
    below = share * ndtr(-centre / spread)
    within = np.where(level < below, level, level - 1 + share) / share
    found = centre + spread * ndtri(np.clip(within, 1e-12, 1 - 1e-12))
    return np.where((level < below) | (level > below + 1 - share), found, 0.0)
