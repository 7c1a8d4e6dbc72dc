"""Generalised least squares from a subject's sums."""

import numpy as np
from numpy.polynomial import chebyshev

from spatialzoo.models.fmri.voxels import Voxels


def least_squares(
    voxels: Voxels, weights: np.ndarray, delay: np.ndarray, psi: np.ndarray, alpha: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Estimates and standard errors, contrasts by voxels, at each voxel's own delay and noise."""
    n_levels, (estimate, variance) = voxels.counts.size, np.empty((2, len(weights), delay.size))
    places = (2 * delay - voxels.low - voxels.high) / (voxels.high - voxels.low)
    for part in np.array_split(np.arange(delay.size), 1 + delay.size // 4096):
        precision = 2.0 ** np.outer(alpha[part], np.arange(1, n_levels + 1)) / psi[part, None]
        basis = chebyshev.chebvander(places[part], voxels.xx.shape[-1] // n_levels - 1)
        terms = (precision[:, :, None] * basis[:, None, :]).reshape(part.size, -1)
        covariance = np.linalg.inv(np.moveaxis(voxels.xx @ terms.T, -1, 0)) @ weights.T
        scores = np.einsum("vcs,vs->vc", voxels.xy[part], terms)
        estimate[:, part] = np.einsum("vc,vck->kv", scores, covariance)
        variance[:, part] = np.einsum("kc,vck->kv", weights, covariance)
    return estimate, np.sqrt(variance)
