"""Pictures of values on a cortical surface, or on both hemispheres and the subcortex.

Each view is rendered once, as the vertex that shows at each pixel, and every layer then only colours that.
"""

from typing import Any, NamedTuple

import numpy as np
from nibabel.affines import voxel_sizes

from spatialzoo.graph.layouts import Mesh
from spatialzoo.views.canvas import WIDTH, Canvas, panels
from spatialzoo.views.layers import Layer

#: Each view's directions, in RAS coordinates: rightwards, upwards, and towards the viewer.
_LEFT, _RIGHT = [[0, -1, 0], [0, 0, 1], [-1, 0, 0]], [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
_VIEWS = {"From the left": _LEFT, "From the right": _RIGHT, "From above": [[0, -1, 0], [1, 0, 0], [0, 0, 1]]}
#: Across a whole row of views.
_PIXELS = 1500


class _View(NamedTuple):
    """At each pixel: the vertex, or -1, and how brightly it is lit."""

    vertex: np.ndarray
    light: np.ndarray


def draw_surface(canvas: Canvas, mesh: Mesh, layers: list[Layer]) -> None:
    """A row of views for each layer. A flat surface has one view."""
    parts, has_voxels = _parts(mesh), mesh.layout is not None and bool(mesh.layout.is_voxel.any())
    span = 1.06 * max(
        [np.ptp(mesh.coordinates[faces.ravel()], axis=0).max() for faces, _ in parts.values()]
        + [100.0 * has_voxels]
    )
    side = min(_PIXELS // (len(parts) + has_voxels), 500)
    views = {
        name: _rendered(mesh.coordinates @ np.transpose(turn), faces, span, side)
        for name, (faces, turn) in parts.items()
    }
    height = min((WIDTH - 1) / (len(parts) + has_voxels), 2.4) * 0.85 + 0.5
    for ax, layer in zip(panels(canvas, len(layers), height), layers, strict=False):
        values, opacity = mesh.fill(layer.values), np.nan_to_num(mesh.fill(layer.opacity()))[:, None]
        colours = (
            opacity * layer.colours(values)[:, :3]
            + (1 - opacity) * np.where(np.isnan(values), 0.6, 0.9)[:, None]
        )
        marked = np.zeros(len(values), bool) if layer.outline is None else mesh.fill(layer.outline, 0.0) > 0
        shown = views | (
            {"Subcortex, from above": _projected(mesh, opacity[:, 0] + marked, span, side)}
            if has_voxels
            else {}
        )
        vertex, light = (np.hstack(own) for own in zip(*shown.values(), strict=True))
        picture, inside = (
            np.dstack([colours[vertex] * light[..., None], vertex >= 0]),
            marked[vertex] & (vertex >= 0),
        )
        picture[
            inside
            & ~(
                np.roll(inside, 1, 0)
                & np.roll(inside, -1, 0)
                & np.roll(inside, 1, 1)
                & np.roll(inside, -1, 1)
            ),
            :3,
        ] = 0.0
        rows = np.flatnonzero((vertex >= 0).any(axis=1))
        ax.imshow(picture[rows[0] : rows[-1] + 1], origin="lower")
        ax.set_xticks(side * (np.arange(len(shown)) + 0.5), shown)
        ax.set_yticks([])
        ax.set_title(layer.label, loc="left", fontsize=11)
        ax.tick_params(length=0, labelsize=9)
        ax.spines[:].set_visible(False)
        layer.add_key(ax, cax=ax.inset_axes((1.01, 0.08, 0.045 / len(shown), 0.84)))


def _parts(mesh: Mesh) -> dict[str, tuple[np.ndarray, Any]]:
    """Each view's triangles and directions. A hemisphere is seen from outside and from the midline."""
    if (layout := mesh.layout) is None:
        extents = np.ptp(mesh.coordinates, axis=0)
        turns: dict[str, Any] = (
            _VIEWS if extents.all() else {"": np.eye(3)[np.argsort(extents == 0, kind="stable")]}
        )
        return {name: (mesh.faces, turn) for name, turn in turns.items()}
    found, owner = dict[str, tuple[np.ndarray, Any]](), layout.structure[mesh.faces[:, 0]]
    for number in np.unique(owner):
        name = layout.names[number].removeprefix("CORTEX_").replace("_", " ").capitalize()
        sides = ("medial", "lateral") if name == "Right" else ("lateral", "medial")
        found |= {
            f"{name}, {side}": (mesh.faces[owner == number], turn)
            for side, turn in zip(sides, (_LEFT, _RIGHT), strict=True)
        }
    return found


def _nearest(points: np.ndarray, side: int) -> np.ndarray:
    """At each pixel, the number of the point that is nearest to the viewer, or -1."""
    order, image = np.argsort(points[:, 2]), np.full(side * side, -1)
    column, row = np.clip(points[order, :2], 0, side - 1).astype(int).T
    np.maximum.at(image, row * side + column, np.arange(order.size))
    return np.where(image < 0, -1, order[image]).reshape(side, side)


def _in_pixels(places: np.ndarray, span: float, side: int) -> np.ndarray:
    flat = places.reshape(-1, 3)
    return (places - (flat.min(axis=0) + flat.max(axis=0)) / 2) * side / span + side / 2


def _rendered(places: np.ndarray, faces: np.ndarray, span: float, side: int) -> _View:
    """Each triangle is sprinkled with points that lie under a pixel apart."""
    corners = _in_pixels(places[faces], span, side).astype(np.float32)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    light = 0.55 + 0.45 * np.abs(normals[:, 2]) / (np.linalg.norm(normals, axis=1) + 1e-30)
    longest, found = np.linalg.norm((corners - np.roll(corners, 1, axis=1))[..., :2], axis=2).max(axis=1), []
    steps = np.ceil(1.4 ** np.ceil(np.log(1.5 * longest + 1) / np.log(1.4))).astype(int)
    for number in np.unique(steps):
        own, (first, second) = np.flatnonzero(steps == number), np.triu_indices(number + 1)
        weights = (np.column_stack([first, second - first, number - second]) / number).astype(np.float32)
        vertices = faces[own][:, weights.argmax(axis=1)].ravel()
        found.append(
            (
                (weights @ corners[own]).reshape(-1, 3),
                vertices,
                np.repeat(np.float32(light[own]), len(weights)),
            )
        )
    points, vertex, lit = map(np.concatenate, zip(*found, strict=True))
    seen = _nearest(points, side)
    return _View(np.where(seen < 0, -1, vertex[seen]), lit[seen])


def _projected(mesh: Mesh, strength: np.ndarray, span: float, side: int) -> _View:
    """The strongest voxel of each column shows through the others."""
    assert mesh.layout is not None
    voxels, width = np.flatnonzero(mesh.layout.is_voxel), voxel_sizes(mesh.layout.affine).max() * side / span
    centres = _in_pixels(mesh.coordinates[voxels], span, side)
    centres[:, 2], across = strength[voxels], np.linspace(-width / 2, width / 2, int(1.2 * width) + 2)
    offsets = np.column_stack([own.ravel() for own in np.meshgrid(across, across, 0.0)])
    seen = _nearest((centres[:, None] + offsets).reshape(-1, 3), side)
    return _View(np.where(seen < 0, -1, voxels[seen // len(offsets)]), np.ones(seen.shape))
