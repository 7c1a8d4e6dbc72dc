"""Pictures and tables of values on a grid."""

from dataclasses import dataclass
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from nibabel.affines import apply_affine, voxel_sizes
from scipy import ndimage

from spatialzoo.graph.lattice import Grid
from spatialzoo.views import literal

_MOST_SLICES = 5


@dataclass(frozen=True, eq=False)
class Layer:
    """One value for each site. ``outline``, and each of ``dashed``, marks sites to draw a line around."""

    label: str
    values: Any
    kind: str = "signed"  # or "probability", or "plain"
    outline: Any = None
    dashed: tuple[Any, ...] = ()

    def style(self) -> dict[str, Any]:
        """Colour-blind-safe scales: diverging about zero, or sequential."""
        if self.kind == "signed":
            reach = float(np.nanmax(np.abs(self.values))) or 1.0
            return {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
        return {"cmap": "viridis"} | ({"vmin": 0.0, "vmax": 1.0} if self.kind == "probability" else {})


def draw_layers(figure: Figure, grid: Grid | None, layers: list[Layer], interest: Any, names: Any) -> None:
    """As slices if the sites lie on a grid; otherwise as bars, one for each of the sites' ``names``."""
    if grid is not None and grid.mask.ndim > 1:
        draw_slices(figure, grid, layers, interest)
        return
    figure.set_size_inches(10, 1.9 * len(layers) + 0.5)
    axes = figure.subplots(len(layers), 1, sharex=True, squeeze=False)[:, 0]
    for layer, ax in zip(layers, axes, strict=True):
        marked = np.zeros(len(names), bool) if layer.outline is None else np.asarray(layer.outline)
        ax.bar(np.arange(len(names)), layer.values, color=np.where(marked, "#d55e00", "#0072b2"))
        ax.set_ylabel(layer.label)
    if len(names) <= 40:
        axes[-1].set_xticks(
            np.arange(len(names)), [literal(name)[:20] for name in names], rotation=90 * (len(names) > 10)
        )
    axes[-1].set_xlabel("Site" + " (orange: called)" * any(layer.outline is not None for layer in layers))


def draw_slices(figure: Figure, grid: Grid, layers: list[Layer], interest: Any) -> None:
    """Draw each layer: side by side for a plane, or as a row of the axial slices with most ``interest``."""
    view = _View(grid)
    depth = view.mask.shape[2]
    levels = _chosen_levels(np.nansum(view.volume(interest), axis=(0, 1)) + 1e-6 * view.mask.sum(axis=(0, 1)))
    tall = np.clip(view.aspect * view.mask.shape[1] / view.mask.shape[0], 0.35, 1.6)
    if depth == 1:
        across = len(layers) if len(layers) <= 3 else int(np.ceil(len(layers) / np.ceil(len(layers) / 3)))
        down = int(np.ceil(len(layers) / across))
        figure.set_size_inches(10, down * (min(9.4 / across, 4.0) * tall + 0.9))
        rows = [[figure.add_subplot(down, across, number + 1)] for number in range(len(layers))]
    else:
        figure.set_size_inches(10, len(layers) * (min(8.8 / len(levels), 2.6) * tall + 0.15) + 0.3)
        rows = figure.subplots(len(layers), len(levels), squeeze=False).tolist()
    for layer, axes in zip(layers, rows, strict=True):
        values = view.volume(layer.values)
        for ax, level in zip(axes, levels, strict=True):
            image = ax.imshow(
                values[:, :, level].T,
                origin=view.origin,
                aspect=view.aspect,
                interpolation="nearest",
                **layer.style(),
            )
            if layer.outline is not None:
                outline(ax, view.volume(layer.outline)[:, :, level].T == 1, "black")
            for contour in layer.dashed:
                outline(ax, view.volume(contour)[:, :, level].T == 1, "#d55e00", "dashed")
            ax.set(xticks=[], yticks=[], facecolor="0.85")
            if depth > 1 and layer is layers[0]:
                ax.set_title(view.level_name(level), fontsize=10)
        if grid.affine is not None:
            axes[0].text(0.02, 0.02, "L", transform=axes[0].transAxes)
        figure.colorbar(
            image,
            ax=axes,
            label=layer.label,
            location="bottom" if depth == 1 else "right",
            shrink=0.85,
            pad=0.02,
        )


def outline(ax: Any, inside: np.ndarray, colour: str, style: str = "solid") -> None:
    """Trace the cell borders around the true cells of an image."""
    if inside.any():
        fine = np.pad(np.kron(inside, np.ones((4, 4))), 1)
        x, y = ((np.arange(n) - 0.5) / 4 - 0.5 for n in fine.shape[::-1])
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        ax.contour(x, y, fine, [0.5], colors=colour, linewidths=0.7, linestyles=style)
        ax.set(**limits)


def cluster_table(grid: Grid, called: Any, effect: Any, probability: Any) -> pd.DataFrame:
    """Connected groups of called cells of one sign, largest first, with the place of each one's peak effect."""
    effects, chosen = grid.fill(effect, 0.0), grid.fill(called, 0.0) > 0
    positive, n_positive = ndimage.label(chosen & (effects >= 0))
    negative, n_negative = ndimage.label(chosen & (effects < 0))
    labels, numbers = (
        positive + (negative + n_positive) * (negative > 0),
        np.arange(n_positive + n_negative) + 1,
    )
    peaks = np.array(
        ndimage.maximum_position(np.abs(effects), labels, numbers) if numbers.size else [], int
    ).reshape(-1, effects.ndim)
    if grid.affine is not None and effects.ndim == 3:
        places = pd.DataFrame(apply_affine(grid.affine, peaks).round(1), columns=["x_mm", "y_mm", "z_mm"])
    else:
        places = pd.DataFrame(peaks, columns=["i", "j", "k"][: effects.ndim])
    table = places.assign(
        voxels=np.bincount(labels.ravel(), minlength=numbers.size + 1)[1:],
        peak_effect=effects[tuple(peaks.T)],
        mean_probability=ndimage.mean(grid.fill(probability, 0.0), labels, numbers) if numbers.size else [],
    ).sort_values("voxels", ascending=False, kind="stable", ignore_index=True)
    table.insert(0, "cluster", numbers)
    return table


class _View:
    """A grid turned so that its axes run left to right, back to front and upwards, and cropped to its mask."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.crop = grid, (slice(None),) * 3
        self.affine, self.turn = grid.affine, None
        if grid.affine is not None:
            self.turn = nib.io_orientation(grid.affine)
            self.affine = grid.affine @ nib.orientations.inv_ornt_aff(
                self.turn, np.atleast_3d(grid.mask).shape
            )
        whole = self.volume(np.ones(grid.mask.sum())) == 1
        self.crop = ndimage.find_objects(whole.astype(int))[0]
        self.mask = whole[self.crop]
        sizes = np.ones(3) if self.affine is None else voxel_sizes(self.affine)
        self.aspect = float(sizes[1] / sizes[0])
        self.origin: Any = "upper" if grid.affine is None and grid.mask.ndim == 2 else "lower"

    def volume(self, values: Any) -> np.ndarray:
        full = self.grid.fill(values)
        if self.turn is not None:
            return nib.apply_orientation(np.atleast_3d(full), self.turn)[self.crop]
        return np.atleast_3d(full.T if full.ndim == 2 else full)[self.crop]

    def level_name(self, level: int) -> str:
        corner = [(part.start + part.stop - 1) / 2 for part in self.crop[:2]] + [self.crop[2].start + level]
        if self.affine is None:
            return f"k = {corner[2]}"
        return f"z = {apply_affine(self.affine, corner)[2]:.0f} mm"


def _chosen_levels(score: np.ndarray) -> list[int]:
    """The best level in each of a few equal slabs."""
    slabs = np.array_split(np.arange(score.size), min(_MOST_SLICES, score.size))
    return [int(slab[np.argmax(score[slab])]) for slab in slabs]
