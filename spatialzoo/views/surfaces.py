"""Pictures of values on a cortical surface."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from spatialzoo.graph.layouts import Mesh
from spatialzoo.views.canvas import Canvas, panels
from spatialzoo.views.layers import Layer

#: Each view's directions, in RAS coordinates: rightwards, upwards, and towards the viewer.
_VIEWS = {
    "From the left": [[0, -1, 0], [0, 0, 1], [-1, 0, 0]],
    "From the right": [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    "From above": [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
}


def draw_surface(canvas: Canvas, mesh: Mesh, layers: list[Layer]) -> None:
    """A row of views for each layer. A flat surface has one view."""
    extents = np.ptp(mesh.coordinates, axis=0)
    flat = {"": np.eye(3)[np.argsort(extents == 0, kind="stable")]}
    views: dict[str, Any] = _VIEWS if extents.all() else flat
    centred, span = mesh.coordinates - mesh.coordinates.min(axis=0) - extents / 2, 1.06 * extents.max()
    for ax, layer in zip(panels(canvas, len(layers), 2.5), layers, strict=False):
        values, opacity = (mesh.fill(own)[mesh.faces].mean(axis=1) for own in (layer.values, layer.opacity()))
        opacity = np.nan_to_num(opacity)[:, None]
        bare = np.where(np.isnan(values), 0.6, 0.9)[:, None]
        colours = opacity * layer.colours(values)[:, :3] + (1 - opacity) * bare
        for number, directions in enumerate(views.values()):
            places = centred @ np.transpose(directions) + [number * span, 0, 0]
            _draw_view(ax, mesh, places, colours, layer.outline)
        ax.set_xticks(span * np.arange(len(views)), views)
        ax.set(yticks=[], aspect="equal")
        ax.set_title(layer.label, loc="left", fontsize=11)
        ax.tick_params(length=0, labelsize=9)
        ax.spines[:].set_visible(False)
        ax.margins(0.01)
        ax.autoscale_view()
        layer.add_key(ax, cax=ax.inset_axes((1.01, 0.08, 0.045 / len(views), 0.84)))


def _draw_view(
    ax: Axes, mesh: Mesh, places: np.ndarray, colours: np.ndarray, marked: np.ndarray | None
) -> None:
    """Triangles are painted from back to front, a slab at a time, so that nearer ones also hide outlines."""
    corners = places[mesh.faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = 0.55 + 0.45 * np.abs(normals[:, 2]) / (np.linalg.norm(normals, axis=1) + 1e-300)
    inside = np.zeros(mesh.faces.shape) if marked is None else mesh.fill(marked, 0.0)[mesh.faces]
    crossed = inside != np.roll(inside, 1, axis=1)
    middles = (corners + np.roll(corners, 1, axis=1))[..., :2] / 2
    for slab in np.array_split(np.argsort(corners[..., 2].mean(axis=1)), 12):
        faces, shaded = corners[slab, :, :2], colours[slab] * light[slab, None]
        ax.add_collection(PolyCollection(faces, color=shaded, linewidth=0.3, zorder=1, rasterized=True))
        lines = middles[slab][crossed[slab]].reshape(-1, 2, 2)
        ax.add_collection(LineCollection(lines, color="black", linewidth=0.9, zorder=1, rasterized=True))
