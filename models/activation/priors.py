"""The priors that both fMRI models have, and starting values for the noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialzoo.models import checks
from spatialzoo.models.activation.voxels import NoisePrior
from spatialzoo.models.distributions.ising import checked_ising


@dataclass(frozen=True)
class VoxelPriors:
    ising: tuple[float, float]
    slab_variance: float
    noise: NoisePrior

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "ising": self.ising,
            "slab_variance": self.slab_variance,
            "psi_prior": self.noise[:2],
            "alpha_prior": self.noise[2:],
        }


def checked_priors(ising: Any, slab_variance: Any, psi_prior: Any, alpha_prior: Any) -> VoxelPriors:
    noise = NoisePrior(
        *checks.positive_pair(psi_prior, "psi_prior"), *checks.positive_pair(alpha_prior, "alpha_prior")
    )
    return VoxelPriors(checked_ising(ising), checks.positive(slab_variance, "slab_variance"), noise)


def rough_noise(yy: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's most likely (psi, alpha) on a coarse grid, were it inactive."""
    grid, levels = np.linspace(0.05, 0.95, 19), np.arange(1, counts.size + 1)
    psi = yy @ 2.0 ** np.outer(levels, grid) / counts.sum() + 1e-200
    best = np.argmax(np.log(2) * grid * (counts @ levels) - counts.sum() * np.log(psi), axis=1)
    return psi[np.arange(best.size), best], grid[best]
