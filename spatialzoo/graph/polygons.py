"""Polygons: checking them, finding which touch, and the borders they share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialzoo.core.text import FilePath
from spatialzoo.errors import Doubt, InputError, count, examples
from spatialzoo.graph import polygon_files

if TYPE_CHECKING:
    import geopandas
    import pyproj

type PolygonSource = FilePath | geopandas.GeoDataFrame | geopandas.GeoSeries
type CrsLike = str | int | pyproj.CRS

#: As shares of the median area's width: a gap that only rounding can have left, and one that is suspect.
_HAIRLINE, _SLIVER = 1e-6, 3e-3


@dataclass(frozen=True, eq=False)
class Shapes:
    """A valid shapely polygon for each site, and their coordinate system as WKT, empty if unknown."""

    geometry: np.ndarray
    crs: str

    @property
    def width(self) -> float:
        """Of the median area."""
        return float(np.sqrt(np.median(shapely.area(self.geometry))))

    def borders(self, edges: np.ndarray) -> np.ndarray:
        """For each edge, the line that its two areas share; if they only touch or lie apart, a short link
        between them.
        """
        first, second = self.geometry[edges[:, 0]], self.geometry[edges[:, 1]]
        shared = shapely.intersection(shapely.boundary(first), shapely.boundary(second))
        gaps = shapely.distance(first, second)
        near = (gaps > 0) & (gaps < _SLIVER * self.width)
        shared[near] = _facing(first[near], second[near], np.maximum(2 * gaps[near], _HAIRLINE * self.width))
        for edge, border in enumerate(shared):
            lines = [part for part in shapely.get_parts(border) if part.length > 0]
            if lines:
                shared[edge] = shapely.line_merge(shapely.MultiLineString(lines))
            elif border.is_empty:
                shared[edge] = shapely.shortest_line(first[edge], second[edge])
            else:
                shared[edge] = shapely.get_parts(border)[0]
        return shared


def _facing(first: np.ndarray, second: np.ndarray, reach: float | np.ndarray) -> np.ndarray:
    """The parts of the first outlines that lie within reach of the second polygons."""
    return shapely.intersection(shapely.boundary(first), shapely.buffer(second, reach))


def read_polygons(
    source: PolygonSource,
    id: str | None,
    notes: list[str],
    layer: str | None = None,
    crs: CrsLike | None = None,
) -> tuple[Shapes, pd.Index | None]:
    import geopandas

    if isinstance(source, geopandas.GeoSeries | geopandas.GeoDataFrame):
        frame, name = source.to_frame() if source.ndim == 1 else source, "the polygons"
    else:
        frame, name = polygon_files.read_frame(source, id, layer, notes), str(source)
    if frame.empty:
        raise InputError(f"{name} holds no areas.")
    ids = polygon_files.ids_of(frame, id, name)
    labels = frame.index if ids is None else ids
    geometry = np.array(frame.geometry.values)
    kinds = shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON
    polygonal = np.isin(shapely.get_type_id(geometry), kinds)
    if (bad := ~polygonal | shapely.is_empty(geometry)).any():
        raise InputError(f"{name}: no polygon for {count(bad.sum(), 'area')} ({examples(labels[bad])}).")
    if (invalid := ~shapely.is_valid(geometry)).any():
        geometry[invalid] = shapely.make_valid(geometry[invalid], method="structure", keep_collapsed=False)
        notes.append(f"Repaired {count(invalid.sum(), 'invalid polygon')}: {examples(labels[invalid])}.")
    return Shapes(geometry, polygon_files.crs_of(frame, crs, name, notes)), ids


def contiguity(shapes: Shapes, rook: bool, snap: float | None, notes: list[str]) -> sparse.csr_array:
    """Unit weights between polygons that meet, or that share a border across a gap of at most ``snap``.

    Testing the shapes, not shared vertices, also finds T-junctions and overlaps.
    """
    if snap is not None and not 0 <= snap < np.inf:
        raise InputError(f"snap must be a distance in the map's units, not {snap!r}.")
    geometry, reach = shapes.geometry, _HAIRLINE * shapes.width if snap is None else snap
    pairs = shapely.STRtree(geometry).query(geometry, "dwithin", max(reach, _SLIVER * shapes.width))
    pairs = pairs[:, pairs[0] < pairs[1]]
    first, second = geometry[pairs]
    linked, gaps = shapely.intersects(first, second), shapely.distance(first, second)
    if rook:
        linked[linked] = shapely.length(shapely.intersection(first[linked], second[linked])) > 0
    if (closed := ~linked & (gaps <= reach) & (reach > 0)).any() and rook:
        # Two areas that meet at a sharp point also lie within reach for some way.
        least = max(4 * reach, min(1000 * reach, 0.02 * shapes.width))
        closed[closed] = shapely.length(_facing(first[closed], second[closed], reach)) > least
    if closed.any():
        notes.append(
            f"Linked {count(closed.sum(), 'pair')} of areas across gaps of at most {reach:.2g}; see --snap."
        )
    linked |= closed
    upper = sparse.csr_array((np.ones(linked.sum()), tuple(pairs[:, linked])), (len(geometry),) * 2)
    pieces = connected_components(upper, directed=False)[1]
    if (cut := pieces[pairs[0]] != pieces[pairs[1]]).any() and (widest := gaps[cut].max()) > 0:
        notes.append(
            Doubt(
                f"The map is in {pieces.max() + 1} pieces, some parted only by gaps of up to {widest:.2g} in its "
                f"units. If those are faults of drawing, close them with --snap {1.1 * widest:.2g} (snap=)."
            )
        )
    elif (several := int(np.sum(np.bincount(pieces) > 1))) > 1:
        notes.append(f"Islands aside, the map is in {several} pieces that are not connected.")
    return sparse.csr_array(upper + upper.T)
