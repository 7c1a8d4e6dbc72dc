"""What differs from the summary of a map with boundaries."""

from typing import Any

import xarray as xr

from spatialzoo.models.verdicts import Check

#: The probability on which discoveries are called.
CALLED_ON = "p_exceeds"


def call_checks(result: Any, summary: xr.Dataset) -> list[Check]:
    """A call says only that two risks differ by a ratio, and needs nothing beyond a model that fits."""
    return []
