"""The haemodynamic response, as weights on whole seconds since the stimulus that are smooth in a delay."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import gammaln

CANONICAL_DELAY = 5.0


@dataclass(frozen=True)
class Response(ABC):
    """For delays from ``low`` to ``high`` seconds."""

    low: float
    high: float
    widest_range: ClassVar[tuple[float, float]]
    #: Places in the range whose responses span most of what an unmapped condition's can be.
    spanning: ClassVar[tuple[float, ...]]

    @property
    @abstractmethod
    def lags(self) -> np.ndarray:
        """The seconds at which the response is not negligible."""

    @property
    @abstractmethod
    def n_terms(self) -> int:
        """Of a Chebyshev series in the delay that holds the regressors' products to 1e-4 or better."""

    @abstractmethod
    def weights(self, delays: ArrayLike) -> np.ndarray:
        """The response at each lag, for each delay."""

    @abstractmethod
    def declared(self, delay: pt.TensorVariable) -> pt.TensorVariable:
        """``weights``, for a vector of PyMC's."""

    def at(self, places: ArrayLike) -> np.ndarray:
        """``weights`` at places in the range, from 0 to 1."""
        return self.weights(np.interp(np.asarray(places), [0, 1], (self.low, self.high)))

    def peak(self, duration: float) -> float:
        """The height of the response to one event, at the middle delay."""
        on = np.clip(duration - np.arange(math.ceil(duration)), 0, 1)
        return float(np.convolve(self.at(0.5), on).max())


class Poisson(Response):
    """The paper's: the delay is the mean of a Poisson distribution."""

    widest_range, spanning = (0.0, 30.0), (0.45, 0.8)

    @property
    def lags(self) -> np.ndarray:
        return np.arange(int(stats.poisson.isf(1e-12, self.high)) + 2)

    @property
    def n_terms(self) -> int:
        return int(np.ceil((6 + 4.8 * np.sqrt(self.high - self.low)) / 4)) * 4

    def weights(self, delays: ArrayLike) -> np.ndarray:
        return stats.poisson.pmf(self.lags, np.asarray(delays)[..., None])

    def declared(self, delay: pt.TensorVariable) -> pt.TensorVariable:
        lags = self.lags.astype(float)
        return pt.exp(lags * pt.log(delay)[:, None] - delay[:, None] - gammaln(lags + 1))


class Canonical(Response):
    """SPM's difference of two gamma densities, moved so that it peaks at the delay. SPM's own delay is 5 s.

    It is defined as its Chebyshev series in the delay, which is within 0.2% of its peak.
    """

    widest_range, spanning = (-10.0, 30.0), (0.25, 0.5, 0.75)

    @property
    def lags(self) -> np.ndarray:
        return np.arange(math.floor(self.low - CANONICAL_DELAY), math.ceil(self.high) + 28)

    @property
    def n_terms(self) -> int:
        return int(np.ceil((4 + 2 * (self.high - self.low)) / 4)) * 4

    @cached_property
    def _series(self) -> np.ndarray:
        nodes = chebyshev.chebpts1(self.n_terms)
        since = self.lags + CANONICAL_DELAY - np.interp(nodes, [-1, 1], (self.low, self.high))[:, None]
        return chebyshev.chebfit(nodes, canonical_step(since) - canonical_step(since - 1), nodes.size - 1)

    def _place(self, delay: Any) -> Any:
        return (2 * delay - self.low - self.high) / (self.high - self.low)

    def weights(self, delays: ArrayLike) -> np.ndarray:
        angles = np.arccos(np.clip(self._place(np.asarray(delays, float)), -1, 1))
        return np.cos(angles[..., None] * np.arange(self.n_terms)) @ self._series

    def declared(self, delay: pt.TensorVariable) -> pt.TensorVariable:
        return pt.cos(pt.arccos(self._place(delay))[:, None] * np.arange(float(self.n_terms))) @ self._series


def canonical_step(since: np.ndarray) -> np.ndarray:
    """The canonical response to a stimulus that has been on for this long. It settles at 1."""
    return 1.2 * (stats.gamma.cdf(since, 6) - stats.gamma.cdf(since, 16) / 6)


RESPONSES: dict[str, type[Response]] = {"poisson": Poisson, "canonical": Canonical}


def response_of(settings: dict[str, Any]) -> Response:
    """The response that a result's settings name."""
    return RESPONSES[settings.get("response", "poisson")](*settings["delay_range"])


def for_response(recommended: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """A preset's range of delays is for its own response, so it goes if another is given."""
    is_other = given.get("response", recommended["response"]) != recommended["response"]
    return {name: value for name, value in recommended.items() if not (is_other and name == "delay_range")}
