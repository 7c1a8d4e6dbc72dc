"""Where the values of some files lie: in a volume, on a surface, or on grayordinates. Readers treat all three alike."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import nibabel as nib
import numpy as np
from nibabel.affines import apply_affine

from spatialzoo.core.text import FilePath
from spatialzoo.core.volumes import Image, units_of
from spatialzoo.errors import InputError, LoggedNotes, count, examples
from spatialzoo.graph import Graph
from spatialzoo.graph.layouts import Grayordinates, mesh_of
from spatialzoo.io import cifti, surfaces
from spatialzoo.io.images import first_volume, image_like, read_image, read_mask, reading, same_grid
from spatialzoo.io.timing import Header

#: One surface's file, or one for each hemisphere of a CIFTI file.
type Meshes = FilePath | Sequence[FilePath] | None


class Run(NamedTuple):
    """``values`` has the sites' axes, and then the scans."""

    values: np.ndarray
    header: Header


class Space(ABC):
    #: What maps are written like: one volume, or the name of a hemisphere.
    like: Image | str
    #: What the sites are called.
    plural: str

    @abstractmethod
    def run(self, path: Path) -> Run: ...

    @abstractmethod
    def mask(self, source: Any, resample: bool, threshold: float | None, notes: list[str]) -> np.ndarray: ...

    @abstractmethod
    def own_mask(self, run: Run, notes: list[str]) -> np.ndarray: ...

    @abstractmethod
    def graph(self, inside: np.ndarray) -> Graph: ...

    def graph_of_usable(self, inside: np.ndarray, usable: np.ndarray, notes: list[str]) -> Graph:
        if not usable.any():
            raise InputError("Every voxel in the mask is NaN or constant in some image.")
        if not usable.all():
            notes.append(f"Dropped {count((~usable).sum(), 'NaN or constant voxel')} from the mask.")
        kept = inside.astype(np.uint8)
        kept[inside] = usable
        return self.graph(kept)


def space_of(files: Sequence[Path], meshes: Meshes, notes: list[str]) -> Space:
    if meshes or cifti.is_cifti(files[0]):
        return Surfaces(files, meshes, notes)
    if on_surface := [path for path in files if surfaces.is_gifti(path)]:
        raise InputError(f"{on_surface[0]} holds values on a surface. Give that surface with --mesh (mesh=).")
    return Volumes()


def usable_voxels(run: np.ndarray) -> np.ndarray:
    return np.isfinite(run).all(axis=0) & (run.min(axis=0) < run.max(axis=0))


class Volumes(Space):
    """The first run that is read sets the grid."""

    like: Image
    plural = "voxels"
    _first: Path | None = None

    def run(self, path: Path) -> Run:
        image = read_image(path, ndim=4)
        if self._first is None:
            self.like, self._first = first_volume(image), path
        elif not same_grid(image, self.like):
            raise InputError(
                f"{path} is on another grid than {self._first}; resample the images to a common space."
            )
        seconds = {"msec": 1e-3, "usec": 1e-6}.get(units_of(image)[1], 1.0)
        step, start = (float(own) * seconds for own in (image.header["pixdim"][4], image.header["toffset"]))
        return Run(np.asarray(image.dataobj), Header(image.shape[3], step, start))

    def mask(self, source: Any, resample: bool, threshold: float | None, notes: list[str]) -> np.ndarray:
        return read_mask(source, self.like, resample=resample, notes=notes, threshold=threshold)

    def own_mask(self, run: Run, notes: list[str]) -> np.ndarray:
        """nilearn's EPI mask, unless the image is masked already or has no dark background."""
        from nilearn.masking import compute_epi_mask

        values = run.values
        varies = usable_voxels(values.reshape(-1, values.shape[3], order="F").T).reshape(
            values.shape[:3], order="F"
        )
        mean = np.where(varies, np.nan_to_num(values.mean(axis=3)), 0.0)
        dark, bright = np.quantile(mean[varies], [0.1, 0.95]) if varies.any() else (0.0, 0.0)
        inside, how = varies, "every voxel that varies"
        if 0 <= dark < 0.25 * bright:
            is_large, volume = min(mean.shape) > 10, nib.Nifti1Image(mean, self.like.affine)
            found = compute_epi_mask(volume, opening=2 if is_large else False, connected=is_large)
            if found.get_fdata().any():
                inside, how = varies & (found.get_fdata() > 0), "nilearn's compute_epi_mask"
        notes.append(f"No mask was given, so one of {count(inside.sum(), 'voxel')} was made from {how}.")
        return inside

    def graph(self, inside: np.ndarray) -> Graph:
        return Graph.from_mask(image_like(inside.astype(np.uint8), self.like))


