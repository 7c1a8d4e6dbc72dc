"""What a result says."""

from typing import Any

import numpy as np
import xarray as xr

from spatialzoo.errors import examples
from spatialzoo.models.activation.effects import quantile
from spatialzoo.models.verdicts import Check

#: The probability on which discoveries are called, and the p-value that must first pass half of their FDR.
CALLED_ON, GATE = "p_effect", "test_p_value"
_FEWEST_SUBJECTS = 8
#: A subject whose squared residuals are this many times the median subject's is an outlier.
_OUTLYING = 5.0


def summarize(result: Any, means: xr.Dataset) -> xr.Dataset:
    """Add SDs, 95% intervals, and each term's test."""
    mean = means["effect_mean"]
    sd = np.sqrt((means["effect_square"] - mean**2).clip(min=0.0))
    ends = {
        f"effect_{end}": mean.copy(data=quantile(level, means["p_effect"].values, mean.values, sd.values))
        for end, level in (("low", 0.025), ("high", 0.975))
    }
    tests = "term", result["context"][GATE].values
    return means.drop_vars("effect_square").assign(ends | {"effect_sd": sd, GATE: tests})


def signs(summary: xr.Dataset, on: str) -> xr.DataArray:
    return summary["effect_mean"]


def concerns(result: Any, summary: xr.Dataset) -> list[str]:
    """Reasons for caution that more draws would not remove."""
    number = result["context"].sizes["subject_number"]
    return [f"With {number} subjects, little can be shown about a population."] * (number < _FEWEST_SUBJECTS)


def fit_checks(result: Any, summary: xr.Dataset) -> list[Check]:
    """With few sites a subject's spread is noisy, so the limit is wider."""
    spread, limit = result["context"]["subject_spread"].values, _OUTLYING * (1 + 10 / summary.sizes["voxel"])
    ratios, ids = spread / (np.median(spread) or 1.0), result["context"]["subject_name"].values
    figure = f"Subject {ids[ratios.argmax()]} lies {np.sqrt(ratios.max()):.1f} times as far from the fit as is usual"
    advice = f"Look at the data of {examples(ids[ratios > limit])}, and fit again without them."
    return [Check("outlying subjects", bool(ratios.max() <= limit), figure, advice)]


def call_checks(result: Any, summary: xr.Dataset) -> list[Check]:
    """The prior odds are learned, and the gate guards an empty map."""
    return []
