"""Real subjects' deviations with random signs, and regions to plant in them."""

from functools import cache
from pathlib import Path

import numpy as np
from nibabel.spatialimages import SpatialImage

import spatialzoo as sz
from spatialzoo.graph.lattice import Grid, grid_of

SHAPES = ("ball", "small ball", "box", "two balls")


def contrast_images(folder: Path) -> list[SpatialImage]:
    return [sz.io.read_image(path) for path in sorted(folder.glob("sub-*_con.nii.gz"))]


@cache
def wager_residuals(folder: Path) -> tuple[np.ndarray, Grid]:
    """Subjects by voxels."""
    grid = grid_of(sz.io.read_image(folder / "mask.nii.gz"))
    values = np.array([image.get_fdata()[grid.mask] for image in contrast_images(folder)])
    return values - values.mean(axis=0), grid


def planted(shape: str, grid: Grid, rng: np.random.Generator) -> np.ndarray:
    """From 1.5% to 7% of the brain, about centres that lie well inside it."""
    places = np.argwhere(grid.mask)
    inner = places[np.linalg.norm((places - places.mean(axis=0)) / places.std(axis=0), axis=1) < 1.4]
    first, second = (np.abs(places - centre - rng.random(3)) for centre in rng.choice(inner, 2))
    if shape == "box":
        return (first < (7, 6, 4)).all(axis=1)
    radius = {"ball": 8, "small ball": 5, "two balls": 6}[shape]
    inside = np.linalg.norm(first, axis=1) < radius
    return inside | (np.linalg.norm(second, axis=1) < radius) if shape == "two balls" else inside
