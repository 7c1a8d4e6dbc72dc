"""The wavelet-domain likelihood as PyMC terms, for both fMRI models."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from spatialzoo.models.activation.inputs import Series
from spatialzoo.models.activation.voxels import Voxels

#: With more wavelet coefficients than this, a model holds their sums, not the coefficients themselves.
MOST_COEFFICIENTS = 15_000_000


def observe(name: str, series: Series, beta: Any, delay: Any, psi: Any, alpha: Any, dims: Any = None) -> None:
    """Add the coefficients as an observed normal. ``beta`` is conditions by voxels."""
    response = series.response.declared(delay)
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
    """Add the same log likelihood as a potential of the sufficient statistics, of one subject or a stack of them."""
    n_levels, n_conditions = voxels.yy.shape[-1], voxels.xx.shape[-2]
    xy = pytensor.shared(voxels.xy.reshape(*voxels.xy.shape[:-1], n_levels, -1), borrow=True)
    xx = voxels.xx.reshape(*voxels.xx.shape[:-1], n_levels, -1)
    angle = pt.arccos((2 * delay - voxels.low - voxels.high) / (voxels.high - voxels.low))
    basis = pt.cos(angle[..., None] * np.arange(xx.shape[-1], dtype=float))
    squares = pytensor.shared(voxels.yy, borrow=True)
    for first in range(n_conditions):
        fitted = sum(
            beta[..., second, :, None] * (basis @ xx[..., first, second, :, :].mT)
            for second in range(n_conditions)
        )
        squares = squares + beta[..., first, :, None] * (
            fitted - 2 * pt.sum(xy[..., first, :, :] * basis[..., None, :], axis=-1)
        )
    log_variance = pt.log(psi)[..., None] - np.log(2) * alpha[..., None] * np.arange(1.0, n_levels + 1)
    terms = voxels.counts[..., None, :] * (np.log(2 * np.pi) + log_variance) + squares * pt.exp(-log_variance)
    pm.Potential(name, -pt.sum(terms) / 2)


def observe_subject(
    name: str, series: Series, sums: Voxels, beta: Any, delay: Any, psi: Any, alpha: Any
) -> None:
    """One subject's coefficients, or their sums if they are too many."""
    if series.data.size <= MOST_COEFFICIENTS:
        observe(name, series, pt.atleast_2d(beta), delay, psi, alpha, ("voxel", "coefficient"))
    else:
        observe_sums(name, sums, pt.atleast_2d(beta), delay, psi, alpha)
