"""The view of a model that has none of its own: its calls on the map of its parts' graph, or else in a row."""

import json
from typing import Literal

import numpy as np
import xarray as xr

from spatialzoo.core.style import GREY, VERMILION
from spatialzoo.graph import Graph
from spatialzoo.graph.storage import unpack_place
from spatialzoo.views import View, literal, places
from spatialzoo.views.areas import draw_areas, map_axes
from spatialzoo.views.canvas import Canvas, legend_above, panels
from spatialzoo.views.layers import Layer

_MOST_MAPS = 4


def draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> None:
    on = called.attrs["called_on"]
    graph = unpack_place(result["context"].dataset) if "context" in result.children else None
    if graph is None:
        return _draw_in_a_row(canvas, summary[on], called)
    is_mapped = graph.mesh is not None or (graph.grid is not None and graph.grid.mask.ndim > 1)
    if (edges := _edges_called(result, graph, called)) is not None:
        layer = _along_sites(result, summary, len(graph))
        if not is_mapped:
            return _draw_on_areas(canvas, graph, layer, edges)
        ends = np.bincount(edges.ravel(), minlength=len(graph))
        layers, interest = [layer, Layer("Called borders of each site", ends, "plain")], ends
    elif "p_region" in summary and is_mapped and (on == "p_region" or called.shape[-1] != len(graph)):
        interest = inside = called.values if on == "p_region" else summary["p_region"].values > 0.5
        layers = [Layer("Probability of the region", summary["p_region"].values, "probability", inside)]
        if (mean := result["context"].dataset.get("mean_image")) is not None:
            layers.insert(0, _layer("Mean image (region outlined)", mean.values, inside))
    elif called.shape[-1] == len(graph) and is_mapped:
        layers, interest = _layers(summary, called), called.values.reshape(-1, len(graph)).sum(axis=0)
    elif called.shape == (len(graph),) and graph.shapes is not None:
        layer = Layer(literal(on), summary[on].values, "probability")
        marked = graph.edges[np.ptp(called.values[graph.edges] * 1, axis=1) > 0]
        return _draw_on_areas(canvas, graph, layer, marked)
    else:
        return _draw_in_a_row(canvas, summary[on], called)
    places.draw_maps(canvas, result, layers, interest, ())


def _edges_called(result: xr.DataTree, graph: Graph, called: xr.DataArray) -> np.ndarray | None:
    """The pairs of sites, if the calls are of the edges of a field of labels or of the graph."""
    fields = [result["context"].dataset.get(f"{name}_edges") for name in _labels(result)]
    for edges in [own.values for own in fields if own is not None] or [graph.edges]:
        if called.shape == (len(edges),) and (len(edges) != len(graph) or "area_a" in called.coords):
            return edges[called.values] if edges.max(initial=0) < len(graph) else None
    return None


def _labels(result: xr.DataTree) -> list[str]:
    return list(json.loads(result.attrs.get("roles", "{}")).get("labels", ()))


def _along_sites(result: xr.DataTree, summary: xr.Dataset, n_sites: int) -> Layer:
    """The mean of the last Deterministic along the sites, which is most often the predictor; else of their levels."""
    free = json.loads(result.attrs.get("free_variables", "[]"))
    along = [str(name) for name in summary if summary[name].shape == (n_sites,)]
    names = [name.removesuffix("_mean") for name in along if name.endswith("_mean")]
    if not (names := sorted(names, key=lambda name: (name not in free, not name.endswith("_of_site")))):
        return Layer("", np.zeros(n_sites))
    return _layer(f"Posterior mean of {literal(names[-1])}", summary[f"{names[-1]}_mean"].values)


def _layer(label: str, values: np.ndarray, outline: np.ndarray | None = None) -> Layer:
    return Layer(label, values, "signed" if values.min() < 0 < values.max() else "plain", outline)


def _layers(summary: xr.Dataset, called: xr.DataArray) -> list[Layer]:
    """The effect and the probability of one map, or a layer for each of the first few of several."""
    on = called.attrs["called_on"]
    means = [own for name, own in summary.items() if str(name).endswith("effect_mean")]
    effects = [own for own in means if own.shape == called.shape]
    shown, label = (effects[0], "Estimated effect") if effects else (summary[on], literal(on))
    kind: Literal["signed", "probability"] = "signed" if effects else "probability"
    if called.ndim == 1:
        first = Layer(label, shown.values, kind, called.values)
        probability = Layer(f"Probability ({literal(on)})", summary[on].values, "probability")
        return [first, probability] if effects else [first]
    maps = called.stack(map=called.dims[:-1])["map"].values[:_MOST_MAPS]
    rows = (own.values.reshape(-1, called.shape[-1]) for own in (shown, called))
    return [
        Layer(f"{label}: {literal(', '.join(map(str, name)))[:20]}", values, kind, calls)
        for name, values, calls in zip(maps, *rows, strict=False)
    ]


def _draw_on_areas(canvas: Canvas, graph: Graph, layer: Layer, marked: np.ndarray) -> None:
    ax, scale = map_axes(canvas, graph)[0], layer.scale()
    draw_areas(ax, graph, layer.values, {"black": marked}, cmap=scale.cmap, norm=scale.norm)
    layer.add_key(ax, ax=ax, location="bottom", shrink=0.5, aspect=35, pad=0.02, label=layer.label)


def _draw_in_a_row(canvas: Canvas, probabilities: xr.DataArray, called: xr.DataArray) -> None:
    probability, chosen = probabilities.values.ravel(), called.values.ravel()
    (ax,) = panels(canvas, 1, 3.5)
    ax.set(xlabel=literal(" by ".join(called.dims)), ylabel=literal(called.attrs["called_on"]))
    for marked, label, colour in ((~chosen, "Not called", GREY), (chosen, "Called", VERMILION)):
        ax.plot(np.flatnonzero(marked), probability[marked], "o", markersize=4, color=colour, label=label)
    ax.set_ylim(-0.03, 1.03)
    legend_above(ax)


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    on, rule = called.attrs["called_on"], called.attrs["rule"]
    return f"{int(called.sum()):,} of {called.size:,} are called on {on} ({rule})."


def methods(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    return f"The model was {result.attrs['model']}, and calls were made by this rule: {called.attrs['rule']}."


VIEW = View("Posterior probabilities", "", draw, finding, methods)
