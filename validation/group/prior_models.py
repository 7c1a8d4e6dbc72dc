"""Small problems with proper priors, as functions of a draw of their observed variables."""

import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.validation.activation.prior_models import FMRI, scans_of


def _group(drawn: Values) -> pm.Model:
    bold = [scans_of(drawn, f"bold_{i}") for i in range(2)]
    return models.group_activation(bold, atoms=4, concentration=(2, 1.5), **FMRI)


PRIOR_MODELS = {"group_activation": _group}
