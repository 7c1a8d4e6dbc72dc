"""Tiny problems with proper priors, as functions of a draw of their observed variables."""

import pymc as pm

from spatialzoo import models
from spatialzoo.validation.activation.tiny import FMRI, scans_of
from spatialzoo.values import Values


def _group(drawn: Values) -> pm.Model:
    return models.group_activation(
        [scans_of(drawn, f"bold_{i}") for i in range(2)], atoms=4, concentration=(2, 1.5), **FMRI
    )


TINY = {"group_activation": _group}
