"""Pictures of values on areas, with chosen edges drawn over them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PatchCollection
from scipy.sparse.csgraph import dijkstra
from shapely.plotting import patch_from_polygon

from spatialzoo.graph import Graph
from spatialzoo.views.canvas import WIDTH, Canvas, panels


def draw_areas(
    ax: Axes,
    graph: Graph,
    values: np.ndarray,
    marked: Mapping[str, np.ndarray],
    width: float = 1.0,
    **colours: Any,
) -> Collection:
    """A map or, with no polygons, a network. ``marked`` has the edges to draw in each colour, the topmost last.

    ``width`` is the share of the figure's that the axes have. Returns the coloured artist.
    """
    ax.set_axis_off()
    if graph.shapes is None:
        return _network(ax, graph, values, marked, width, colours)
    patches = [patch_from_polygon(shape) for shape in graph.shapes.geometry]
    thin = min(1.0, 12 / np.sqrt(len(graph))) * width
    pen = width**0.5
    filled = PatchCollection(patches, array=values, edgecolor="0.65", linewidth=0.3 * thin**1.5, **colours)
    ax.add_collection(filled)
    for colour, edges in marked.items():
        parts = shapely.get_parts(graph.shapes.borders(edges))
        lines = [shapely.get_coordinates(part) for part in parts[shapely.length(parts) > 0]]
        ax.add_collection(
            LineCollection(lines, color="white", linewidth=pen * (1.6 + 1.3 * thin), capstyle="round")
        )
        ax.add_collection(
            LineCollection(lines, color=colour, linewidth=pen * (0.9 + thin), capstyle="round", zorder=3)
        )
        x, y = shapely.get_coordinates(parts[shapely.length(parts) == 0]).T
        ax.scatter(x, y, s=2 + 6 * thin**2, zorder=3, color=colour, linewidths=0)
    ax.margins(0.01)
    ax.autoscale_view()
    ax.set_aspect(_stretch(graph))
    return filled


def map_axes(canvas: Canvas, graph: Graph, number: int = 1, across: int = 1) -> list[Axes]:
    """As tall as the map's shape asks for."""
    height_over_width, down = 0.8, -(-number // across)
    if graph.shapes is not None:
        west, south, east, north = shapely.total_bounds(graph.shapes.geometry)
        height_over_width = _stretch(graph) * (north - south) / (east - west)
    height = np.clip((WIDTH - 0.5) * height_over_width, 2.5, 8) / across
    return panels(canvas, number, height + 0.9 / down + 0.3 * (number > 1), across)


def _stretch(graph: Graph) -> float:
    """Degrees of longitude shorten away from the equator.

    With no stated system, small coordinates are taken for degrees.
    """
    assert graph.shapes is not None
    west, south, east, north = shapely.total_bounds(graph.shapes.geometry)
    fits = max(abs(west), abs(east)) <= 180 and max(abs(south), abs(north)) < 85
    plausible = fits and min(abs(west), abs(south)) > 1
    degrees = graph.shapes.crs.startswith("GEOG") if graph.shapes.crs else plausible
    return float(1 / np.cos(np.radians((south + north) / 2))) if degrees else 1.0


def _places(graph: Graph) -> np.ndarray:
    """Large pieces lie side by side, each by pivot multidimensional scaling. Small ones are in a row below."""
    piece, places = graph.components(), np.zeros((len(graph), 2))
    sizes = np.bincount(piece)
    is_large, left = (sizes >= sizes.max() / 10) & (sizes > 2), 0.0
    for number in np.flatnonzero(is_large):
        members, side = np.flatnonzero(piece == number), np.sqrt(sizes[number] / sizes.max())
        pivots = members[np.linspace(0, members.size - 1, min(members.size, 80)).astype(int)]
        squares = dijkstra(graph.adjacency, unweighted=True, indices=pivots)[:, members].T ** 2
        squares -= squares.mean(axis=0)
        axes = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)[0][:, :2]
        axes = axes[:, ::-1] if is_large.sum() > 1 else axes
        places[members] = side * (axes - axes.min(axis=0)) / (np.ptp(axes, axis=0) + 1e-12) + [left, 0.0]
        left += side + 0.1
    rest = np.argsort(piece, kind="stable")[~is_large[np.sort(piece)]]
    places[rest, 0], places[rest, 1] = np.linspace(0, max(left - 0.1, 1), rest.size + 2)[1:-1], -0.1
    return places


def _network(
    ax: Axes,
    graph: Graph,
    values: np.ndarray,
    marked: Mapping[str, np.ndarray],
    width: float,
    colours: dict[str, Any],
) -> Collection:
    places = _places(graph)
    ax.add_collection(LineCollection(places[graph.edges], color="0.8", linewidth=0.6 * width**0.5))
    for colour, edges in marked.items():
        ax.add_collection(LineCollection(places[edges], color=colour, linewidth=1.5 * width**0.5))
    size = np.clip(6000 / len(graph), 6, 120) * width**1.5
    x, y = places.T
    return ax.scatter(x, y, c=values, s=size, edgecolors="0.4", linewidths=0.4 * width, zorder=3, **colours)
