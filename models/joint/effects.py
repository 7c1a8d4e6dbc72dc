"""The parts of the predictor in NumPy. Values may have leading axes, as of draws."""

import numpy as np

from spatialzoo.core.values import Values
from spatialzoo.models.distributions.linked_maps import Links


def _by_map(values: np.ndarray, links: Links) -> np.ndarray:
    """What periods share and diseases do not, ready to broadcast against maps by anything."""
    return np.expand_dims(values, -1 if links.times is None else (-2, -1))


def level_root(values: Values, links: Links) -> np.ndarray:
    """The Cholesky factor of a region's levels' covariance."""
    return (
        links.root(np.asarray(values[f"level_{links.parameter}"], float))
        / _by_map(values["atom_precision"], links) ** 0.5
    )


def residual_root(values: Values, links: Links) -> np.ndarray:
    return links.root(np.asarray(values[f"residual_{links.parameter}"], float)) * _by_map(
        values["residual_sd"], links
    )


def theta_of(values: Values, links: Links) -> np.ndarray:
    """Maps by labels."""
    return level_root(values, links) @ values["atoms"]


def levels_of(values: Values, links: Links) -> np.ndarray:
    """Maps by areas."""
    if "u" not in values:
        return np.zeros(values["rough"].shape)
    return np.take_along_axis(theta_of(values, links), values["u"][..., None, :].astype(int), axis=-1)


def regression_of(values: Values, design: np.ndarray, links: Links) -> np.ndarray:
    if "beta" not in values:
        return values["intercept"][..., None]
    beta = values["beta"] if links.times is None else values["beta"][..., None, :]
    return values["intercept"][..., None] + (design @ beta[..., None])[..., 0]


def residual_of(values: Values, links: Links) -> np.ndarray:
    share = np.expand_dims(values["smooth_share"], (-2, -1))
    return residual_root(values, links) @ (
        share**0.5 * values["smooth"] + (1 - share) ** 0.5 * values["rough"]
    )


def predictor_of(values: Values, design: np.ndarray, links: Links) -> np.ndarray:
    return regression_of(values, design, links) + levels_of(values, links) + residual_of(values, links)
