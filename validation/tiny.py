"""Tiny problems with proper priors, one for each model and prior, as functions of a draw of their observed
variables.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.custom_steps.transforms import Values
from spatialzoo.graph import Graph
from spatialzoo.models.activation.wavelets import wavelet_rows

_GRAPH = Graph([[0, 1, 2, 0, 0], [1, 0, 1, 0, 0], [2, 1, 0, 1, 0], [0, 0, 1, 0, 0], [0, 0, 0, 0, 0]])
_COVARIATE = np.array([0.3, -0.2, 0.5, 0.1, -0.6])
_SCANS = 16
_FMRI: dict[str, Any] = {
    "events": {"onset": [1.0, 12.0], "duration": [4.0, 5.0]},
    "tr": 1.5,
    "standardize": False,
    "ising": (-0.5, 0.5),
}
_FMRI |= {"slab_variance": 2.0, "alpha_prior": (2.0, 1.5), "graph": _GRAPH}


def _signals(drawn: Values) -> pm.Model:
    return models.generalized_car(
        drawn.get("statistic", _COVARIATE), _GRAPH, null_alpha=1.5, noise_prior=(3, 2)
    )


def _boundaries(prior: str, drawn: Values) -> pm.Model:
    priors: dict[str, Any] = {
        "atoms": 4,
        "concentration": 1.5,
        "rho": 0.9,
        "beta_sd": 0.7,
        "atom_precision_prior": (3, 1.5),
        "field_precision_prior": (3, 6),
    }
    return models.areal_boundaries(
        drawn.get("counts", np.arange(5)),
        np.full(5, 8.0),
        _GRAPH,
        covariates=_COVARIATE,
        prior=prior,
        **priors,
    )


def _scans(drawn: Values, name: str) -> np.ndarray:
    """The time series whose wavelet details were drawn."""
    return (drawn.get(name, np.ones((len(_GRAPH), _SCANS - 1))) @ wavelet_rows(_SCANS, "db4")[0]).T


def _activation(drawn: Values) -> pm.Model:
    return models.fmri_activation(_scans(drawn, "bold"), max_clusters=4, concentration=1.5, **_FMRI)


def _group(drawn: Values) -> pm.Model:
    return models.group_activation(
        [_scans(drawn, f"bold_{i}") for i in range(2)], atoms=4, concentration=(2, 1.5), **_FMRI
    )


def _region(prior: str, drawn: Values) -> pm.Model:
    genotypes = np.array([[0, 0, 2], [1, 1, 0], [2, 2, 1], [1, 0, 1]]) - 1.0
    basis, images = (
        np.vander(np.linspace(-1, 1, 6), 2),
        drawn.get("images", np.arange(24.0).reshape(4, 6) % 5),
    )
    priors: dict[str, Any] = dict.fromkeys(("noise_prior", "intensity_prior", "effect_prior"), (4, 3))
    settings: dict[str, Any] = {
        "epsilon": 0.3,
        "spike": 0.02,
        "standardize": False,
        "intercept": False,
        "background": False,
    }
    return models.level_set(
        images, genotypes, basis, [1.5, 0.5], covariates=_COVARIATE[:4] / 5, prior=prior, **priors, **settings
    )


#: Called with no draw, each gives the model to draw from.
TINY: dict[str, Callable[[Values], pm.Model]] = {
    "generalized_car": _signals,
    **{f"areal_{prior}": partial(_boundaries, prior) for prior in ("ardp", "arsb", "dp")},
    "fmri_activation": _activation,
    "group_activation": _group,
    **{f"level_set_{prior}": partial(_region, prior) for prior in ("normal", "spike_slab")},
}
