"""The state of a stick-breaking prior, as its kernels see it."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import ChangePoints, cuts_of
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import FIELD_PRECISION, Fit
from spatialzoo.models.distributions.label_prior import FieldPrior, LabelPrior


class Sticks(NamedTuple):
    """Only ARSB has ``fields``, sticks by areas. Their precision is one of the ``scalars``."""

    labels: ndarray
    lengths: ndarray
    fields: ndarray
    scalars: ndarray


class Labelling(NamedTuple):
    """All that a move needs. Only ARDP has ``points``; its labels are the sticks' own array."""

    sticks: Sticks
    points: ChangePoints
    fit: Fit
    prior: FieldPrior


def labelling_of(values: Values, prior: LabelPrior, concentration: float, fit: Fit) -> Labelling:
    """From values by role, whose arrays it shares but for ARDP's field."""
    labels, fixed = prior.labels(values), prior.field_prior(concentration)
    field, cuts = np.empty((2, 0))
    if "gamma" in values:
        field, cuts = values["gamma"] / fixed.sd, cuts_of(values["V"])
    sticks = Sticks(labels, values["V"], values.get("z", np.empty((0, 0))), fit.scalars)
    return Labelling(sticks, ChangePoints(field, labels, cuts), fit, fixed)


def store_labelling(labelling: Labelling, values: Values) -> None:
    values["field_precision"] = labelling.sticks.scalars[FIELD_PRECISION]
    if "gamma" in values:
        values["gamma"] = labelling.points.field * labelling.prior.sd
