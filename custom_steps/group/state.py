"""The multi-subject fMRI model as its kernels see it. Its data and priors are a ``Cohort``."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.fmri.delay_proposals import NO_GUIDES
from spatialzoo.custom_steps.group.franchise import Franchise
from spatialzoo.models.group.cohort import Cohort
from spatialzoo.models.group.problem import Group


class State(NamedTuple):
    """Each array is subjects by voxels. ``tally`` adds up gamma, and only the fast sampler has ``guides``."""

    gamma: ndarray
    label: ndarray
    delay: ndarray
    psi: ndarray
    alpha: ndarray
    franchise: Franchise
    guides: ndarray
    tally: ndarray


def state_of(values: Values, problem: Group, guides: ndarray = NO_GUIDES) -> State:
    """It shares the values' arrays."""
    gamma, label, left = values["gamma"], values["label"], np.cumprod(np.append(1.0, 1 - values["V"]))
    active = (own[on > 0] for on, own in zip(gamma, label, strict=True))
    members = np.array([np.bincount(own, minlength=left.size) for own in active])
    weights, (score, gram) = left * np.append(values["V"], 1.0), np.zeros((2, *members.shape))
    priors = problem.concentration[0], problem.concentration[1], problem.priors.slab_variance
    franchise = Franchise(values["phi"], weights, members, score, gram, *priors, np.empty(left.size))
    noise, tally = (values["psi"], values["alpha"]), np.zeros(gamma.shape)
    return State(gamma, label, values["lambda"], *noise, franchise, guides, tally)


def store(state: State, values: Values, visits: int) -> Values:
    """Returns the tally's mean."""
    weights = state.franchise.weights
    values["V"] = (weights / np.cumsum(weights[::-1])[::-1])[:-1]
    return {"p_active": state.tally / visits}


def usual_sweeps(cohort: Cohort) -> int:
    return int(np.clip(40_000 // cohort.yy[..., 0].size, 1, 20))
