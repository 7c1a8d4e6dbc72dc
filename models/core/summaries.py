"""What the models' summaries and checks read from a result alike."""

import json
from typing import Any

import numpy as np
import xarray as xr

from spatialzoo.core.values import Values


def settings_of(result: xr.DataTree) -> dict[str, Any]:
    return json.loads(result.attrs["settings"])


def constants_of(result: xr.DataTree) -> Values:
    """The data, among which are any variables that an edit has fixed."""
    groups = (result.children.get(name, {}) for name in ("constant_data", "observed_data"))
    return {name: group[name].values for group in groups for name in group}


def spread_out(draws: np.ndarray, most: int) -> np.ndarray:
    """At most this many of the rows, evenly spaced."""
    return draws[:: -(-len(draws) // most)]


def sd_from(mean: xr.DataArray, square: xr.DataArray) -> xr.DataArray:
    return np.sqrt((square - mean**2).clip(min=0.0))


def with_sds(means: xr.Dataset, *names: str) -> xr.Dataset:
    """With ``<name>_sd`` in place of each running ``<name>_square``."""
    sds = {f"{name}_sd": sd_from(means[f"{name}_mean"], means[f"{name}_square"]) for name in names}
    return means.drop_vars([f"{name}_square" for name in names]).assign(sds)
