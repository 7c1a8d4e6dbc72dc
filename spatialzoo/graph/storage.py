"""A graph as plain arrays inside a saved result."""

import numpy as np
import shapely
import xarray as xr
from scipy import sparse

from spatialzoo.graph.core import Graph
from spatialzoo.graph.lattice import Grid, lattice_links
from spatialzoo.graph.layouts import Grayordinates, Line, Mesh
from spatialzoo.graph.polygons import Shapes

_OFFSETS = ("ring_start", "polygon_start", "shape_start")
#: The fields of ``Grayordinates``, with their dimensions.
_LAYOUT = {"names": "cifti_name", "structure": "mesh_vertex", "cells": ("mesh_vertex", "corner")}
_LAYOUT |= {"listed": "cifti_row", "affine": ("affine_row", "affine_column"), "shape": "corner"}


def pack(graph: Graph) -> xr.Dataset:
    links, sets = sparse.triu(graph.links).tocoo(), graph.sets.tocoo()
    packed = xr.Dataset(
        {
            "link_sites": (("link", "end"), np.column_stack([links.row, links.col]).astype(np.int32)),
            "link_weight": ("link", links.data),
            "set_members": (("membership", "end"), np.column_stack([sets.row, sets.col]).astype(np.int32)),
        },
        attrs={"n_sites": graph.n_sites},
    )
    if graph.set_names.size:
        packed["set_names"] = "set", graph.set_names
    if graph.line is not None:
        packed["position"] = "line_site", graph.line.position
        packed["group"] = "line_site", graph.line.group
    if graph.mesh is not None:
        packed["mesh_coordinates"] = ("mesh_vertex", "corner"), graph.mesh.coordinates
        packed["mesh_faces"] = ("mesh_face", "corner"), graph.mesh.faces
        packed["mesh_vertices"] = "mesh_site", graph.mesh.vertices
        if (layout := graph.mesh.layout) is not None:
            packed = packed.assign({f"cifti_{n}": (dims, getattr(layout, n)) for n, dims in _LAYOUT.items()})
    if graph.shapes is not None:
        packed = packed.merge(_pack_shapes(graph.shapes), combine_attrs="no_conflicts")
    return packed if graph.grid is None else packed.merge(pack_grid(graph.grid), combine_attrs="override")


def unpack(packed: xr.Dataset) -> Graph:
    """The graph, without its IDs, which the result holds as coordinates."""
    n_sites, ends = int(packed.attrs["n_sites"]), tuple(packed["link_sites"].values.T)
    upper = sparse.csr_array((packed["link_weight"].values, ends), (n_sites,) * 2)
    graph = Graph(upper + upper.T)
    sites, sets = packed["set_members"].values.T
    graph.set_names = packed["set_names"].values if "set_names" in packed else graph.set_names
    n_sets = max(sets.max(initial=-1) + 1, graph.set_names.size)
    graph.sets = sparse.csr_array((np.ones(sites.size), (sites, sets)), (n_sites, n_sets))
    if "position" in packed:
        graph.line = Line(packed["position"].values, packed["group"].values)
    if "mesh_faces" in packed:
        coordinates, faces, vertices = (
            packed[f"mesh_{n}"].values for n in ("coordinates", "faces", "vertices")
        )
        layout = (
            Grayordinates(*(packed[f"cifti_{n}"].values for n in _LAYOUT))
            if "cifti_names" in packed
            else None
        )
        graph.mesh = Mesh(coordinates, faces, vertices, layout)
    graph.grid = unpack_grid(packed)
    graph.shapes = _unpack_shapes(packed) if "vertices" in packed else None
    return graph


def pack_place(graph: Graph) -> xr.Dataset:
    """Enough to draw maps and find their clusters: the grid, if there is one, and else the whole graph."""
    return pack(graph) if graph.grid is None else pack_grid(graph.grid)


def unpack_place(packed: xr.Dataset) -> Graph | None:
    """From ``pack`` or ``pack_place``. A grid alone gives links between cells that share a face."""
    if "link_sites" in packed:
        return unpack(packed)
    if (grid := unpack_grid(packed)) is None:
        return None
    graph = Graph(lattice_links(grid.mask, 1))
    graph.grid = grid
    return graph


def pack_grid(grid: Grid) -> xr.Dataset:
    packed = xr.Dataset({"mask": (("grid_i", "grid_j", "grid_k")[: grid.mask.ndim], grid.mask)})
    if grid.affine is not None:
        packed["affine"] = ("affine_row", "affine_column"), grid.affine
    return packed


def unpack_grid(packed: xr.Dataset) -> Grid | None:
    if "mask" not in packed:
        return None
    return Grid(packed["mask"].values.astype(bool), packed["affine"].values if "affine" in packed else None)


def _pack_shapes(shapes: Shapes) -> xr.Dataset:
    multiple = [shapely.MultiPolygon(list(shapely.get_parts(shape))) for shape in shapes.geometry]
    _, vertices, offsets = shapely.to_ragged_array(multiple, include_z=False)
    starts = {name: (f"{name}_index", offset) for name, offset in zip(_OFFSETS, offsets, strict=True)}
    return xr.Dataset({"vertices": (("vertex", "end"), vertices)} | starts, attrs={"crs": shapes.crs})


def _unpack_shapes(packed: xr.Dataset) -> Shapes:
    vertices, offsets = packed["vertices"].values, tuple(packed[name].values for name in _OFFSETS)
    geometry = shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, vertices, offsets)
    return Shapes(geometry, packed.attrs["crs"])
