"""What a result says."""

import numpy as np
import xarray as xr

from spatialzoo.errors import examples
from spatialzoo.models.core.fit_checks import Check
from spatialzoo.models.core.summaries import sd_from
from spatialzoo.models.fmri.effects import interval

#: Each term's sign-flip test, without which it has no calls.
GATE = "test_p_value"
_FEWEST_SUBJECTS = 8
#: A subject whose squared residuals are this many times the median subject's is an outlier.
_OUTLYING = 5.0


def summarize(result: xr.DataTree, means: xr.Dataset) -> xr.Dataset:
    """Add SDs, 95% intervals, and each term's test."""
    sd = sd_from(means["effect_mean"], means["effect_square"])
    ends = {
        f"effect_{end}": own for end, own in interval(means["p_effect"], means["effect_mean"], sd).items()
    }
    tests = "term", result["context"][GATE].values
    return means.drop_vars("effect_square").assign(ends | {"effect_sd": sd, GATE: tests})


def signs(summary: xr.Dataset, on: str) -> xr.DataArray:
    return summary["effect_mean"]


def concerns(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    """Reasons for caution that more draws would not remove."""
    if (number := result["context"].sizes["subject_number"]) < _FEWEST_SUBJECTS:
        return [f"With {number} subjects, little can be shown about a population."]
    return []


def fit_checks(result: xr.DataTree, summary: xr.Dataset) -> list[Check]:
    """With few sites a subject's spread is noisy, so the limit is wider."""
    spread, limit = result["context"]["subject_spread"].values, _OUTLYING * (1 + 10 / summary.sizes["voxel"])
    ratios, ids = spread / (np.median(spread) or 1.0), result["context"]["subject_name"].values
    figure = f"Subject {ids[ratios.argmax()]} lies {np.sqrt(ratios.max()):.1f} times as far from the fit as is usual"
    advice = (
        f"Look at the data of {examples(ids[ratios > limit])}, and fit again without their rows of effects and "
        "standard_errors, or without their files among the command's inputs."
    )
    return [Check("outlying subjects", bool(ratios.max() <= limit), figure, advice)]
