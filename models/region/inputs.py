"""The level-set model's checked priors, and its two stages' data on the priors' scale."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spatialzoo.errors import InputError
from spatialzoo.models.core import checks
from spatialzoo.models.region.basis import Basis
from spatialzoo.models.region.surface import oriented


class Priors(NamedTuple):
    epsilon: float
    prior: str
    spike: float
    noise_prior: checks.Pair
    intensity_prior: checks.Pair
    effect_prior: Any  # ``None`` until it is checked, for the usual one
    edge_penalty: float

    def checked(self, n_snps: int) -> "Priors":
        usual = (2.0, 0.5 / max(n_snps, 1)) if self.prior == "normal" else (3.0, 0.2)
        if checks.positive(self.spike, "spike") >= 1:
            raise InputError(f"spike must lie below 1, not at {self.spike}.")
        if checks.positive(self.edge_penalty, "edge_penalty", or_zero=True) > 1:
            raise InputError(f"edge_penalty must lie in [0, 1], not at {self.edge_penalty}.")
        return Priors(
            checks.positive(self.epsilon, "epsilon"),
            checks.one_of(self.prior, "prior", ("spike_slab", "normal")),
            float(self.spike),
            checks.positive_pair(self.noise_prior, "noise_prior"),
            checks.positive_pair(self.intensity_prior, "intensity_prior"),
            checks.positive_pair(usual if self.effect_prior is None else self.effect_prior, "effect_prior"),
            float(self.edge_penalty),
        )


@dataclass(eq=False)
class Images:
    """The first stage. ``background_variance`` is zero in the paper's model, which has no background."""

    values: np.ndarray
    basis: Basis
    epsilon: float
    noise_prior: tuple[float, float]
    background_variance: float
    edge_penalty: float

    def oriented(self, beta: np.ndarray) -> tuple[float, np.ndarray]:
        return oriented(self.basis.surface(beta), bool(self.background_variance))


@dataclass(eq=False)
class Regression:
    """The second stage. ``fixed`` and ``snps`` are terms by subjects; either may have no rows."""

    fixed: np.ndarray
    fixed_variance: np.ndarray
    snps: np.ndarray
    prior: str
    spike: float
    intensity_prior: tuple[float, float]
    effect_prior: tuple[float, float]


class LevelSetImages(NamedTuple):
    """What the declarations need of the images; ``level_set_images`` describes it."""

    values: np.ndarray
    basis: Basis
    centre: float
    scale: float
    height_sd: float
    #: Zero if there is no background.
    background_sd: float
    contrasts: np.ndarray | None = None
    p_value: float | None = None

    @property
    def coords(self) -> dict[str, range]:
        return {"voxel": range(self.values.shape[1]), "function": range(self.basis.eigenvalues.size)}
