"""The probability that a contrast is not zero.

Under the model two conditions that are both on never have equal effects, so its own probability would call every voxel
that responds to both. Among the voxels that respond, the contrast's z-scores are therefore fitted as a mixture with a
standard normal part (Efron's local false discovery rate).
"""

import numpy as np
from scipy import stats

#: The mixture's means and SDs. The first is the null, and the others keep clear of it.
_MEANS = np.array([0, 2.5, -2.5, 4, -4, 8, -8])
_SDS = np.array([1, 1, 1, 1.4, 1.4, 4, 4])
#: The null starts with this many voxels, so that a few responding ones cannot explain it away.
_NULL_COUNT = 10.0


def p_differs(z: np.ndarray, responds: np.ndarray) -> np.ndarray:
    """For one contrast, given the probability that any of its conditions is on."""
    log_density = stats.norm.logpdf(z[:, None], _MEANS, _SDS)
    density = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    shares, fitted = np.full(_MEANS.size, 1 / _MEANS.size), responds > 0.01
    rows, counts = density[fitted], responds[fitted]
    for _ in range(200):
        shares = shares * ((counts / (rows @ shares)) @ rows) + _NULL_COUNT * (_MEANS == 0) + 1e-6
        shares /= shares.sum()
    return responds * (1 - shares[0] * density[:, 0] / (density @ shares))
