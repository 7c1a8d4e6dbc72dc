"""Maps of a result, wherever its sites lie: on a grid, on a mesh, or nowhere."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from spatialzoo.core.style import BLUE, VERMILION
from spatialzoo.graph.storage import unpack, unpack_grid, unpack_place
from spatialzoo.views import literal
from spatialzoo.views.canvas import Canvas, panels
from spatialzoo.views.layers import Layer
from spatialzoo.views.site_tables import clusters_of
from spatialzoo.views.slices import draw_slices
from spatialzoo.views.surfaces import draw_surface
from spatialzoo.views.underlay import underlay_of

#: Of the sites.
type Names = np.ndarray | Sequence[object]


def is_mapped(result: xr.DataTree) -> bool:
    return "mask" in result["context"] or "mesh_faces" in result["context"]


def sites_word(result: xr.DataTree, otherwise: str = "regions") -> str:
    context = result["context"]
    return "voxels" if "mask" in context else "vertices" if "mesh_faces" in context else otherwise


def draw_maps(
    canvas: Canvas, result: xr.DataTree, layers: list[Layer], interest: np.ndarray, names: Names
) -> None:
    """On a mesh; on the slices with most ``interest``; or else as bars, one for each of the sites' ``names``."""
    context = result["context"].dataset
    if (grid := unpack_grid(context)) is not None and grid.mask.ndim > 1:
        draw_slices(canvas, grid, layers, interest, underlay_of(result))
    elif "mesh_faces" in context and (mesh := unpack(context).mesh) is not None:
        draw_surface(canvas, mesh, layers)
    else:
        _draw_bars(canvas, layers, names)


def _draw_bars(canvas: Canvas, layers: list[Layer], names: Names) -> None:
    for ax, layer in zip(panels(canvas, len(layers), 2.1), layers, strict=False):
        marked = np.zeros(len(names), bool) if layer.outline is None else np.asarray(layer.outline)
        ax.bar(np.arange(len(names)), layer.values, color=np.where(marked, VERMILION, BLUE))
        title = layer.label if layer.outline is None else f"{layer.label} (orange: called)"
        ax.set_title(title, loc="left", fontsize=11)
        ax.set_ylim((0, 1) if layer.kind == "probability" else None)
        _name_sites(ax, names)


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
        labels = [literal(name)[:20] for name in names]
        ax.set_xticks(np.arange(len(names)), labels, rotation=90 if len(names) > 10 else 0)


def caption(result: xr.DataTree) -> str:
    """How to read the maps."""
    if not is_mapped(result):
        return ""
    if (underlay := underlay_of(result)) is None and "mesh_faces" not in result["context"]:
        return "Calls are outlined in black."
    on = "the mesh" if underlay is None else underlay.name
    return f"The maps are drawn on {on}. Calls are solid and outlined in black, and other values fade with their size."


def cluster_tables(
    result: xr.DataTree,
    summary: xr.Dataset,
    called: xr.DataArray,
    effect: str,
    probability: str,
    /,
    **at_peak: str,
) -> pd.DataFrame:
    """The clusters of each map along the first dimension of ``called``.

    The other arguments name fields of the summary. Those of ``at_peak`` that it has are read at the peaks.
    """
    graph, dim, tables = unpack_place(result["context"].dataset), called.dims[0], {}
    assert graph is not None
    for name in called[dim].values.tolist():
        own, calls = summary.sel({dim: name}), called.sel({dim: name}).values
        sites = pd.DataFrame({"called": calls, "effect_mean": own[effect], "p_exceeds": own[probability]})
        table = clusters_of(graph, sites)
        more = {key: own[field].values[table.index] for key, field in at_peak.items() if field in own}
        tables[name] = table.assign(**more)
    return pd.concat(tables, names=[dim, None]).reset_index(0).reset_index(drop=True)


def largest(clusters: pd.DataFrame) -> pd.DataFrame:
    return clusters.nlargest(12, "voxels" if "voxels" in clusters else "area_mm2")
