"""Pictures of values on a grid: a plane, or a row of slices over any anatomy."""

from typing import Any

import nibabel as nib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from nibabel.affines import apply_affine, voxel_sizes
from numpy.typing import ArrayLike
from scipy import ndimage

from spatialzoo.core.style import VERMILION
from spatialzoo.graph.lattice import Grid
from spatialzoo.views.canvas import WIDTH, Canvas, panels
from spatialzoo.views.layers import Layer
from spatialzoo.views.underlay import Underlay

_MOST_SLICES = 5


def draw_slices(
    canvas: Canvas, grid: Grid, layers: list[Layer], interest: np.ndarray, underlay: Underlay | None = None
) -> None:
    """Draw each layer: side by side for a plane, or as a row of slices through the main clusters of ``interest``."""
    view = _View(grid, underlay)
    levels = _chosen_levels(np.nan_to_num(view.volume(interest)), view.mask)
    tall = np.clip(view.aspect * view.spans[1] / view.spans[0], 0.35, 1.6)
    if is_plane := view.mask.shape[2] == 1:
        across = int(np.ceil(len(layers) / np.ceil(len(layers) / 3)))
        axes = panels(canvas, len(layers), min((WIDTH - 0.5) / across, 4.0) * tall + 0.9, across)
    else:
        axes = panels(canvas, len(layers), min((WIDTH - 1) / len(levels), 2.6) * tall + 0.45)
    anatomy = [view.anatomy(level) for level in levels]
    for ax, layer in zip(axes, layers, strict=False):
        _draw_row(ax, view, layer, dict(zip(levels, anatomy, strict=True)))
        if is_plane:
            layer.add_key(ax, ax=ax, label=layer.label, location="bottom", shrink=0.85, pad=0.02)
        else:
            ax.set_title(layer.label, loc="left", fontsize=11)
            layer.add_key(ax, cax=ax.inset_axes((1.01, 0.08, 0.06 / len(levels), 0.84)))


def _draw_row(ax: Axes, view: "_View", layer: Layer, slices: dict[int, np.ndarray | None]) -> None:
    """In units of cells. Each slice begins one span to the right of the last."""
    values, opacity = view.volume(layer.values), view.volume(layer.opacity())
    colours = layer.colours(values)
    if view.underlay is None:
        colours[np.isnan(values)] = 0.87, 0.87, 0.87, 1.0
    else:
        colours[..., 3] = np.nan_to_num(opacity)
    (wide, high, _), (side, rim) = view.mask.shape, view.margins
    marks = [(layer.outline, "black", "solid"), *((contour, VERMILION, "dashed") for contour in layer.dashed)]
    for number, (level, anatomy) in enumerate(slices.items()):
        left = number * view.spans[0]
        if anatomy is not None:
            around = (left - side, left + wide + side, -rim, high + rim)
            ax.imshow(anatomy, origin="lower", extent=around, interpolation="bilinear")
        within = (left, left + wide, 0, high)
        ax.imshow(colours[:, :, level].swapaxes(0, 1), origin="lower", extent=within, interpolation="nearest")
        for marked, colour, style in marks:
            if marked is not None:
                lines = _borders(view.volume(marked)[:, :, level] == 1, left)
                ax.add_collection(LineCollection(lines, color=colour, linewidth=0.7, linestyle=style))
    named = len(slices) > 1 or view.affine is not None
    middles = np.arange(len(slices)) * view.spans[0] + wide / 2
    ax.set_xticks(middles[: len(slices) * named], [view.level_name(level) for level in slices if named])
    ax.set(xlim=(-side, len(slices) * view.spans[0] - side), ylim=(-rim, high + rim))
    ax.set(yticks=[], aspect=view.aspect)
    ax.tick_params(length=0, labelsize=9)
    ax.spines[:].set_visible(False)
    if view.affine is not None and view.order[0] == 0:
        # Under the first slice, on either side of its name, where they hide no data.
        below: dict[str, Any] = {"xytext": (0, -3.5), "textcoords": "offset points", "va": "top"}
        for place, letter, anchor in ((0, "L", "left"), (wide, "R", "right")):
            ax.annotate(letter, (place, -rim), ha=anchor, annotation_clip=False, fontsize=9, **below)


def _borders(inside: np.ndarray, left: float) -> list[np.ndarray]:
    """The cells' sides that part true from false, joined into lines."""
    import shapely

    padded = np.pad(inside, 1)
    upright = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])[:, None] + [[0, 0], [0, 1]]
    flat = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])[:, None] + [[0, 0], [1, 0]]
    if not len(sides := np.concatenate([upright, flat]) + np.array([left, 0.0])):
        return []
    lines = shapely.line_merge(shapely.multilinestrings(sides))
    return list(map(shapely.get_coordinates, shapely.get_parts(lines)))


