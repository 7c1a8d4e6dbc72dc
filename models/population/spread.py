"""How far subjects vary at the typical site, as a prior for each site's own ``tau``."""

import numpy as np
from scipy import special

#: Of ``tau`` over the site's median standard error.
_LOG_RATIOS = np.linspace(-4.0, 6.0, 51)
#: The priors that are weighed. None is narrower than this, so that a site which varies more can show it.
_LOG_MEDIANS, _LOG_SDS = np.linspace(-2.0, 5.0, 36), np.array([0.4, 0.55, 0.75, 1.0, 1.4])
_MOST_SITES = 2000


def fitted_tau_prior(effects: np.ndarray, errors: np.ndarray, design: np.ndarray) -> tuple[float, float]:
    """The median and log SD of a log-normal ratio. The likelihood is REML's, so the effects themselves do not enter."""
    step = -(-effects.shape[1] // _MOST_SITES)
    y, errors, logs = effects[:, ::step].T, errors[:, ::step].T, []
    for ratio in np.exp(_LOG_RATIOS):
        weights = 1 / (errors**2 + (ratio * np.median(errors, axis=1, keepdims=True)) ** 2)
        gram, score = design.T * weights[:, None] @ design, (weights * y) @ design
        explained = np.sum(score * np.linalg.solve(gram, score[..., None])[..., 0], axis=1)
        logs.append(np.sum(np.log(weights) - weights * y**2, axis=1) + explained - np.linalg.slogdet(gram)[1])
    median, sd = (own.ravel() for own in np.meshgrid(_LOG_MEDIANS, _LOG_SDS))
    priors = special.softmax(-(((_LOG_RATIOS[:, None] - median) / sd) ** 2) / 2, axis=0)
    shares = special.softmax(
        np.log(special.softmax(np.transpose(logs) / 2, axis=1) @ priors + 1e-300).sum(axis=0)
    )
    return round(float(np.exp(shares @ median)), 3), round(float(shares @ sd), 3)
