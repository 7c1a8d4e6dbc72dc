"""The priors that both fMRI models have, and starting values for the noise."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from spatialzoo.models.core import checks
from spatialzoo.models.core.checks import Pair
from spatialzoo.models.core.reading import Reading
from spatialzoo.models.distributions.ising import checked_ising
from spatialzoo.models.fmri.voxels import NoisePrior, Voxels

LEARNED = "learned"


class DelayPrior(NamedTuple):
    """Delays are normal about a typical one, within their range. This has the declaration's scales, for kernels."""

    low: float
    high: float
    centre: float
    centre_sd: float
    narrowest: float
    widest: float

    @classmethod
    def within(cls, low: float, high: float) -> "DelayPrior":
        width = high - low
        return cls(low, high, low + width / 2, width / 6, width / 24, width / 6)


@dataclass(frozen=True)
class VoxelPriors:
    #: ``(d, e)``, or ``LEARNED``.
    ising: Any
    slab_variance: float
    noise: NoisePrior

    @property
    def settings(self) -> dict[str, Any]:
        noise = {"psi_prior": self.noise[:2], "alpha_prior": self.noise[2:]}
        return {"ising": self.ising, "slab_variance": self.slab_variance} | noise


def checked_priors(
    ising: Any, slab_variance: float, psi_prior: Pair, alpha_prior: Pair, learnable: bool = False
) -> VoxelPriors:
    noise = *checks.positive_pair(psi_prior, "psi_prior"), *checks.positive_pair(alpha_prior, "alpha_prior")
    is_learned = learnable and isinstance(ising, str) and checks.one_of(ising, "ising", (LEARNED,))
    ising = ising if is_learned else checked_ising(ising)
    return VoxelPriors(ising, checks.positive(slab_variance, "slab_variance"), NoisePrior(*noise))


def read_noise_priors(read: Reading, shape: tuple[int, ...]) -> tuple[Pair, Pair]:
    """Of psi and of alpha, in a user's own model."""
    psi, alpha = read.free(pm.InverseGamma, shape), read.free(pm.Beta, shape)
    return read.numbers(psi, 3.0, 2.0), read.numbers(alpha, 1.0, 1.0)


def overall_sd(voxels: Voxels) -> np.ndarray:
    """Of each voxel's series, over all levels."""
    return np.sqrt(voxels.yy.sum(axis=1) / voxels.counts.sum())


def rough_noise(yy: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's most likely (psi, alpha) on a coarse grid, were it inactive."""
    grid, levels = np.linspace(0.05, 0.95, 19), np.arange(1, counts.size + 1)
    psi = yy @ 2.0 ** np.outer(levels, grid) / counts.sum() + 1e-200
    best = np.argmax(np.log(2) * grid * (counts @ levels) - counts.sum() * np.log(psi), axis=1)
    return psi[np.arange(best.size), best], grid[best]
