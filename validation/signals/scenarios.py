"""Maps with known signals, in noise of known smoothness or from real subjects."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage

import spatialzoo as sz
from spatialzoo.models.core.planting import flipped, z_scores
from spatialzoo.validation.region.scenarios import contrast_images


@dataclass(frozen=True)
class Scenario:
    """``shape`` is balls, shells, rods, patches, tapered (bells) or scattered.

    ``noise`` is a FWHM in voxels, or the folder of subjects' contrast images.
    """

    shape: str
    share: float
    height: float
    noise: float | Path


def draw_map(scenario: Scenario, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The z-scores and the effects inside a mask, and that mask."""
    if isinstance(scenario.noise, Path):
        residuals, mask = _residuals(scenario.noise)
        noise = z_scores(flipped(residuals, rng))[0]
    else:
        mask = np.ones((30, 28, 10), bool)
        noise = _smooth(mask.shape, scenario.noise, rng)[mask]
    effect = scenario.height * _pattern(scenario, mask, rng)
    return noise + effect, effect, mask


def _smooth(shape: tuple[int, ...], fwhm: float, rng: np.random.Generator) -> np.ndarray:
    """Noise of variance 1."""
    impulse, sd = np.zeros(shape), fwhm / np.sqrt(8 * np.log(2))
    impulse.flat[0] = 1.0
    noise = ndimage.gaussian_filter(rng.standard_normal(shape), sd, mode="wrap")
    return noise / np.linalg.norm(ndimage.gaussian_filter(impulse, sd, mode="wrap"))


@cache
def _residuals(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Subjects' contrasts less their mean, in a slab of six slices."""
    mask = sz.io.read_image(folder / "mask.nii.gz").get_fdata()[..., 13:19] > 0
    values = np.array([image.get_fdata()[..., 13:19][mask] for image in contrast_images(folder)])
    return values - values.mean(axis=0), mask


def _pattern(scenario: Scenario, mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Zero but in the ``share`` of voxels nearest to a few random shapes, of which one in three is negative."""
    cells, size = np.argwhere(mask), round(scenario.share * mask.sum())
    centres = cells[rng.choice(len(cells), 1 + round(25 * scenario.share**0.75))]
    offsets = cells[:, None] - centres + rng.uniform(-0.5, 0.5, centres.shape)
    if scenario.shape == "rods":
        axes = rng.standard_normal(centres.shape) * [1, 1, 0.2]
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        offsets = offsets - 0.75 * np.sum(offsets * axes, axis=2, keepdims=True) * axes
    distances = np.linalg.norm(offsets, axis=2)
    if scenario.shape == "shells":
        distances = np.abs(distances - (size / len(centres) / 30) ** 0.5)
    distance, sign = distances.min(axis=1), np.where(distances.argmin(axis=1) % 3 == 2, -1.0, 1.0)
    if scenario.shape in ("patches", "scattered"):
        distance = _smooth(mask.shape, 7.0 * (scenario.shape == "patches"), rng)[mask]
    pattern, chosen = np.zeros(len(cells)), np.argsort(distance)[:size]
    pattern[chosen] = sign[chosen]
    if scenario.shape == "tapered":  # a bell, from 1.3 at the centre to a quarter of that at the rim
        pattern[chosen] *= 1.3 * 0.25 ** ((distance[chosen] / distance[chosen].max(initial=1e-9)) ** 2)
    return pattern
