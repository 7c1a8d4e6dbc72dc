"""Pictures of values on a cortical surface."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from spatialzoo.graph.layouts import Mesh
from spatialzoo.views.slices import Layer

#: Each view's directions, in RAS coordinates: rightwards, upwards, and towards the viewer.
_VIEWS = {
    "From the left": [[0, -1, 0], [0, 0, 1], [-1, 0, 0]],
    "From the right": [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    "From above": [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
}


def draw_surface(figure: Figure, mesh: Mesh, layers: list[Layer]) -> None:
    """A row of views for each layer. A flat surface has one view."""
    extents = np.ptp(mesh.coordinates, axis=0)
    views: dict[str, Any] = (
        _VIEWS if extents.all() else {"": np.eye(3)[np.argsort(extents == 0, kind="stable")]}
    )
    figure.set_size_inches(10, 2.2 * len(layers) + 0.3)
    rows = figure.subplots(len(layers), len(views), squeeze=False)
    for layer, axes in zip(layers, rows, strict=True):
        style = layer.style()
        scale = ScalarMappable(Normalize(style.get("vmin"), style.get("vmax")), style["cmap"])
        values = mesh.fill(layer.values)[mesh.faces].mean(axis=1)
        colours = np.where(np.isnan(values)[:, None], 0.6, scale.to_rgba(values)[:, :3])
        for ax, (title, directions) in zip(axes, views.items(), strict=True):
            _draw_view(ax, mesh, mesh.coordinates @ np.transpose(directions), colours, layer.outline)
            ax.set_title(title * (layer is layers[0]), fontsize=10)
        figure.colorbar(scale, ax=list(axes), label=layer.label, shrink=0.85, pad=0.02)


def _draw_view(ax: Any, mesh: Mesh, places: np.ndarray, colours: np.ndarray, marked: Any) -> None:
    """Triangles are painted from back to front, a slab at a time, so that nearer ones also hide outlines."""
    corners = places[mesh.faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = 0.65 + 0.35 * np.abs(normals[:, 2]) / (np.linalg.norm(normals, axis=1) + 1e-300)
    inside = np.zeros(mesh.faces.shape) if marked is None else mesh.fill(marked, 0.0)[mesh.faces]
    crossed, middles = (
        inside != np.roll(inside, 1, axis=1),
        (corners + np.roll(corners, 1, axis=1))[..., :2] / 2,
    )
    for slab in np.array_split(np.argsort(corners[..., 2].mean(axis=1)), 12):
        shaded = colours[slab] * light[slab, None]
        ax.add_collection(PolyCollection(corners[slab, :, :2], color=shaded, linewidth=0.3, zorder=1))
        lines = middles[slab][crossed[slab]].reshape(-1, 2, 2)
        ax.add_collection(LineCollection(lines, color="black", linewidth=0.9, zorder=1))
    ax.set_axis_off()
    ax.set_aspect("equal")
    ax.autoscale_view()
