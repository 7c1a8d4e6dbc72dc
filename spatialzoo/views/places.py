"""Maps of a result, wherever its sites lie: on a grid, on a mesh, or nowhere."""

import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from spatialzoo.core.style import BLUE, VERMILION
from spatialzoo.graph.storage import unpack, unpack_grid
from spatialzoo.views import literal
from spatialzoo.views.canvas import Canvas, panels
from spatialzoo.views.layers import Layer
from spatialzoo.views.slices import draw_slices
from spatialzoo.views.surfaces import draw_surface
from spatialzoo.views.underlay import underlay_of

_MOST_NAMED = 60
#: Of the sites.
type Names = np.ndarray | Sequence[object]


def is_mapped(result: xr.DataTree) -> bool:
    return "mask" in result["context"] or "mesh_faces" in result["context"]


def sites_word(result: xr.DataTree, otherwise: str = "regions") -> str:
    if "cifti_names" in (context := result["context"]):
        return "grayordinates"
    return "voxels" if "mask" in context else "vertices" if "mesh_faces" in context else otherwise


def draw_maps(
    canvas: Canvas, result: xr.DataTree, layers: list[Layer], interest: np.ndarray, names: Names
) -> None:
    """On a mesh; on the slices with most ``interest``; or else as points, one for each of the sites' ``names``."""
    context = result["context"].dataset
    if (grid := unpack_grid(context)) is not None and grid.mask.ndim > 1:
        draw_slices(canvas, grid, layers, interest, underlay_of(result))
    elif "mesh_faces" in context and (mesh := unpack(context).mesh) is not None:
        draw_surface(canvas, mesh, layers)
    else:
        _draw_points(canvas, layers, names)


def _draw_points(canvas: Canvas, layers: list[Layer], names: Names) -> None:
    """Side by side, with a line for each site, so that no name runs into another."""
    is_named, rows = len(names) <= _MOST_NAMED, np.arange(len(names))
    axes = panels(
        canvas, len(layers), 1.3 + 0.2 * min(len(names), _MOST_NAMED if is_named else 25), len(layers)
    )
    for ax, layer in zip(axes, layers, strict=False):
        marked = np.zeros(len(names), bool) if layer.outline is None else np.asarray(layer.outline)
        colours = np.where(marked, VERMILION, BLUE)
        if layer.interval is not None:
            ax.hlines(rows, *layer.interval, colors=colours.tolist(), linewidth=1.5 if is_named else 0.5)
        ax.scatter(layer.values, rows, c=colours, s=22 if is_named else 4, zorder=3)
        ax.axvline(0.0, color="0.8", linewidth=0.8, zorder=0)
        ax.set_title(textwrap.fill(layer.label, 96 // len(layers)), fontsize=10)
        ax.set(ylim=(len(names) - 0.5, -0.5), xlim=(-0.04, 1.04) if layer.kind == "probability" else None)
        ax.locator_params("x", nbins=4)
        if ax is not axes[0] or is_named:
            ax.set_yticks(
                rows[: len(names) * is_named],
                _short(names) if ax is axes[0] else [""] * len(names) * is_named,
            )


def _short(names: Names) -> list[str]:
    """An atlas's names often differ only at their ends."""
    return [literal(own if len(own) <= 32 else f"{own[:14]}\u2026{own[-17:]}") for own in map(str, names)]


def draw_rows(canvas: Canvas, layers: list[Layer], names: Names) -> None:
    """Layers that share a scale, as rows of coloured cells."""
    (ax,) = panels(canvas, 1, 1.2 + 0.3 * len(layers))
    rows = [layer.values for layer in layers]
    ax.imshow(layers[0].colours(rows), aspect="auto", interpolation="nearest")
    ax.set_yticks(np.arange(len(layers)), [layer.label for layer in layers])
    layers[0].add_key(ax, ax=ax)
    _name_sites(ax, names)


def _name_sites(ax: Axes, names: Names) -> None:
    if len(names) <= 40:
        labels = _short(names)
        ax.set_xticks(
            np.arange(len(names)), labels, rotation=90 if len(names) * max(map(len, labels)) > 70 else 0
        )


def caption(result: xr.DataTree) -> str:
    """How to read the maps."""
    if not is_mapped(result):
        return "Points are posterior means, lines are 95% intervals, and calls are orange."
    if (underlay := underlay_of(result)) is None and "mesh_faces" not in result["context"]:
        return "Calls are outlined in black."
    on = "the mesh" if underlay is None else underlay.name
    return f"The maps are drawn on {on}. Calls are solid and outlined in black, and other values fade with their size."
