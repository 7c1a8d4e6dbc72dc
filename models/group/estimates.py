"""Each subject's own effects, with no prior on them, for the population model."""

import numpy as np
import xarray as xr

from spatialzoo.models.fmri.group_series import GroupSeries
from spatialzoo.models.fmri.least_squares import least_squares
from spatialzoo.models.fmri.voxels import Voxels

#: A subject's typical delay is drawn to the cohort's, and that to the middle of the range, as by this many voxels.
_PRIOR_VOXELS = 3.0


def estimates(data: GroupSeries, means: xr.Dataset) -> xr.Dataset:
    """Generalised least squares at the fitted noise. Each subject has one delay, since a voxel's own would be chosen
    for making its effect large.
    """
    sums, sure = data.sums, means["p_active"].values > 0.5
    number, total = (np.sum(sure * means[name].values, axis=1) for name in ("p_active", "lambda_active"))
    usual = (total.sum() + _PRIOR_VOXELS * (sums.low + sums.high) / 2) / (number.sum() + _PRIOR_VOXELS)
    delays, found = (total + _PRIOR_VOXELS * usual) / (number + _PRIOR_VOXELS), []
    for subject, delay in enumerate(delays):
        voxels = Voxels._make([*(part[subject] for part in sums[:4]), sums.low, sums.high])
        psi = means["psi_mean"].values[subject] / data.scale[subject] ** 2
        alpha, weights = means["alpha_mean"].values[subject], data.unit[subject, None, None]
        found.append(least_squares(voxels, weights, np.full(psi.size, delay), psi, alpha))
    effects, errors = np.swapaxes(found, 0, 1)[:, :, 0] * (1.0 if data.percent is None else data.percent)
    fields = {"effect": effects, "standard_error": errors}
    return xr.Dataset(
        {name: (("subject", "voxel"), own.astype(np.float32)) for name, own in fields.items()}
        | {"site_number": ("voxel", np.arange(effects.shape[1], dtype=np.int32))},
        {name: means[name].values for name in ("subject", "voxel")},
        attrs={"unit": "data" if data.percent is None else "percent"},
    )
