"""The normalising constant of a discrete field whose parameters are random: exact on a small graph, else tabulated."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.special import softmax

from spatialzoo.errors import InputError
from spatialzoo.models.distributions.support import can_leave

#: A field with up to this many states, not counting those that only rename labels, is enumerated.
MOST_STATES = 2**20


class LogNormaliser(ABC):
    """``log Z``, as a function of the field's parameters."""

    #: Where it holds, in words.
    covered: str

    @abstractmethod
    def __call__(self, *parameters: TensorVariable) -> TensorVariable: ...

    @abstractmethod
    def covers(self, *parameters: Any) -> Any:
        """Elementwise, of arrays or of PyMC's variables."""

    @property
    @abstractmethod
    def error(self) -> float:
        """About the most by which it is wrong. That only tilts the parameters' prior, by as much in log density."""


class Enumerated(LogNormaliser):
    """For a density ``exp(parameters @ statistics)``. Each of the ``states`` stands for ``exp(log_counts)`` like it."""

    covered, error = "any values", 0.0

    def __init__(self, states: np.ndarray, log_counts: np.ndarray, statistics: np.ndarray) -> None:
        self.states, self.log_counts, self.statistics = states, log_counts, statistics
        self._distinct, kinds = np.unique(statistics, axis=1, return_inverse=True)
        self._log_totals = np.log(np.bincount(kinds.ravel(), np.exp(log_counts)))

    def __call__(self, *parameters: TensorVariable) -> TensorVariable:
        energy = sum(own[..., None] * row for own, row in zip(parameters, self._distinct, strict=True))
        return pt.logsumexp(self._log_totals + energy, axis=-1)

    def covers(self, *parameters: Any) -> np.bool_:
        return np.True_

    def draw(self, parameters: Sequence[float], rng: np.random.Generator) -> np.ndarray:
        chances = softmax(self.log_counts + np.array(parameters) @ self.statistics)
        return self.states[rng.choice(chances.size, p=chances)].astype(np.int64)


def require_covered(name: str, normaliser: LogNormaliser, parameters: Sequence[TensorVariable]) -> None:
    """Refuse priors that reach beyond a table, since they would be cut off in silence."""
    if not isinstance(normaliser, Enumerated) and can_leave(normaliser.covers, parameters):
        raise InputError(
            f"On this graph, the normalising constant of {name!r} is tabulated for {normaliser.covered}. Its "
            "parameters reach beyond that: give them priors that stay within it, as pm.Uniform or pm.Truncated do."
        )
