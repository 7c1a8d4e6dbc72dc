"""Maps of a result, wherever its sites lie: on a grid, on a mesh, or nowhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.graph.storage import unpack_place
from spatialzoo.views.site_tables import clusters_of
from spatialzoo.views.slices import Layer, draw_layers
from spatialzoo.views.surfaces import draw_surface

#: The calls, the effects and the probabilities of one map.
type Map = tuple[xr.DataArray, xr.DataArray, xr.DataArray]


def is_mapped(result: Any) -> bool:
    return "mask" in result["context"] or "mesh_faces" in result["context"]


def sites_word(result: Any) -> str:
    context = result["context"]
    return "voxels" if "mask" in context else "vertices" if "mesh_faces" in context else "regions"


def draw_maps(figure: Figure, result: Any, layers: list[Layer], interest: Any, names: Any) -> None:
    graph = unpack_place(result["context"].dataset)
    if graph is not None and graph.mesh is not None:
        draw_surface(figure, graph.mesh, layers)
    else:
        draw_layers(figure, None if graph is None else graph.grid, layers, interest, names)


def cluster_tables(
    result: Any, maps: Mapping[str, Map], column: str, **at_peak: Mapping[str, Any]
) -> pd.DataFrame:
    """The clusters of each map, whose name is in ``column``. ``at_peak`` has more fields, by map, to read at peaks."""
    graph, tables = unpack_place(result["context"].dataset), {}
    assert graph is not None
    for name, (called, effect, probability) in maps.items():
        table = clusters_of(graph, called.values, effect.values, probability.values)
        peaks = [np.argmax(called.values & (effect.values == peak)) for peak in table["peak_effect"]]
        tables[name] = table.assign(**{key: fields[name].values[peaks] for key, fields in at_peak.items()})
    return pd.concat(tables, names=[column, None]).reset_index(0).reset_index(drop=True)


def largest(clusters: pd.DataFrame) -> pd.DataFrame:
    return clusters.nlargest(12, "voxels" if "voxels" in clusters else "area_mm2")
