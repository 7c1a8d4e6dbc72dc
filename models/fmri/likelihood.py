"""The wavelet-domain likelihood as public parts, for both fMRI models."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from spatialzoo.errors import InputError
from spatialzoo.models.distributions.parts import Dims, Parameter, Part, as_part
from spatialzoo.models.distributions.support import can_leave
from spatialzoo.models.fmri.group_series import GroupSeries
from spatialzoo.models.fmri.inputs import Series
from spatialzoo.models.fmri.voxels import Voxels
from spatialzoo.models.fmri.wavelet_series import WaveletSeries

#: With more wavelet coefficients than this, a model holds their sums, not the coefficients themselves.
MOST_COEFFICIENTS = 15_000_000


def delayed_regressors(series: WaveletSeries, delay: TensorVariable) -> list[TensorVariable]:
    """Convolve each condition's stimulus with the haemodynamic response at each voxel's own delay.

    Parameters
    ----------
    series
        The subject's ``WaveletSeries``, which holds the stimuli and the response's shape.
    delay
        In seconds, of shape (voxels,). Its prior must lie within the series' ``delay_range``.

    Returns
    -------
    list
        For each condition, its regressors in the wavelet domain, of shape (voxels, coefficients).
    """
    return _regressors(series.series, _checked_delay(series, delay))


class LongMemoryNormal:
    """Observe a subject's wavelet coefficients as ``Normal(mean, psi * 2 ** (-alpha * m))``, at their level ``m``.

    That is noise whose spectrum falls as ``1 / f^alpha``. A potential, ``<name>_nuisance``, takes out of the density
    the directions that drift and confounds used up.

    Parameters
    ----------
    name
        The observed variable's name in the model.
    series
        The subject's ``WaveletSeries``.
    mean
        Of shape (voxels, coefficients), such as effects times ``delayed_regressors``.
    psi, alpha
        The noise's scale, and its long memory from 0 (white) to 1: scalars, or of shape (voxels,).
    dims
        The names of the model's dimensions of voxels and of coefficients. ``None`` leaves them unnamed.

    Returns
    -------
    TensorVariable
        The observed variable, in the current model.
    """

    def __new__(
        cls,
        name: str,
        series: WaveletSeries,
        mean: Parameter,
        psi: Parameter,
        alpha: Parameter,
        *,
        dims: Dims = None,
    ) -> TensorVariable:
        observed = _of_coefficients(
            name, series.series, mean, _each_voxel(series, psi), _each_voxel(series, alpha), dims
        )
        observed.tag.series = series
        return as_part(observed, Part(series.graph, notes=series.notes))


def wavelet_regression(
    name: str,
    series: WaveletSeries | GroupSeries,
    beta: Parameter,
    delay: Parameter,
    psi: Parameter,
    alpha: Parameter,
    *,
    dims: Dims = None,
) -> None:
    """Add the likelihood of both fMRI models: ``LongMemoryNormal``, about ``beta`` times the ``delayed_regressors``.

    Where the coefficients are too many to hold, the same density is added as a potential of their sums.

    Parameters
    ----------
    name
        The term's name in the model. In a small group, subject ``i`` has its own, ``<name>_<i>``.
    series
        A ``WaveletSeries``, or a ``GroupSeries``.
    beta
        The effects, of shape (voxels,) or (conditions, voxels); for a group, (subjects, voxels).
    delay, psi, alpha
        The response's delay in seconds, which must lie within the series' ``delay_range``; the noise's scale; and its
        long memory. Each is a scalar, or has shape (voxels,); for a group, (subjects, voxels).
    dims
        For one subject, the names of the model's dimensions of voxels and of coefficients.

    Returns
    -------
    None
        Nothing. The terms are in the current model.
    """
    delay, psi, alpha = _checked_delay(series, delay), _each_voxel(series, psi), _each_voxel(series, alpha)
    if isinstance(series, WaveletSeries):
        beta, kept = pt.atleast_2d(beta), series.coefficients.size <= MOST_COEFFICIENTS
        subjects = [(name, series.series, beta, delay, psi, alpha)] if kept else []
    else:
        beta = _each_voxel(series, beta)[:, None]
        subjects = [
            (f"{name}_{i}", own, beta[i], delay[i], psi[i], alpha[i]) for i, own in enumerate(series.series)
        ]
    terms = [] if subjects else [_of_sums(name, series.sums, beta, delay, psi, alpha)]
    for label, own, effects, delays, *noise in subjects:
        mean = sum(effects[number][:, None] * x for number, x in enumerate(_regressors(own, delays)))
        terms.append(_of_coefficients(label, own, mean, noise[0], noise[1], dims))
    terms[0].tag.series = series
    as_part(terms[0], Part(series.graph, notes=series.notes))


def _each_voxel(series: WaveletSeries | GroupSeries, value: Parameter) -> TensorVariable:
    shape, value = series.sums.yy.shape[:-1], pt.as_tensor(value)
    return value if value.ndim == len(shape) else pt.broadcast_to(value, shape)


def _checked_delay(series: WaveletSeries | GroupSeries, delay: Parameter) -> TensorVariable:
    low, high = series.delay_range
    if can_leave(lambda own: (own >= low - 1e-9) & (own <= high + 1e-9), [pt.as_tensor(delay)]):
        raise InputError(
            f"The series holds the response for delays from {low:g} to {high:g} s, and this delay can lie beyond them. "
            "Bound its prior, or widen delay_range."
        )
    return _each_voxel(series, delay)


def _regressors(series: Series, delay: TensorVariable) -> list[TensorVariable]:
    response = series.response.declared(delay)
    return [response @ lagged for lagged in series.lagged]


def _of_coefficients(
    name: str, series: Series, mean: Parameter, psi: TensorVariable, alpha: TensorVariable, dims: Dims
) -> TensorVariable:
    log_variance = pt.log(psi)[:, None] - np.log(2) * alpha[:, None] * series.level
    data = pm.Data(f"{name}_data", series.data, dims=dims, borrow=True)
    observed = pm.Normal(name, mean, pt.exp(log_variance / 2), observed=data, dims=dims)
    if series.leverage.max() > 1e-12:
        pm.Potential(f"{name}_nuisance", pt.sum(series.leverage * (np.log(2 * np.pi) + log_variance)) / 2)
    return observed


def _of_sums(
    name: str,
    voxels: Voxels,
    beta: TensorVariable,
    delay: TensorVariable,
    psi: TensorVariable,
    alpha: TensorVariable,
) -> TensorVariable:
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
    return pm.Potential(name, -pt.sum(terms) / 2)