class Surfaces(Space):
    """One hemisphere's GIFTI or FreeSurfer files, or CIFTI files."""

    like: str

    def __init__(self, files: Sequence[Path], meshes: Meshes, notes: list[str]) -> None:
        given = [Path(own) for own in ([meshes] if isinstance(meshes, str | PathLike) else meshes or ())]
        self.first, self.layout, self.like, self.plural = files[0], _layout(files[0]), "", "grayordinates"
        if self.layout is not None:
            self.coordinates, self.faces = _whole_brain(self.layout, files[0], given, notes)
        elif len(given) != 1:
            raise InputError(
                f"{files[0]} is of one hemisphere, so give one --mesh. Both together need CIFTI."
            )
        else:
            self.coordinates, self.faces = surfaces.read_mesh(given[0])
            self.like, self.plural, self.first = surfaces.structure_of(*files, *given), "vertices", given[0]

    def checked(self, path: FilePath) -> FilePath:
        """The same path, if its file lies here too."""
        if self.layout is None and not cifti.is_cifti(path):
            self.like = surfaces.structure_of(path, self.first) or self.like
        elif self.layout is None or (own := _layout(path)) is None or not cifti.are_alike(own, self.layout):
            raise InputError(f"{path} and {self.first} do not have the same grayordinates.")
        return path

    def series(self, path: FilePath) -> np.ndarray:
        return surfaces.read_series(self.checked(path), len(self.coordinates))

    def run(self, path: Path) -> Run:
        return Run((series := self.series(path)).T, Header(len(series), *surfaces.times_of(path)))

    def mask(self, source: Any, resample: bool, threshold: float | None, notes: list[str]) -> np.ndarray:
        if resample:
            raise InputError("A mask can be resampled to a volume, but not to a surface.")
        if isinstance(source, str | Path):
            return surfaces.read_surface_mask(self.checked(source), len(self.coordinates), threshold)
        if (inside := np.nan_to_num(source) != 0).shape != (size := len(self.coordinates),):
            raise InputError(f"The mask has {inside.size:,} values, but the mesh has {size:,} vertices.")
        return inside

    def own_mask(self, run: Run, notes: list[str]) -> np.ndarray:
        inside = usable_voxels(run.values.T)
        notes.append(f"No mask was given, so the {inside.sum():,} {self.plural} that vary are used.")
        return inside

    def graph(self, inside: np.ndarray) -> Graph:
        mesh = replace(mesh_of(self.coordinates, self.faces, inside), layout=self.layout)
        graph = Graph(mesh.links())
        graph.mesh = mesh
        return graph


def _layout(path: FilePath) -> Grayordinates | None:
    if not Path(path).name.lower().endswith(".nii"):
        return None
    with reading(path, *surfaces.DAMAGE):
        image = nib.load(path)
        return cifti.layout_of(image, path) if isinstance(image, nib.Cifti2Image) else None


def _whole_brain(
    layout: Grayordinates, path: Path, meshes: list[Path], notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each mesh goes to the hemisphere that it names. Those that name none go in order."""
    parts = {name.title().replace("_", ""): number for number, name in enumerate(layout.names)}
    parts = {name: n for name, n in parts.items() if not layout.is_voxel[layout.structure == n].any()}
    named = [surfaces.structure_of(mesh) for mesh in meshes]
    left = [name for name in sorted(parts) if name not in named]
    if len(set(filter(None, named))) < len(list(filter(None, named))) or len(left) != named.count(""):
        given = examples(
            f"{mesh.name} ({side or 'unnamed'})" for mesh, side in zip(meshes, named, strict=True)
        )
        raise InputError(
            f"{path} holds the surfaces {examples(parts) or 'none'}. Give a --mesh (mesh=) for each, such as its "
            f"midthickness.surf.gii{f'; you gave {given}' if meshes else ''}."
        )
    if len(left) > 1:
        notes.append(f"The meshes name no hemisphere, so they are taken in the order {examples(left)}.")
    coordinates, faces = apply_affine(layout.affine, layout.cells), [np.empty((0, 3), int)]
    for mesh, side in zip(meshes, named, strict=True):
        if (side := side or left.pop(0)) not in parts:
            continue
        (own, triangles), vertices = surfaces.read_mesh(mesh), np.flatnonzero(layout.structure == parts[side])
        if len(own) != vertices.size:
            raise InputError(f"{mesh} has {len(own):,} vertices, but {side} has {vertices.size:,} in {path}.")
        coordinates[vertices] = own
        faces.append(mesh_of(own, triangles, None).faces + vertices[0])
    return coordinates, np.vstack(faces)


def read_grayordinates(
    path: FilePath, mesh: Meshes = None, *, volume: int | str | None = None, notes: list[str] | None = None
) -> tuple[np.ndarray, Graph]:
    """Read a map from a CIFTI dense scalar file. For runs of scans, see ``read_bold``.

    Parameters
    ----------
    path
        A ``dscalar.nii`` file.
    mesh
        The surface's file for each hemisphere that it holds. ``None`` serves a file that has only voxels.
    volume
        Which of several maps to take, by its number from 0 or by its name. With ``None``, the file must hold only one.
    notes
        A list to which whatever was assumed is appended. With ``None``, that is logged as warnings.

    Returns
    -------
    values : numpy.ndarray
        The values of the grayordinates that are not NaN, in the graph's order.
    graph : Graph
        Links along the surfaces, and between voxels that share a face. It keeps the layout, for maps.
    """
    space = Surfaces([Path(path)], mesh, LoggedNotes() if notes is None else notes)
    values = surfaces.read_surface_values(path, volume=volume, n_vertices=len(space.coordinates))
    return values[inside := ~np.isnan(values)], space.graph(inside)
