"""What the checks of samplers give: records that can be saved, opened and reported."""

import dataclasses
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo import registry

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The attribute that names the class of a saved outcome, or the kind of one of its parts.
KIND = "spatialzoo_outcome"


class Section(NamedTuple):
    title: str
    text: str
    table: pd.DataFrame | None = None
    figure: "Figure | None" = None


class Page(NamedTuple):
    """What a report shows. ``grade`` is ``"good"``, ``"caution"`` or ``"bad"``."""

    title: str
    grade: str
    headline: str
    reasons: list[str]
    sections: list[Section]
    methods: str


class Checked(ABC):
    """The base of a dataclass whose fields are frames, results, outcomes, dictionaries of those, or JSON values."""

    @abstractmethod
    def page(self) -> Page:
        """Give what ``spatialzoo.report`` shows."""


def as_groups(value: Any, path: str = "") -> dict[str, xr.Dataset]:
    """By path. Users' labels are kept in attributes, since netCDF restricts names."""
    if isinstance(value, xr.DataTree):
        groups = {path + node.path.rstrip("/"): node.to_dataset(inherit=False) for node in value.subtree}
        return groups | {path: groups[path].assign_attrs({KIND: "result"})}
    if isinstance(value, pd.DataFrame):
        columns = [value.index, *(column for _, column in value.items())]
        arrays = {f"column_{number}": ("row", np.asarray(own)) for number, own in enumerate(columns)}
        return {path: xr.Dataset(arrays, attrs={KIND: "frame", "keys": json.dumps(list(value.columns))})}
    kind = type(value).__name__
    if isinstance(value, Checked) and dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if not isinstance(value, Mapping):
        return {path: xr.Dataset(attrs={KIND: "value", "value": json.dumps(value, default=np.generic.item)})}
    groups = {path or "/": xr.Dataset(attrs={KIND: kind, "keys": json.dumps(list(value))})}
    for number, part in enumerate(value.values()):
        groups |= as_groups(part, f"{path}/part_{number}")
    return groups


def from_groups(node: xr.DataTree, as_result: Callable[[xr.DataTree], xr.DataTree]) -> Any:
    if (kind := node.attrs[KIND]) == "value":
        return json.loads(node.attrs["value"])
    if kind == "result":
        result = node.copy()
        del result.attrs[KIND]
        return as_result(result)
    keys: list[Any] = [tuple(key) if isinstance(key, list) else key for key in json.loads(node.attrs["keys"])]
    if kind == "frame":
        index, *columns = (node[f"column_{number}"].values for number in range(len(keys) + 1))
        return pd.DataFrame(dict(zip(keys, columns, strict=True)), index)
    parts = {key: from_groups(node.children[f"part_{n}"], as_result) for n, key in enumerate(keys)}
    return parts if kind == "dict" else registry.check_named(kind)(**parts)
