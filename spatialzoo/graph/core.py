"""The ``Graph`` class."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialzoo.errors import InputError, count, examples
from spatialzoo.graph import files, gene_sets, lattice, polygons
from spatialzoo.graph.lattice import Grid
from spatialzoo.graph.layouts import Line, Mesh, mesh_of
from spatialzoo.graph.polygons import Shapes
from spatialzoo.graph.weights import checked_weights
from spatialzoo.ids import as_pandas, as_text, labels_of, match_ids, require_unique
from spatialzoo.text import FilePath


class Graph:
    """An undirected graph with non-negative weights, stored sparsely.

    Parameters
    ----------
    weights
        A symmetric dense or sparse matrix, a labelled square ``DataFrame``, or a libpysal ``W`` or ``Graph``.
    ids
        One label for each site. Labelled data are joined to the graph by these.
    symmetrize
        Accept one-way links, and give each pair the larger of its two weights.

    Attributes
    ----------
    links, sets
        The weight of a pair is its entry in ``links`` plus the number of columns of the site-by-set
        incidence ``sets`` that hold both. Cliques are never expanded into edges.
    notes
        What was dropped or assumed in making the graph.
    """

    def __init__(self, weights: Any, ids: Iterable[Any] | None = None, *, symmetrize: bool = False) -> None:
        notes: list[str] = []
        matrix, own_ids = _unwrap(weights, notes)
        labels = own_ids if ids is None else list(ids)
        if _names_in_another_order(own_ids, labels):
            order = match_ids(labels or (), own_ids or (), ("ids", "the weights"), notes)
            matrix = matrix[order][:, order]
        self.labelled = labels is not None
        self.ids = pd.RangeIndex(matrix.shape[0]) if labels is None else pd.Index(labels, tupleize_cols=False)
        if len(self.ids) != matrix.shape[0]:
            raise InputError(f"The graph has {matrix.shape[0]:,} sites but {len(self.ids):,} IDs.")
        if self.labelled:
            require_unique(as_text(self.ids), "the graph")
        self.links = checked_weights(matrix, self.ids, symmetrize, notes)
        self.sets = sparse.csr_array((self.n_sites, 0))
        self.grid: Grid | None = None
        self.shapes: Shapes | None = None
        self.mesh: Mesh | None = None
        self.line: Line | None = None
        self.set_names = np.empty(0, object)
        self.notes = tuple(notes)

    @classmethod
    def read(
        cls,
        path: FilePath,
        *,
        ids: Iterable[Any] | None = None,
        symmetrize: bool = False,
        weighted: bool = False,
    ) -> Graph:
        """Read a GAL, GWT, INLA, WinBUGS or edge-list file. For polygons, see ``from_polygons``.

        ``ids`` lists sites that may have no link, which edge lists and GWT files cannot name. The third
        column of a GWT file often holds distances, so it is ignored unless ``weighted``.
        """
        notes: list[str] = []
        matrix, labels = files.read_neighbours(path, None if ids is None else list(ids), weighted, notes)
        return cls(matrix, labels, symmetrize=symmetrize)._noting(notes)

    @classmethod
    def from_mask(cls, mask: Any, *, connectivity: int = 1) -> Graph:
        """The lattice of an array's or image's non-zero cells, in C order.

        Cells are neighbours across faces (``connectivity=1``), also edges (2) or also corners (3).
        """
        notes: list[str] = []
        grid = lattice.grid_of(mask, notes)
        graph = cls(lattice.lattice_links(grid.mask, connectivity))._noting(notes)
        graph.grid = grid
        return graph

    @classmethod
    def from_mesh(cls, coordinates: Any, faces: Any, *, mask: Any = None) -> Graph:
        """The vertices of a triangulated surface, linked along the triangles' sides. See ``io.read_mesh``.

        ``mask`` has one value for each vertex, and is zero where it is left out, as on the medial wall.
        """
        mesh = mesh_of(coordinates, faces, mask)
        graph = cls(mesh.links())
        graph.mesh = mesh
        return graph

    @classmethod
    def from_polygons(
        cls,
        source: Any,
        id: str | None = None,
        *,
        rook: bool = False,
        layer: str | None = None,
        crs: Any = None,
        snap: float | None = None,
    ) -> Graph:
        """Link polygons that share a point or, if ``rook``, a border. They are kept for maps.

        ``source`` is a shapefile, GeoJSON or GeoPackage file, or a ``GeoDataFrame``. ``id`` names the
        column of IDs; without it, a frame's index serves. ``layer`` chooses among those of a GeoPackage or zip
        archive, and ``crs`` states the coordinate system in place of the file's. Gaps of up to ``snap``, in the
        map's units, count as shared borders; by default, up to a millionth of the median area's width.
        """
        notes: list[str] = []
        shapes, ids = polygons.read_polygons(source, id, notes, layer, crs)
        graph = cls(polygons.contiguity(shapes, rook, snap, notes), ids)._noting(notes)
        graph.shapes = shapes
        return graph

    def with_polygons(
        self, source: Any, id: str | None = None, *, layer: str | None = None, crs: Any = None
    ) -> Graph:
        """This graph, with polygons for maps, joined by ID. Its links do not change."""
        notes: list[str] = []
        shapes, ids = polygons.read_polygons(source, id, notes, layer, crs)
        order = match_ids(
            self.ids,
            range(len(shapes.geometry)) if ids is None else ids,
            ("the graph", "the polygons"),
            notes,
        )
        graph = copy.copy(self)._noting(notes)
        graph.shapes = Shapes(shapes.geometry[order], shapes.crs)
        return graph

    @classmethod
    def from_positions(
        cls,
        positions: Any,
        *,
        ids: Iterable[Any] | None = None,
        groups: Any = None,
        weights: Sequence[float] = (1.0,),
        max_gap: float = np.inf,
    ) -> Graph:
        """Chains of ordered positions, such as genes along chromosomes (``groups``).

        Sites ``k`` places apart get ``weights[k - 1]``, unless they are more than ``max_gap`` apart.
        A labelled ``Series`` supplies its own ``ids``.
        """
        positions, groups = as_pandas(positions), as_pandas(groups)
        own = labels_of(positions)
        if (
            isinstance(positions, pd.Series)
            and isinstance(groups, pd.Series)
            and not groups.index.equals(positions.index)
        ):
            if own is not None and labels_of(groups) is None:  # row numbers, beside IDs
                groups = groups.to_numpy()
            else:
                groups = groups.iloc[match_ids(positions.index, groups.index, ("positions", "groups"), [])]
        order = None
        if ids is None and own is not None and not isinstance(own, pd.RangeIndex):
            ids = own
        elif own is not None and ids is not None and set(as_text(ids := list(ids))) == set(as_text(own)):
            ids, order = own, ids
        graph = cls(lattice.chain_links(positions, groups, weights, max_gap), ids)
        names = [""] * len(graph) if groups is None else as_text(np.asarray(groups))
        graph.line = Line(np.asarray(positions, float), np.array(names, object))
        return graph if order is None else graph.join(order)

    @classmethod
    def from_gene_sets(
        cls, sets: FilePath | Mapping[str, Iterable[str]], genes: Iterable[Any] | None = None
    ) -> Graph:
        """Link genes by the number of sets they share. ``sets`` is a GMT file or a mapping.

        The graph holds exactly ``genes``, with those in no set as islands. Left out, it holds the sets'
        members and adapts to the genes of the labelled data that it is later joined to.
        """
        notes: list[str] = []
        members = sets if isinstance(sets, Mapping) else gene_sets.read_gmt(sets, notes)
        incidence, names = gene_sets.incidence(members)
        graph = cls(sparse.csr_array((len(names), len(names))), names)._noting(notes)
        graph.sets, graph.set_names = incidence, np.array(as_text(members), object)
        return graph if genes is None else graph.join(genes)

    @property
    def n_sites(self) -> int:
        return int(self.links.shape[0])

    @property
    def degree(self) -> np.ndarray:
        """Each site's total weight."""
        return self.neighbour_sum(np.ones(self.n_sites))

    @property
    def islands(self) -> pd.Index:
        """IDs of the sites that have no neighbour."""
        return self.ids[self.degree == 0]

    @property
    def adjacency(self) -> sparse.csr_array:
        """The weight matrix. Gene sets are expanded, which is costly for large ones."""
        if not self.sets.nnz:
            return self.links
        shared = self.sets @ self.sets.T
        matrix = sparse.csr_array(self.links + shared - sparse.diags_array(shared.diagonal()))
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix

    @property
    def edges(self) -> np.ndarray:
        """Positions ``i < j`` of each edge, in row-major order; shape (edges, 2)."""
        upper = sparse.triu(self.adjacency, format="csr").tocoo()
        return np.column_stack([upper.row, upper.col]).astype(np.int64)

    @property
    def n_edges(self) -> int:
        return int(self.adjacency.nnz // 2)

    def neighbour_sum(self, values: np.ndarray) -> np.ndarray:
        """``W @ values``, for a vector or a sites-by-columns matrix."""
        total = self.links @ values
        if self.sets.nnz:
            total += self.sets @ (self.sets.T @ values) - (np.diff(self.sets.indptr) * values.T).T
        return total

    def components(self) -> np.ndarray:
        """A label for each site, equal within a connected component."""
        both = sparse.block_array([[self.links, self.sets], [self.sets.T, None]])
        return np.unique(connected_components(both, directed=False)[1][: self.n_sites], return_inverse=True)[
            1
        ]

    def take(self, positions: np.ndarray) -> Graph:
        """The subgraph on these positions, in this order."""
        graph = copy.copy(self)
        graph.links = self.links[positions][:, positions]
        graph.links.sort_indices()
        graph.sets, graph.set_names = gene_sets.without_trivial_sets(self.sets[positions], self.set_names)
        graph.mesh, graph.line = (
            self.mesh and self.mesh.take(positions),
            self.line and self.line.take(positions),
        )
        graph.ids = self.ids[positions]
        graph.grid = None
        graph.shapes = self.shapes and Shapes(self.shapes.geometry[positions], self.shapes.crs)
        return graph

    def join(self, ids: Iterable[Any]) -> Graph:
        """This graph with its sites in the order of ``ids``, and labelled by them."""
        labels = pd.Index(list(ids), tupleize_cols=False)
        notes: list[str] = []
        if self.sets.shape[1]:
            graph = Graph(sparse.csr_array((len(labels), len(labels))), labels)._noting(self.notes)
            members = gene_sets.restricted(self.sets, self.ids, labels, notes)
            graph.sets, graph.set_names = gene_sets.without_trivial_sets(members, self.set_names)
            return graph._noting(notes)
        return (
            self.take(match_ids(labels, self.ids, ("the data", "the graph"), notes))
            .relabel(labels)
            ._noting(notes)
        )

    def relabel(self, ids: Iterable[Any]) -> Graph:
        """This graph, in the same order, with other IDs."""
        graph = copy.copy(self)
        graph.ids, graph.labelled = pd.Index(list(ids), tupleize_cols=False), True
        if len(graph.ids) != self.n_sites:
            raise InputError(f"The graph has {self.n_sites:,} sites but {len(graph.ids):,} IDs.")
        require_unique(as_text(graph.ids), "the graph")
        return graph

    def name_sites(self, chosen: np.ndarray) -> str:
        """Words for an error message about the sites where ``chosen`` is true."""
        if self.grid is not None and not self.labelled:
            cells = (tuple(cell) for cell in np.argwhere(self.grid.mask)[chosen].tolist())
            return f"{count(int(chosen.sum()), 'voxel')} ({examples(cells)})"
        return f"{count(int(chosen.sum()), 'site')} ({examples(self.ids[chosen])})"

    def _noting(self, notes: Iterable[str]) -> Graph:
        self.notes = (*self.notes, *notes)
        return self

    def __len__(self) -> int:
        return self.n_sites

    def __repr__(self) -> str:
        ties = count(self.sets.shape[1], "set") if self.sets.nnz else count(self.n_edges, "edge")
        return f"<Graph: {count(self.n_sites, 'site')}, {ties}, {count(len(self.islands), 'island')}>"


def as_graph(graph: Any) -> Graph:
    """Accept a ``Graph``, or anything that its constructor does."""
    return graph if isinstance(graph, Graph) else Graph(graph)


def _names_in_another_order(own: list[Any] | None, given: list[Any] | None) -> bool:
    """Weights numbered from 0, as libpysal leaves them, are renamed by position."""
    if own is None or given is None or own is given or own == list(range(len(own))):
        return False
    return len(own) == len(given) and set(as_text(own)) == set(as_text(given))


def _unwrap(weights: Any, notes: list[str]) -> tuple[sparse.csr_array, list[Any] | None]:
    ids, weights = None, as_pandas(weights)
    if hasattr(weights, "unique_ids"):  # libpysal.graph.Graph
        weights, ids = weights.sparse, list(weights.unique_ids)
    elif hasattr(weights, "id_order") and hasattr(weights, "sparse"):  # libpysal.weights.W
        weights, ids = weights.sparse, weights.id_order
    elif isinstance(weights, pd.DataFrame) and not isinstance(weights.index, pd.RangeIndex):
        order = match_ids(weights.index, weights.columns, ("the rows", "the columns"), notes)
        weights, ids = weights.to_numpy()[:, order], list(weights.index)
    elif isinstance(weights, pd.DataFrame) and not isinstance(weights.columns, pd.RangeIndex):
        ids = list(weights.columns)
    try:
        matrix = (
            weights if sparse.issparse(weights) else np.ma.filled(np.ma.asarray(weights, dtype=float), np.nan)
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A graph must be a Graph, a square matrix or libpysal weights, not {type(weights).__name__}; "
            "for a file, use Graph.read."
        ) from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"The weight matrix must be square and not empty; its shape is {matrix.shape}.")
    return sparse.csr_array(matrix, dtype=float, copy=True), ids
