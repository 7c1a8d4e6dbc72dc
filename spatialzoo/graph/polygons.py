"""Polygons: reading them, finding which touch, and the borders they share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from spatialzoo.errors import InputError, count, examples
from spatialzoo.ids import as_number, as_text, require_unique
from spatialzoo.text import FilePath


@dataclass(frozen=True, eq=False)
class Shapes:
    """A valid shapely polygon for each site, and their coordinate system as WKT, empty if unknown."""

    geometry: np.ndarray
    crs: str

    def borders(self, edges: np.ndarray) -> np.ndarray:
        """For each edge, the line that its two areas share; if they only touch or lie apart, a short link
        between them.
        """
        first, second = self.geometry[edges[:, 0]], self.geometry[edges[:, 1]]
        shared = shapely.intersection(shapely.boundary(first), shapely.boundary(second))
        for edge, border in enumerate(shared):
            lines = [part for part in shapely.get_parts(border) if part.length > 0]
            if lines:
                shared[edge] = shapely.line_merge(shapely.MultiLineString(lines))
            elif border.is_empty:
                shared[edge] = shapely.shortest_line(first[edge], second[edge])
            else:
                shared[edge] = shapely.get_parts(border)[0]
        return shared


def is_polygon_file(path: FilePath) -> bool:
    return Path(path).suffix.lower() in (".shp", ".geojson", ".json", ".gpkg", ".zip")


def read_polygons(source: Any, id: str | None, notes: list[str]) -> tuple[Shapes, pd.Index | None]:
    import geopandas

    if isinstance(source, geopandas.GeoSeries | geopandas.GeoDataFrame):
        frame, name = source.to_frame() if source.ndim == 1 else source, "the polygons"
    else:
        if not Path(source).exists():
            raise InputError(f"Cannot read {source}: no such file.")
        try:
            frame, name = geopandas.read_file(source), str(source)
        except (RuntimeError, OSError, ValueError, shapely.errors.ShapelyError) as error:
            raise InputError(f"Cannot read polygons from {source}: {str(error).splitlines()[0]}") from error
        if not isinstance(frame, geopandas.GeoDataFrame):
            raise InputError(f"{source} holds no geometry.")
    ids = _ids(frame, id, name)
    labels = frame.index if ids is None else ids
    geometry = np.array(frame.geometry.values)
    polygonal = np.isin(
        shapely.get_type_id(geometry), (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
    )
    if (bad := ~polygonal | shapely.is_empty(geometry)).any():
        raise InputError(f"{name}: no polygon for {count(int(bad.sum()), 'area')} ({examples(labels[bad])}).")
    if (invalid := ~shapely.is_valid(geometry)).any():
        geometry[invalid] = shapely.make_valid(geometry[invalid], method="structure", keep_collapsed=False)
        notes.append(f"Repaired {count(int(invalid.sum()), 'invalid polygon')}: {examples(labels[invalid])}.")
    return Shapes(geometry, "" if frame.crs is None else frame.crs.to_wkt()), ids


def _ids(frame: Any, id: str | None, name: str) -> pd.Index | None:
    if id is None or id == frame.index.name:
        return None if isinstance(frame.index, pd.RangeIndex) and id is None else frame.index
    matching = [c for c in frame.columns if c == id] or [
        c for c in frame.columns if str(c).lower() == id.lower()
    ]
    if len(matching) != 1:
        raise InputError(
            f"{name} has no column called {id!r}; its columns are {examples(frame.columns, 12)}."
        )
    column = frame[matching[0]]
    if column.isna().any():
        raise InputError(
            f"{name}: column {id!r} is empty in rows {examples(np.flatnonzero(column.isna()) + 1)}."
        )
    ids = as_text(column).map(as_number) if column.dtype.kind == "f" else pd.Index(column)
    require_unique(ids, name)
    return ids


def contiguity(shapes: Shapes, rook: bool) -> sparse.csr_array:
    """Unit weights between polygons that meet.

    Testing the shapes, not shared vertices, also finds T-junctions and overlaps.
    """
    geometry = shapes.geometry
    first, second = shapely.STRtree(geometry).query(geometry, predicate="intersects")
    linked = first != second
    if rook:
        linked &= shapely.length(shapely.intersection(geometry[first], geometry[second])) > 0
    return sparse.csr_array((np.ones(linked.sum()), (first[linked], second[linked])), (len(geometry),) * 2)
