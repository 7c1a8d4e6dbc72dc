"""How each model's result is shown."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo import registry
from spatialzoo.models.core.summaries import settings_of as settings_of
from spatialzoo.views.canvas import Canvas


@dataclass(frozen=True, eq=False)
class Section:
    """A further part of a report's finding."""

    title: str
    text: str
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    #: Whether it belongs with the checks of fit instead.
    is_check: bool = False


def literal(text: object) -> str:
    """A user's label, safe from Matplotlib's mathematical markup."""
    return str(text).replace("$", r"\$")


#: A function of a result, its summary and its discoveries.
type OfCalls[T] = Callable[[xr.DataTree, xr.Dataset, xr.DataArray], T]


def summary_table(summary: xr.Dataset, called: xr.DataArray) -> pd.DataFrame:
    """Every field that lies along the calls' dimensions."""
    fields = summary[[name for name in summary if summary[name].dims == called.dims]]
    return fields.assign(called=called).to_dataframe().reset_index()


@dataclass(frozen=True)
class View:
    """A model's module here exports one, as ``VIEW``."""

    title: str
    citation: str
    draw: Callable[[Canvas, xr.DataTree, xr.Dataset, xr.DataArray], None]
    finding: OfCalls[str]
    methods: OfCalls[str]
    sections: OfCalls[list[Section]] = lambda result, summary, called: []
    tables: OfCalls[dict[str, pd.DataFrame]] = lambda _, summary, called: {
        "summary": summary_table(summary, called)
    }
    #: How to read the picture.
    caption: Callable[[xr.DataTree], str] = lambda result: ""
    #: What a report calls those monitored quantities whose stored names would mislead.
    renamed: Callable[[xr.DataTree], dict[str, str]] = lambda result: {}
    #: The quantities that the verdict says not to quote, beside those on which the chains differ.
    unquoted: Callable[[xr.DataTree, xr.Dataset], list[str]] = lambda result, summary: []


def view_of(result: xr.DataTree) -> View:
    return registry.zoo_model(result.attrs["model"]).view
