"""The ``Graph`` class."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialzoo.core.ids import as_pandas, as_text, labels_of, match_ids, require_unique
from spatialzoo.core.text import FilePath
from spatialzoo.core.volumes import Image
from spatialzoo.errors import InputError, count, examples
from spatialzoo.graph import files, gene_sets, lattice, polygons
from spatialzoo.graph.lattice import Grid
from spatialzoo.graph.layouts import Line, Mesh, mesh_of
from spatialzoo.graph.polygons import CrsLike, PolygonSource, Shapes
from spatialzoo.graph.weights import checked_weights

if TYPE_CHECKING:
    import libpysal


class Graph:
    """An undirected graph with non-negative weights, stored sparsely.

    Parameters
    ----------
    weights
        A symmetric dense or sparse matrix of sites by sites, a labelled square ``DataFrame``, or a libpysal ``W`` or
        ``Graph``. Self-links are dropped, and row-standardised binary weights are made binary again.
    ids
        One label for each site, by which labelled data are joined to the graph. If these are the weights' own labels in
        another order, the sites are reordered. ``None`` keeps the weights' own labels, or else numbers the sites from
        0.
    symmetrize
        Whether to accept one-way links, and give each pair the larger of its two weights.

    Attributes
    ----------
    ids
        The sites' labels, as a pandas ``Index``.
    links
        A sparse matrix of sites by sites. The weight of a pair is its entry here, plus the number of ``sets`` that hold
        both.
    sets
        A sparse incidence matrix of sites by sets, such as gene sets. These cliques are not expanded into ``links``.
    notes
        What was dropped or assumed in making the graph.
    """

    #: The correlation of noise that ``spaced_graph`` allowed for along these links, if it made them.
    allowed_correlation = 0.0

    def __init__(
        self, weights: WeightsLike, ids: Iterable[Hashable] | None = None, *, symmetrize: bool = False
    ) -> None:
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
        ids: Iterable[Hashable] | None = None,
        symmetrize: bool = False,
        weighted: bool = False,
        encoding: str | None = None,
    ) -> Graph:
        """Read a file of neighbours.

        Parameters
        ----------
        path
            A GAL, GWT, INLA or WinBUGS file, an edge list, or a square matrix. For polygons, use ``from_polygons``.
        ids
            The IDs of sites that may have no link, which edge lists and GWT files cannot name. Those that such a file
            lacks are added as islands. ``None`` adds none.
        symmetrize
            Whether to accept one-way links, and give each pair the larger of its two weights.
        weighted
            Whether a GWT file's third column holds weights. It often holds distances, so by default each link has a
            weight of 1.
        encoding
            As in ``io.read_table``.

        Returns
        -------
        Graph
            The graph, labelled with the file's IDs as text.
        """
        notes: list[str] = []
        matrix, labels = files.read_neighbours(
            path, None if ids is None else list(ids), weighted, notes, encoding
        )
        return cls(matrix, labels, symmetrize=symmetrize)._noting(notes)

    @classmethod
    def from_mask(cls, mask: ArrayLike | Image, *, connectivity: int = 1) -> Graph:
        """Make the lattice of an array's or image's non-zero cells.

        Parameters
        ----------
        mask
            An array or a loaded image, with 1 to 3 axes. An image also gives the voxels their places in mm.
        connectivity
            Cells are neighbours across faces (1), also across edges (2), or also across corners (3).

        Returns
        -------
        Graph
            A site for each non-zero cell, in C order, with links of weight 1. It keeps the grid, for maps.
        """
        notes: list[str] = []
        grid = lattice.grid_of(mask, notes)
        graph = cls(lattice.lattice_links(grid.mask, connectivity))._noting(notes)
        graph.grid = grid
        return graph

    @classmethod
    def from_mesh(cls, coordinates: ArrayLike, faces: ArrayLike, *, mask: ArrayLike | None = None) -> Graph:
        """Link the vertices of a triangulated surface along the triangles' sides.

        Parameters
        ----------
        coordinates
            The vertices' places in mm, of shape (vertices, 3), as ``io.read_mesh`` gives them.
        faces
            Each triangle's vertices, numbered from 0, of shape (triangles, 3).
        mask
            One value for each vertex, which is zero where the vertex is left out, as on the medial wall. ``None`` keeps
            them all.

        Returns
        -------
        Graph
            A site for each vertex that is kept, in order, with links of weight 1. It keeps the mesh, for maps.
        """
        mesh = mesh_of(coordinates, faces, mask)
        graph = cls(mesh.links())
        graph.mesh = mesh
        return graph

    @classmethod
    def from_polygons(
        cls,
        source: PolygonSource,
        id: str | None = None,
        *,
        rook: bool = False,
        layer: str | None = None,
        crs: CrsLike | None = None,
        snap: float | None = None,
    ) -> Graph:
        """Link polygons that touch.

        Parameters
        ----------
        source
            A shapefile, GeoJSON, GeoPackage or GeoParquet file, a zip archive of one, or a ``GeoDataFrame``.
        id
            The name of the column of IDs. With ``None``, a frame's index serves, and a file's areas are numbered from
            0.
        rook
            Whether neighbours must share a border. Otherwise a point is enough.
        layer
            The name of a layer of a GeoPackage or zip archive. ``None`` takes the one that has polygons and the ID
            column.
        crs
            The coordinate system that the polygons are in, such as ``"EPSG:27700"``. Nothing is reprojected. ``None``
            takes the source's own.
        snap
            The widest gap that counts as a shared border, in the units of the map's coordinates. ``None`` is a
            millionth of the median area's width.

        Returns
        -------
        Graph
            A site for each polygon, in order, with links of weight 1. It keeps the polygons, for maps.
        """
        notes: list[str] = []
        shapes, ids = polygons.read_polygons(source, id, notes, layer, crs)
        graph = cls(polygons.contiguity(shapes, rook, snap, notes), ids)._noting(notes)
        graph.shapes = shapes
        return graph

    def with_polygons(
        self,
        source: PolygonSource,
        id: str | None = None,
        *,
        layer: str | None = None,
        crs: CrsLike | None = None,
    ) -> Graph:
        """Add polygons for maps, joined by ID.

        Parameters
        ----------
        source, layer, crs
            As in ``from_polygons``.
        id
            The name of the column that holds the graph's IDs. With ``None``, a frame's index serves, or a file's row
            numbers from 0.

        Returns
        -------
        Graph
            A copy with the polygons. Its sites and links do not change.
        """
        notes: list[str] = []
        shapes, ids = polygons.read_polygons(source, id, notes, layer, crs)
        labels = range(len(shapes.geometry)) if ids is None else ids
        order = match_ids(self.ids, labels, ("the graph", "the polygons"), notes)
        graph = copy.copy(self)._noting(notes)
        graph.shapes = Shapes(shapes.geometry[order], shapes.crs)
        return graph

    @classmethod
    def from_positions(
        cls,
        positions: ArrayLike,
        *,
        ids: Iterable[Hashable] | None = None,
        groups: ArrayLike | None = None,
        weights: Sequence[float] = (1.0,),
        max_gap: float = np.inf,
    ) -> Graph:
        """Make chains of ordered positions, such as genes along chromosomes.

        Parameters
        ----------
        positions
            One number for each site, in any unit, such as base pairs. They need not be sorted.
        ids
            One label for each site. With ``None``, a labelled ``Series`` of positions supplies its own, and otherwise
            the sites are numbered from 0.
        groups
            Each site's group, such as its chromosome. Links stay within a group. ``None`` makes one chain.
        weights
            Sites that are ``k`` places apart in the order get the weight ``weights[k - 1]``.
        max_gap
            Sites further apart than this, in the unit of ``positions``, are not linked.

        Returns
        -------
        Graph
            A site for each position, in the order given, or in that of ``ids`` if those are a ``Series``'s own labels.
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
        if ids is None and own is not None:
            ids = own
        elif own is not None and ids is not None and set(as_text(ids := list(ids))) == set(as_text(own)):
            ids, order = own, ids
        graph = cls(lattice.chain_links(positions, groups, weights, max_gap), ids)
        names = [""] * len(graph) if groups is None else as_text(np.asarray(groups))
        graph.line = Line(np.asarray(positions, float), np.array(names, object))
        return graph if order is None else graph.join(order)

    @classmethod
    def from_gene_sets(
        cls,
        sets: FilePath | Mapping[str, Iterable[str]],
        genes: Iterable[Hashable] | None = None,
        *,
        encoding: str | None = None,
    ) -> Graph:
        """Link genes by the number of sets that they share.

        Parameters
        ----------
        sets
            A GMT file, or a mapping from each set's name to its genes.
        genes
            The genes that the graph is to hold, in order. Those in no set are islands. With ``None``, it holds the
            sets' members, and adapts to the genes of the labelled data that it is later joined to.
        encoding
            As in ``io.read_table``.

        Returns
        -------
        Graph
            A site for each gene, labelled with its name.
        """
        notes: list[str] = []
        members = sets if isinstance(sets, Mapping) else gene_sets.read_gmt(sets, notes, encoding)
        incidence, names = gene_sets.incidence(members)
        graph = cls(sparse.csr_array((len(names), len(names))), names)._noting(notes)
        graph.sets, graph.set_names = incidence, np.array(as_text(members), object)
        return graph if genes is None else graph.join(genes)

    @property
    def n_sites(self) -> int:
        """The number of sites."""
        return int(self.links.shape[0])

    @property
    def degree(self) -> np.ndarray:
        """Each site's total weight, of shape (sites,)."""
        return self.neighbour_sum(np.ones(self.n_sites))

    @property
    def islands(self) -> pd.Index:
        """IDs of the sites that have no neighbour."""
        return self.ids[self.degree == 0]

    @property
    def adjacency(self) -> sparse.csr_array:
        """The sparse weight matrix, of shape (sites, sites). Gene sets are expanded, which is costly for large ones."""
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
        """The number of linked pairs of sites."""
        return int(self.adjacency.nnz // 2)

    def neighbour_sum(self, values: np.ndarray) -> np.ndarray:
        """Add up each site's neighbours' values, times their weights.

        Parameters
        ----------
        values
            An array of shape (sites,) or (sites, columns).

        Returns
        -------
        numpy.ndarray
            ``W @ values``, where ``W`` is the weight matrix. It has the shape of ``values``.
        """
        total = self.links @ values
        if self.sets.nnz:
            total += self.sets @ (self.sets.T @ values) - (np.diff(self.sets.indptr) * values.T).T
        return total

    def components(self) -> np.ndarray:
        """Find the connected components.

        Returns
        -------
        numpy.ndarray
            The number of each site's component, from 0, of shape (sites,).
        """
        both = sparse.block_array([[self.links, self.sets], [self.sets.T, None]])
        numbers = connected_components(both, directed=False)[1][: self.n_sites]
        return np.unique(numbers, return_inverse=True)[1]

    def take(self, positions: np.ndarray) -> Graph:
        """Take the subgraph on some of the sites.

        Parameters
        ----------
        positions
            The sites' positions, counted from 0, in the order wanted.

        Returns
        -------
        Graph
            Those sites, with their IDs and the links among them. A mask's grid is not kept.
        """
        graph = copy.copy(self)
        graph.links = self.links[positions][:, positions]
        graph.links.sort_indices()
        graph.sets, graph.set_names = gene_sets.without_trivial_sets(self.sets[positions], self.set_names)
        graph.mesh = self.mesh and self.mesh.take(positions)
        graph.line = self.line and self.line.take(positions)
        graph.ids = self.ids[positions]
        graph.grid = None
        graph.shapes = self.shapes and Shapes(self.shapes.geometry[positions], self.shapes.crs)
        return graph

    def join(self, ids: Iterable[Hashable]) -> Graph:
        """Put the sites in the order of some IDs.

        Parameters
        ----------
        ids
            The graph's own IDs, each once, in the order wanted. A graph of gene sets takes any genes: those in no set
            become islands, and members that are not listed are left out.

        Returns
        -------
        Graph
            A copy with its sites in the order of ``ids``, and labelled by them. A mask's grid is not kept.
        """
        labels = pd.Index(list(ids), tupleize_cols=False)
        notes: list[str] = []
        if self.sets.shape[1]:
            graph = Graph(sparse.csr_array((len(labels), len(labels))), labels)._noting(self.notes)
            members = gene_sets.restricted(self.sets, self.ids, labels, notes)
            graph.sets, graph.set_names = gene_sets.without_trivial_sets(members, self.set_names)
            return graph._noting(notes)
        order = match_ids(labels, self.ids, ("the data", "the graph"), notes)
        return self.take(order).relabel(labels)._noting(notes)

    def relabel(self, ids: Iterable[Hashable]) -> Graph:
        """Give the sites other IDs.

        Parameters
        ----------
        ids
            One distinct label for each site, in the graph's order.

        Returns
        -------
        Graph
            A copy with those IDs, and its sites in the same order.
        """
        graph = copy.copy(self)
        graph.ids, graph.labelled = pd.Index(list(ids), tupleize_cols=False), True
        if len(graph.ids) != self.n_sites:
            raise InputError(f"The graph has {self.n_sites:,} sites but {len(graph.ids):,} IDs.")
        require_unique(as_text(graph.ids), "the graph")
        return graph

    def name_sites(self, chosen: np.ndarray) -> str:
        """Name some of the sites, for an error message.

        Parameters
        ----------
        chosen
            A boolean array of shape (sites,), which is true at the sites to name.

        Returns
        -------
        str
            Their number, and the IDs of the first five. On a grid with no IDs, it gives the voxels' indices.
        """
        if self.grid is not None and not self.labelled:
            cells = (tuple(cell) for cell in np.argwhere(self.grid.mask)[chosen].tolist())
            return f"{count(chosen.sum(), 'voxel')} ({examples(cells)})"
        return f"{count(chosen.sum(), 'site')} ({examples(self.ids[chosen])})"

    def _noting(self, notes: Iterable[str]) -> Graph:
        self.notes = (*self.notes, *notes)
        return self

    def __len__(self) -> int:
        return self.n_sites

    def __repr__(self) -> str:
        ties = count(self.sets.shape[1], "set") if self.sets.nnz else count(self.n_edges, "edge")
        return f"<Graph: {count(self.n_sites, 'site')}, {ties}, {count(len(self.islands), 'island')}>"


#: What the constructor takes.
type WeightsLike = ArrayLike | sparse.sparray | sparse.spmatrix | libpysal.weights.W | libpysal.graph.Graph
type GraphLike = Graph | WeightsLike


def as_graph(graph: GraphLike) -> Graph:
    """Accept a ``Graph``, or anything that its constructor does."""
    return graph if isinstance(graph, Graph) else Graph(graph)


def _names_in_another_order(own: list[Hashable] | None, given: list[Hashable] | None) -> bool:
    """Weights numbered from 0, as libpysal leaves them, are renamed by position."""
    if own is None or given is None or own is given or own == list(range(len(own))):
        return False
    return len(own) == len(given) and set(as_text(own)) == set(as_text(given))


def _unwrap(weights: Any, notes: list[str]) -> tuple[sparse.csr_array, list[Hashable] | None]:
    ids, weights = None, as_pandas(weights)
    if hasattr(weights, "unique_ids"):  # libpysal.graph.Graph
        weights, ids = weights.sparse, list(weights.unique_ids)
    elif hasattr(weights, "id_order") and hasattr(weights, "sparse"):  # libpysal.weights.W
        weights, ids = weights.sparse, weights.id_order
    elif isinstance(weights, pd.DataFrame) and labels_of(weights) is not None:
        ids, columns = list(weights.index), weights.columns
        if labels_of(columns) is not None or set(ids) == set(columns):
            weights = weights.to_numpy()[:, match_ids(ids, columns, ("the rows", "the columns"), notes)]
    elif isinstance(weights, pd.DataFrame) and labels_of(weights.columns) is not None:
        ids = list(weights.columns)
    try:
        if not sparse.issparse(matrix := weights):
            matrix = np.ma.filled(np.ma.asarray(weights, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A graph must be a Graph, a square matrix or libpysal weights, not {type(weights).__name__}; "
            "for a file, use Graph.read."
        ) from error
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise InputError(f"The weight matrix must be square and not empty; its shape is {matrix.shape}.")
    return sparse.csr_array(matrix, dtype=float, copy=True), ids
