"""Labels and attributes in the types that netCDF can hold."""

import datetime
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo.errors import InputError

_ZONE = "time_zone"


def as_coordinate(labels: Any) -> Any:
    """Numbers, times and spans of time as they are, and anything else as text."""
    if all(isinstance(label, int | float | np.number) for label in labels):
        return np.array(labels)
    for kinds in (datetime.date | np.datetime64, datetime.timedelta):
        if all(isinstance(label, kinds) for label in labels):
            index = pd.Index(list(labels if kinds is datetime.timedelta else map(pd.Timestamp, labels)))
            if index.dtype.kind in "mM":
                return index
    return np.array([str(label) for label in labels], dtype=object)


def storable(group: xr.Dataset) -> xr.Dataset:
    """Times with a zone are stored in UTC, beside the zone's name."""
    group = group.copy()
    for name, index in group.indexes.items():
        if isinstance(index, pd.MultiIndex):
            raise InputError(
                f"netCDF cannot hold the stacked dimension {name!r}; unstack it or reset its index."
            )
    for name, variable in list(group.variables.items()):
        if "/" in str(name):
            raise InputError(f"netCDF cannot hold the name {name!r}, which has a slash; rename it.")
        variable.attrs = _attributes(variable.attrs)
        if name not in group.indexes or variable.dtype.kind not in "OM":
            continue
        labels, attrs = as_coordinate(list(group.indexes[name])), variable.attrs
        if getattr(labels, "tz", None) is not None:
            labels, attrs = labels.tz_convert(None), attrs | {_ZONE: str(labels.tz)}
        group = group.assign_coords({name: (name, np.asarray(labels), attrs)})
    group.attrs = _attributes(group.attrs)
    return group


def restored(group: xr.Dataset) -> xr.Dataset:
    zones = {name: group[name].attrs[_ZONE] for name in group.indexes if _ZONE in group[name].attrs}
    times = {name: group.indexes[name].tz_localize("UTC").tz_convert(zone) for name, zone in zones.items()}
    return group.assign_coords(times)


def _attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name): _attribute(value) for name, value in attrs.items()}


def _attribute(value: Any) -> Any:
    """Anything but text, numbers and flat lists of either becomes JSON."""
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()  # a file's name may not be valid Unicode
    if isinstance(value, bool | np.bool_):
        return int(value)
    if isinstance(value, float | np.number) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if isinstance(value, np.ndarray) and value.ndim < 2 and value.dtype.kind in "iuf":
        return value
    if isinstance(value, list | tuple) and {*map(type, value)} in ({str}, {int}, {float}, {int, float}):
        return list(value)
    return json.dumps(value, default=str)