class _View:
    """A grid turned to run left to right, back to front and upwards, and cropped to its mask.

    The last axis is the one that is sliced: the vertical one, unless the mask is one cell thick along another.
    """

    def __init__(self, grid: Grid, underlay: Underlay | None) -> None:
        self.grid, self.underlay, self.affine, self.turn = grid, underlay, grid.affine, None
        self.crop, self.order = (slice(None),) * 3, [0, 1, 2]
        if grid.affine is not None:
            self.turn, shape = nib.io_orientation(grid.affine), np.atleast_3d(grid.mask).shape
            self.affine = grid.affine @ nib.orientations.inv_ornt_aff(self.turn, shape)
        whole = self.volume(np.ones(grid.mask.sum())) == 1
        self.crop = ndimage.find_objects(whole.astype(int))[0]
        self.order = sorted(range(3), key=lambda axis: whole[self.crop].shape[axis] == 1)
        self.mask = whole[self.crop].transpose(self.order)
        sizes = (np.ones(3) if self.affine is None else voxel_sizes(self.affine))[self.order[:2]]
        self.aspect, cells = float(sizes[1] / sizes[0]), np.array(self.mask.shape[:2])
        # Anatomy reaches beyond the mask, and far enough to place a small one.
        shows_more = underlay is not None and underlay.affine is not grid.affine
        self.margins = np.maximum(6.0, 70 - cells * sizes / 2) / sizes if shows_more else 0.02 * cells
        self.spans = cells + 2 * self.margins

    def volume(self, values: np.ndarray) -> np.ndarray:
        full = self.grid.fill(values)
        if self.turn is not None:
            full = nib.apply_orientation(np.atleast_3d(full), self.turn)
        elif full.ndim == 2:  # as a matrix is printed
            full = full[::-1].T
        return np.atleast_3d(full)[self.crop].transpose(self.order)

    def _places(self, across: ArrayLike, upwards: ArrayLike, level: int) -> np.ndarray:
        """In mm, or in the grid's cells if it has no affine."""
        cells = np.stack(np.broadcast_arrays(across, upwards, level), axis=-1)[..., np.argsort(self.order)]
        cells = cells + [part.start for part in self.crop]
        return cells if self.affine is None else apply_affine(self.affine, cells)

    def anatomy(self, level: int) -> np.ndarray | None:
        """A picture of the underlay, clear where there is none."""
        if self.underlay is None:
            return None
        across, upwards = (
            (np.arange(220) + 0.5) / 220 * span - margin - 0.5
            for span, margin in zip(self.spans, self.margins, strict=True)
        )
        order = int(self.underlay.affine is not self.grid.affine)
        shades = self.underlay.at(self._places(across, upwards[:, None], level), order)
        head = ndimage.binary_fill_holes(shades > 0.06)
        return np.dstack([0.15 + 0.8 * shades] * 3 + [head]).clip(0, 1)

    def level_name(self, level: int) -> str:
        axis, (wide, high, _) = self.order[2], self.mask.shape
        place = self._places((wide - 1) / 2, (high - 1) / 2, level)[axis]
        return f"{'ijk'[axis]} = {place:.0f}" if self.affine is None else f"{'xyz'[axis]} = {place:z.0f} mm"


def _chosen_levels(interest: np.ndarray, mask: np.ndarray) -> list[int]:
    """One through each main cluster, and then others that lie well apart and show a fair part of one."""
    pieces, number = ndimage.label((interest := interest if interest.any() else 1.0 * mask) > 0)
    profiles = np.array(
        [
            np.bincount(own.ravel(), weights.ravel(), number + 1)[1:]
            for own, weights in zip(pieces.T, interest.T, strict=True)
        ]
    ).T
    masses = profiles.sum(axis=1)
    main = profiles[[own for own in np.argsort(-masses)[:_MOST_SLICES] if masses[own] >= 0.05 * masses.max()]]
    chosen, gap = list[int](), mask.shape[2] // (2 * _MOST_SLICES + 2)
    for profile in main:
        if profile[chosen].max(initial=0.0) < profile.max() / 2:
            chosen.append(int(profile.argmax()))
    for level in np.argsort(-(score := main.sum(axis=0)), kind="stable").tolist():
        if (
            len(chosen) < _MOST_SLICES
            and score[level] >= 0.15 * score.max()
            and min(abs(level - own) for own in chosen) > gap
        ):
            chosen.append(level)
    return sorted(chosen)
