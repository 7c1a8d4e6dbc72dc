"""Where sites lie, if on a surface or along a line."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from spatialzoo.errors import InputError
from spatialzoo.graph.lattice import lattice_links


@dataclass(frozen=True, eq=False)
class Line:
    """Each site's position, and the name of its group, such as a chromosome."""

    position: np.ndarray
    group: np.ndarray

    def take(self, sites: np.ndarray) -> "Line":
        return Line(self.position[sites], self.group[sites])


@dataclass(frozen=True, eq=False)
class Grayordinates:
    """CIFTI's layout, as a mesh's vertices: all of each hemisphere's, and one for each voxel, in the file's order."""

    #: Of the structures, without ``CIFTI_STRUCTURE_``; and each vertex's place among them.
    names: np.ndarray
    structure: np.ndarray
    #: Each one's voxel, or -1s on a surface.
    cells: np.ndarray
    #: The vertex of each of the file's grayordinates, which leave out the medial walls.
    listed: np.ndarray
    affine: np.ndarray
    shape: np.ndarray

    @property
    def is_voxel(self) -> np.ndarray:
        return self.cells[:, 0] >= 0

    @property
    def numbers(self) -> np.ndarray:
        """Each vertex's number within its structure."""
        return np.arange(self.structure.size) - np.searchsorted(self.structure, self.structure)

    def sides(self) -> np.ndarray:
        """The pairs of voxels that share a face, as two rows."""
        if not (voxels := np.flatnonzero(self.is_voxel)).size:
            return np.empty((2, 0), int)
        volume = np.full(tuple(self.shape), -1)
        volume[tuple(self.cells[voxels].T)] = voxels
        return volume[volume >= 0][np.array(lattice_links(volume >= 0, 1).nonzero())]


@dataclass(frozen=True, eq=False)
class Mesh:
    """A whole triangulated surface, and the number of each site's vertex. A ``layout`` makes it a whole brain."""

    coordinates: np.ndarray
    faces: np.ndarray
    vertices: np.ndarray
    layout: Grayordinates | None = None

    @property
    def places(self) -> np.ndarray:
        return self.coordinates[self.vertices]

    @property
    def areas(self) -> np.ndarray:
        """Each site's share of the surface: a third of each of its triangles."""
        first, second, third = self.coordinates[self.faces.T]
        thirds = np.linalg.norm(np.cross(second - first, third - first), axis=1) / 6
        return np.bincount(self.faces.ravel(), np.repeat(thirds, 3), len(self.coordinates))[self.vertices]

    def take(self, sites: np.ndarray) -> "Mesh":
        return replace(self, vertices=self.vertices[sites])

    def fill(self, values: ArrayLike, outside: float = np.nan) -> np.ndarray:
        """Put one value for each site back on the whole surface."""
        full = np.full(len(self.coordinates), outside, dtype=float)
        full[self.vertices] = np.asarray(values)
        return full

    def links(self) -> sparse.csr_array:
        """Unit weights along the triangles' sides, and across any voxels' faces."""
        starts, ends = self.faces.ravel(), np.roll(self.faces, 1, axis=1).ravel()
        if self.layout is not None:
            starts, ends = np.hstack([[starts, ends], self.layout.sides()])
        sides = sparse.csr_array((1.0 * (starts != ends), (starts, ends)), (len(self.coordinates),) * 2)
        return sparse.csr_array(((sides + sides.T) > 0)[self.vertices][:, self.vertices], dtype=float)


def mesh_of(coordinates: ArrayLike, faces: ArrayLike, mask: ArrayLike | None) -> Mesh:
    coordinates, faces = np.asarray(coordinates, float), np.asarray(faces)
    if coordinates.shape[1:] != (3,) or faces.shape[1:] != (3,) or not np.isfinite(coordinates).all():
        raise InputError(
            "A mesh needs three finite coordinates for each vertex, and three vertices for each face; their shapes "
            f"are {coordinates.shape} and {faces.shape}."
        )
    if not np.isin(faces, np.arange(len(coordinates))).all():
        raise InputError(f"The faces must number the mesh's {len(coordinates):,} vertices from 0.")
    inside = np.ones(len(coordinates)) if mask is None else np.nan_to_num(np.ma.filled(mask, 0))
    if np.shape(inside) != (len(coordinates),):
        raise InputError(
            f"The mask has {np.size(inside):,} values, but the mesh has {len(coordinates):,} vertices."
        )
    if not inside.any():
        raise InputError("The mask is empty.")
    return Mesh(coordinates, faces.astype(np.int32), np.flatnonzero(inside))
