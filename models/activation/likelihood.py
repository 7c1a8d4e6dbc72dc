"""The wavelet-domain likelihood as PyMC terms, for both fMRI models."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.special import gammaln

from spatialzoo.custom_steps.kernels.voxels import Voxels
from spatialzoo.models.activation.series import Series

#: With more wavelet coefficients than this, a model holds their sums, not the coefficients themselves.
MOST_COEFFICIENTS = 15_000_000


def observe(name: str, series: Series, beta: Any, delay: Any, psi: Any, alpha: Any, dims: Any = None) -> None:
    """Add the coefficients as an observed normal. ``beta`` is conditions by voxels."""
    lags = np.arange(series.lagged.shape[1], dtype=float)
    response = pt.exp(lags * pt.log(delay)[:, None] - delay[:, None] - gammaln(lags + 1))
    mean = sum(beta[number][:, None] * (response @ lagged) for number, lagged in enumerate(series.lagged))
    log_variance = pt.log(psi)[:, None] - np.log(2) * alpha[:, None] * series.level
    pm.Normal(
        name,
        mean,
        pt.exp(log_variance / 2),
        observed=pm.Data(f"{name}_data", series.data, dims=dims, borrow=True),
        dims=dims,
    )
    if series.leverage.max() > 1e-12:
        # Projected-out directions hold no noise, so they must not count towards its variance.
        pm.Potential(f"{name}_nuisance", pt.sum(series.leverage * (np.log(2 * np.pi) + log_variance)) / 2)


def observe_sums(name: str, voxels: Voxels, beta: Any, delay: Any, psi: Any, alpha: Any) -> None:
    """Add the same log likelihood as a potential of the sufficient statistics."""
    n_voxels, n_levels = voxels.yy.shape
    n_conditions, levels = len(voxels.xx), np.arange(1.0, n_levels + 1)
    xy = pytensor.shared(voxels.xy.reshape(n_voxels, n_conditions, n_levels, -1), borrow=True)
    xx = voxels.xx.reshape(n_conditions, n_conditions, n_levels, -1)
    angle = pt.arccos((2 * delay - voxels.low - voxels.high) / (voxels.high - voxels.low))
    basis = pt.cos(angle[:, None] * np.arange(xx.shape[-1], dtype=float))
    cross = pt.sum(beta.T[:, :, None, None] * xy * basis[:, None, None, :], axis=(1, 3))
    own = pt.sum(beta[:, None, None] * beta[None, :, None] * pt.tensordot(xx, basis, (3, 1)), axis=(0, 1)).T
    log_variance = pt.log(psi)[:, None] - np.log(2) * alpha[:, None] * levels
    squares = pytensor.shared(voxels.yy, borrow=True) - 2 * cross + own
    pm.Potential(
        name,
        -pt.sum(voxels.counts * (np.log(2 * np.pi) + log_variance) + squares * pt.exp(-log_variance)) / 2,
    )
