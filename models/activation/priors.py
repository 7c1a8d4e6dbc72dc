"""The priors that both fMRI models have, and starting values for the noise."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm

from spatialzoo.models import checks
from spatialzoo.models.activation.voxels import NoisePrior
from spatialzoo.models.distributions.ising import checked_ising

LEARNED = "learned"


class DelayPrior(NamedTuple):
    """Delays are normal about a typical one, within their range. All its scales follow that range."""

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

    def declare(self, name: str, dims: str) -> Any:
        limits = {"lower": self.low, "upper": self.high}
        typical = pm.TruncatedNormal("typical_delay", self.centre, self.centre_sd, **limits)
        spread = pm.Uniform("delay_spread", self.narrowest, self.widest)
        return pm.TruncatedNormal(name, typical, spread, **limits, dims=dims)


@dataclass(frozen=True)
class VoxelPriors:
    #: ``(d, e)``, or ``LEARNED``.
    ising: Any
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


def checked_priors(
    ising: Any, slab_variance: Any, psi_prior: Any, alpha_prior: Any, learnable: bool = False
) -> VoxelPriors:
    noise = NoisePrior(
        *checks.positive_pair(psi_prior, "psi_prior"), *checks.positive_pair(alpha_prior, "alpha_prior")
    )
    is_learned = learnable and isinstance(ising, str) and checks.one_of(ising, "ising", (LEARNED,))
    return VoxelPriors(
        ising if is_learned else checked_ising(ising), checks.positive(slab_variance, "slab_variance"), noise
    )


def rough_noise(yy: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's most likely (psi, alpha) on a coarse grid, were it inactive."""
    grid, levels = np.linspace(0.05, 0.95, 19), np.arange(1, counts.size + 1)
    psi = yy @ 2.0 ** np.outer(levels, grid) / counts.sum() + 1e-200
    best = np.argmax(np.log(2) * grid * (counts @ levels) - counts.sum() * np.log(psi), axis=1)
    return psi[np.arange(best.size), best], grid[best]
