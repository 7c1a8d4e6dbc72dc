"""The view of a model that has none of its own: the probabilities on which calls are made."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.views import Section, literal

TITLE = "Posterior probabilities"
CITATION = ""


def draw(figure: Figure, result: Any, summary: xr.Dataset, called: xr.DataArray) -> None:
    probability, chosen = summary[called.attrs["called_on"]].values.ravel(), called.values.ravel()
    figure.set_size_inches(10, 3.5)
    ax = figure.add_subplot(
        xlabel=literal(" by ".join(called.dims)), ylabel=literal(called.attrs["called_on"])
    )
    for marked, label, colour in ((~chosen, "Not called", "#999999"), (chosen, "Called", "#d55e00")):
        ax.plot(np.flatnonzero(marked), probability[marked], "o", markersize=4, color=colour, label=label)
    ax.set_ylim(-0.03, 1.03)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)


def finding(result: Any, summary: xr.Dataset, called: xr.DataArray) -> str:
    on, rule = called.attrs["called_on"], called.attrs["rule"]
    return f"{int(called.sum()):,} of {called.size:,} are called on {on} ({rule})."


def methods(result: Any, summary: xr.Dataset, called: xr.DataArray) -> str:
    return f"The model was {result.attrs['model']}, and calls were made by this rule: {called.attrs['rule']}."


def sections(result: Any, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    return []
