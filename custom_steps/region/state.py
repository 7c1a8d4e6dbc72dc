"""The level-set model as its kernels see it."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.region.intensities import Stack, Subjects
from spatialzoo.custom_steps.region.regression import EFFECT, NOISE, SHARE, Effects, Panel
from spatialzoo.models.region.inputs import Images, Regression
from spatialzoo.models.region.problem import Region

#: Epsilon starts this many times too large, and reaches its value after this share of the tuning.
SOFTENING, ANNEALING = 20.0, 0.3


class Given(NamedTuple):
    stack: Stack
    panel: Panel


class State(NamedTuple):
    """``region`` adds up the voxels that are inside."""

    beta: ndarray
    subjects: Subjects
    effects: Effects
    epsilon: float
    region: ndarray


class Layout:
    """A problem's two stages for the kernels, and the way between its values and a ``State``."""

    def __init__(self, problem: Region) -> None:
        self.images: Images = problem.images
        self.regression: Regression = problem.regression
        self.given = Given(_stack_of(self.images), panel_of(self.regression))
        self.selects = problem.selects
        #: Under the normal prior, the kinship's eigenvalues, and its eigenvectors as rows.
        self.spectrum: tuple[ndarray, ndarray] | None = None
        if len(snps := self.regression.snps) and not self.selects:
            sizes, directions = np.linalg.eigh(snps.T @ snps)
            self.spectrum = np.maximum(sizes, 0.0), directions.T.copy()

    def state_of(self, values: Values, progress: float = 1.0) -> State:
        """It shares the values' arrays. The regression's residual is left for the kernels to fill in."""
        mu, none = values["mu"], np.empty(0)
        subjects = Subjects(mu, values.get("background", np.zeros_like(mu)), values["sigma2"])
        scalars = np.array([values.get("w", 0.5), values["tau2_mu"], values.get("tau2_eta", 1.0)])
        eta, tau2, delta = (values.get(name, none) for name in ("eta", "tau2", "delta"))
        gamma = values.get("gamma", np.empty(0, np.int64))
        effects = Effects(gamma, eta, tau2, delta, scalars, np.empty_like(mu))
        epsilon = self.images.epsilon * SOFTENING ** max(1 - progress / ANNEALING, 0.0)
        return State(values["beta"], subjects, effects, epsilon, np.zeros(self.images.values.shape[1]))

    def store(self, state: State, values: Values) -> None:
        scalars = state.effects.scalars
        values.update(w=scalars[SHARE], tau2_mu=scalars[NOISE], tau2_eta=scalars[EFFECT])


def _stack_of(images: Images) -> Stack:
    values = np.ascontiguousarray(images.values, float)
    sums = values.sum(axis=1), np.einsum("np,np->n", values, values)
    priors = float(images.background_variance), images.edge_penalty
    eigenvalues = np.array(images.basis.eigenvalues, float)
    return Stack(values, *sums, images.basis.separable, eigenvalues, images.noise_prior, *priors)


def panel_of(regression: Regression) -> Panel:
    snps, fixed = np.ascontiguousarray(regression.snps), np.ascontiguousarray(regression.fixed)
    design = snps, np.einsum("mn,mn->m", snps, snps), fixed, regression.fixed_variance, fixed @ snps.T
    return Panel(*design, regression.spike, regression.intensity_prior, regression.effect_prior)
