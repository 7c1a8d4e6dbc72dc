"""Finding the polygons, their IDs and their coordinate system in a file or frame."""

import json
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialzoo.core import lazy
from spatialzoo.core.ids import as_number, as_text, labels_of, require_unique
from spatialzoo.core.text import FilePath, read_text
from spatialzoo.errors import InputError, examples
from spatialzoo.tabular import names
from spatialzoo.tabular.containers import members

_JSON = (".geojson", ".json", ".topojson")
_ENDINGS = (".shp", ".gpkg", ".fgb", ".kml", ".gml", *_JSON)
#: A shapefile keeps this many letters of a column's name.
_LONGEST_NAME = 10


def is_polygon_file(path: FilePath) -> bool:
    return Path(path).suffix.lower() in (*_ENDINGS, ".zip", ".geoparquet") or Path(path).is_dir()


def read_frame(path: FilePath, id: str | None, layer: str | None, notes: list[str]) -> pd.DataFrame:
    import geopandas

    if not Path(path).exists():
        raise InputError(f"Cannot read {path}: no such file.")
    try:
        if Path(path).suffix.lower() in (".parquet", ".geoparquet"):
            lazy.extra("pyarrow", path)
            return geopandas.read_parquet(path)
        source, name = _chosen_layer(path, id, layer, notes)
        frame = geopandas.read_file(source, layer=name, fid_as_index=True)
        lacks_ids = id is not None and not _columns_called(frame.columns, id)
        if lacks_ids and (own := _feature_ids(frame, source, name, str(id))):
            frame[id] = own
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, zipfile.BadZipFile, shapely.errors.ShapelyError) as error:
        raise InputError(f"Cannot read polygons from {path}: {str(error).partition('\n')[0]}") from error
    if not isinstance(frame, geopandas.GeoDataFrame):
        raise InputError(f"{path} holds no geometry.")
    return frame.reset_index(drop=True)


def _chosen_layer(path: FilePath, id: str | None, layer: str | None, notes: list[str]) -> tuple[str, str]:
    """The file and layer that is named, or the only one that has polygons and the column of IDs."""
    import pyogrio

    sources = {"": str(path)}
    if Path(path).suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            sources = {name: f"/vsizip/{Path(path).absolute()}/{name}" for name in members(archive, _ENDINGS)}
        sources = {name: file for name, file in sources.items() if not name.endswith(".json")} or sources
    found = [(member, file, *each) for member, file in sources.items() for each in pyogrio.list_layers(file)]
    if not found:
        raise InputError(f"{path} holds no shapefile, GeoPackage or GeoJSON.")
    if len(found) == 1 and layer is None:
        return found[0][1], found[0][2]
    repeated = len({name for _, _, name, _ in found}) < len(found)
    layers = {
        f"{member}:{name}" if repeated else name: (file, name, kind) for member, file, name, kind in found
    }
    if layer is not None:
        fitting = names.matching(layers, layer)
    else:
        kinds = {label: str(kind) for label, (_, _, kind) in layers.items()}
        fitting = [label for label, kind in kinds.items() if "Polygon" in kind or kind == "Unknown"]
        if id is not None and len(fitting) > 1:
            fields = {label: pyogrio.read_info(*layers[label][:2])["fields"] for label in fitting}
            fitting = [label for label in fitting if _columns_called(fields[label], id)]
    if len(fitting) != 1:
        wanted = "polygons" if id is None else f"polygons and a column {id!r}"
        wanted = f"the name {layer!r}" if layer else wanted
        raise InputError(
            f"{path} has the layers {examples(layers, 12)}, of which {examples(fitting) or 'none'} have {wanted}. "
            "Choose one with --layer (layer=)."
        )
    if layer is None:
        notes.append(
            f"Of the {len(layers)} layers of {Path(path).name}, {fitting[0]!r} was read; see --layer."
        )
    return layers[fitting[0]][:2]


def _feature_ids(frame: pd.DataFrame, source: str, layer: str, id: str) -> list[Any] | None:
    """IDs that the format keeps outside its columns. GDAL would number a GeoJSON's features if they had none."""
    import pyogrio

    if not source.lower().endswith(_JSON):
        column = pyogrio.read_info(source, layer)["fid_column"]
        return list(frame.index) if names.key(column) == names.key(id) else None
    if names.key(id) != "id":
        return None
    if source.startswith("/vsizip/"):
        return None if frame.index.tolist() == list(range(len(frame))) else list(frame.index)
    found = [feature.get("id") for feature in json.loads(read_text(source, [])).get("features", ())]
    return found if len(found) == len(frame) and any(label is not None for label in found) else None


def _columns_called(columns: Iterable[str], name: str) -> list[str]:
    return names.matching(columns, name) or names.matching(columns, name[:_LONGEST_NAME])


def ids_of(frame: pd.DataFrame, id: str | None, source: str) -> pd.Index | None:
    if id is None or id == frame.index.name:
        return labels_of(frame)
    if len(found := _columns_called(frame.columns, id)) != 1:
        raise InputError(
            f"{source} has no column called {id!r}; its columns are {examples(frame.columns, 12)}. Name one with "
            "--polygon-id, where 'id' also stands for GeoJSON's feature IDs."
        )
    column = frame[found[0]]
    if column.isna().any():
        raise InputError(
            f"{source}: column {id!r} is empty in rows {examples(np.flatnonzero(column.isna()) + 1)}."
        )
    ids = as_text(column).map(as_number) if column.dtype.kind == "f" else pd.Index(column)
    require_unique(ids, source)
    return ids


def crs_of(frame: pd.DataFrame, given: object, source: str, notes: list[str]) -> str:
    """The system as WKT; empty if it is absent, undefined, or degrees that the coordinates cannot be."""
    import pyproj

    try:
        crs = frame.crs if given is None else pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"{given!r} is not a coordinate system such as 'EPSG:27700'.") from error
    west, south, east, north = frame.total_bounds
    may_be_degrees = max(abs(west), abs(east)) <= 360 and max(abs(south), abs(north)) <= 90.001
    if crs is not None and not crs.name.lower().startswith("undefined"):
        if crs.is_projected or (crs.is_geographic and may_be_degrees):
            return crs.to_wkt()
        if given is not None:
            raise InputError(
                f"The coordinates of {source} reach {max(east, north):g}, so they are not in {given}."
            )
    if not may_be_degrees:
        notes.append(
            f"The coordinates of {Path(source).name} are not longitude and latitude, and it states no system "
            "(CRS) that fits them. Boundaries are written in the same coordinates, which web maps will misplace; "
            "name the system with --crs (crs=)."
        )
    return ""
