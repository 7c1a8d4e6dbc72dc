"""The view of a result with nothing to call: each quantity's posterior mean and interval."""

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo.core.style import PALETTE
from spatialzoo.errors import count
from spatialzoo.numerics.mixing import chunks
from spatialzoo.results import monitored_draws
from spatialzoo.stats.convergence import by_element, element_names
from spatialzoo.stats.summaries import callable_probabilities
from spatialzoo.views import Section, View, literal
from spatialzoo.views.canvas import Canvas, panels

#: The most variables that are drawn, the most elements of one that are named, and the most rows in a report.
_MOST_PANELS, _MOST_NAMED, _MOST_ROWS = 12, 12, 60


def _variables(result: xr.DataTree) -> list[xr.DataArray]:
    """Those that the verdict judges, the smallest first."""
    return sorted((own for own in monitored_draws(result).values() if own.size), key=lambda own: own.size)


@np.errstate(invalid="ignore")
def _intervals(variable: xr.DataArray) -> pd.DataFrame:
    rows = []
    for part in chunks(by_element(variable)):
        flat = part.reshape(len(part), -1)
        rows.append(np.column_stack([flat.mean(1), flat.std(1), *np.quantile(flat, [0.025, 0.975], axis=1)]))
    table = pd.DataFrame(np.vstack(rows), columns=["mean", "sd", "lower", "upper"])
    return table.set_axis(element_names(variable, variable.dims[2:])).rename_axis("quantity")


def draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> None:
    """A panel for each variable, since their scales differ."""
    variables = _variables(result)[:_MOST_PANELS]
    across = 2 if len(variables) == 4 else min(len(variables), 3)
    for ax, variable in zip(panels(canvas, len(variables), 2.2, across), variables, strict=False):
        ax.set_title(name := literal(variable.name), fontsize=10)
        if variable.ndim == 2:
            values = variable.values[np.isfinite(variable.values)].astype(float).round(12)
            is_few = len(distinct := np.unique(values)) <= 30
            if is_few:
                ax.vlines(
                    distinct, 0, [np.mean(values == own) for own in distinct], color=PALETTE[0], linewidth=6
                )
            else:
                ax.hist(values, 40, range=tuple(np.quantile(values, [0.001, 0.999])), color=PALETTE[0])
            ax.set(yticks=[], ylim=(0, None))
            continue
        table = _intervals(variable)
        places, is_named = np.arange(len(table)), len(table) <= _MOST_NAMED
        ax.hlines(
            places,
            table["lower"],
            table["upper"],
            color=PALETTE[0],
            linewidth=1.5 if is_named else 0.5,
            rasterized=not is_named,
        )
        ax.plot(
            table["mean"],
            places,
            "o",
            color=PALETTE[0] if is_named else "black",
            markersize=4 if is_named else 1,
            rasterized=not is_named,
        )
        ax.set_ylim(len(table) - 0.5, -0.5)
        if is_named:
            ax.set_yticks(places, [literal(label)[len(name) + 1 : -1][:20] for label in table.index])


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    text = f"The posterior of {count(len(_variables(result)), 'variable')}."
    if choices := callable_probabilities(summary):
        return f"{text} To make calls on one of {', '.join(choices)}, name its variable with indicator= or labels=."
    return f"{text} The model has no switches or labels on a graph, so nothing is called."


def tables(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> dict[str, pd.DataFrame]:
    return {"summary": pd.concat(map(_intervals, _variables(result))).reset_index()}


def sections(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    variables = _variables(result)
    first = [own[(..., *[slice(_MOST_ROWS)] * (own.ndim - 2))] for own in variables[:_MOST_ROWS]]
    table, size = (
        pd.concat(map(_intervals, first))[:_MOST_ROWS].reset_index(),
        sum(own[0, 0].size for own in variables),
    )
    text = "Each quantity's posterior mean, SD and central 95% interval."
    if size > len(table):
        text += f" These are {len(table)} of {size:,}; sz.tables has them all."
    return [Section("Quantities", text, table=table)]


VIEW = View(
    "The posterior",
    "",
    draw,
    finding,
    lambda *_: "The model was written in PyMC.",
    sections,
    tables,
    lambda result: (
        "A single number has its histogram, and an array has each element's mean and 95% interval."
    ),
)
