"""Small problems with proper priors, as functions of a draw of their observed variables."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.models.fmri.wavelets import wavelet_rows
from spatialzoo.validation.harness.cases import GRAPH

_SCANS = 16


FMRI: dict[str, Any] = {
    "events": {"onset": [1.0, 12.0], "duration": [4.0, 5.0]},
    "tr": 1.5,
    "standardize": False,
    "ising": (-0.5, 0.5),
    "slab_variance": 2.0,
    "alpha_prior": (2.0, 1.5),
    "graph": GRAPH,
}


def scans_of(drawn: Values, name: str) -> np.ndarray:
    """The time series whose wavelet details were drawn."""
    return (drawn.get(name, np.ones((len(GRAPH), _SCANS - 1))) @ wavelet_rows(_SCANS, "db4")[0]).T


def _activation(settings: dict[str, Any], drawn: Values) -> pm.Model:
    return models.fmri_activation(scans_of(drawn, "bold"), max_clusters=4, concentration=1.5, **settings)


#: Two conditions, so that the maps share a coupling and a voxel can have both on.
_LEARNED = FMRI | {"events": FMRI["events"] | {"trial_type": ["a", "b"]}, "ising": "learned"}
_LEARNED |= {"response": "canonical", "delay_range": (2.0, 8.0), "pool_delays": True}
PRIOR_MODELS = {"fmri_activation": partial(_activation, FMRI), "fmri_learned": partial(_activation, _LEARNED)}
