"""The probability that a contrast is not zero.

Under the model two conditions that are both on never have equal effects, so its own probability would call every voxel
that responds to both. The contrast's z-scores are therefore fitted as a mixture with a null part (Efron's local false
discovery rate). All voxels take part, since those that seem to respond were chosen for their large z-scores.
"""

import numpy as np
from scipy import stats

from spatialzoo.models.core.smoothness import robust_sd

#: The mixture's means and SDs. The first is the null, and the others keep clear of it.
_MEANS = np.array([0, 2.5, -2.5, 4, -4, 8, -8])
_SDS = np.array([1, 1, 1, 1.4, 1.4, 4, 4])
#: The null starts with this many voxels, so that a few cannot explain it away.
_NULL_COUNT = 10.0
#: The null's SD is that of the z-scores' centre, up to this. More is likelier to be signal than misfitted noise.
_WIDEST_NULL = 1.2


def p_differs(z: np.ndarray, responds: np.ndarray) -> np.ndarray:
    """For one contrast. It is never above ``responds``, the probability that any of its conditions is on."""
    log_density = stats.norm.logpdf(z[:, None] / np.clip(robust_sd(z), 1.0, _WIDEST_NULL), _MEANS, _SDS)
    density = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    shares = np.full(_MEANS.size, 1 / _MEANS.size)
    for _ in range(200):
        shares = shares * ((1 / (density @ shares)) @ density) + _NULL_COUNT * (_MEANS == 0) + 1e-6
        shares /= shares.sum()
    return np.minimum(responds, 1 - shares[0] * density[:, 0] / (density @ shares))
