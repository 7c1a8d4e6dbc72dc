"""Making independent maps alike: an autoregression over periods, or any correlation between diseases."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from spatialzoo.errors import InputError
from spatialzoo.models.core import checks
from spatialzoo.models.distributions import parts

#: The correlation of successive periods at a persistence of 1. It keeps their covariance well conditioned.
MOST_PERSISTENCE = 0.9999
#: Its density is level, at zero, in the SD of the change between periods. So maps stay unless the data move them.
_PERSISTENCE_PRIOR = 2.0, 0.5


@dataclass(frozen=True, eq=False)
class Links:
    """How ``size`` maps are tied. ``times`` are in units of the shortest gap, and are ``None`` for diseases."""

    size: int
    times: np.ndarray | None

    @classmethod
    def of(cls, size: int, times: ArrayLike | None) -> "Links":
        if checks.whole(size, "The number of maps", 2) and times is None:
            return cls(size, None)
        given = checks.numbers(times, "times")
        if given.shape != (size,) or not (np.diff(given) > 0).all():
            raise InputError(f"times must be {size} rising numbers, one for each period.")
        return cls(size, (given - given[0]) / np.diff(given).min())

    @property
    def parameter(self) -> str:
        """The name of the variable that says how strong the ties are."""
        return "partial" if self.times is None else "persistence"

    @property
    def prior(self) -> np.ndarray:
        """The two parameters of its beta prior. For diseases, all correlation matrices are then equally likely."""
        if self.times is not None:
            return np.array(_PERSISTENCE_PRIOR)
        return np.tile((self.size - np.tril_indices(self.size, -1)[1]) / 2, (2, 1))

    def root(self, value: Any, library: Any = np) -> Any:
        """The Cholesky factor of the maps' correlation, in NumPy or PyTensor. The value may have leading axes."""
        if self.times is not None:
            lags, correlation = (
                np.subtract.outer(self.times, self.times),
                MOST_PERSISTENCE * value[..., None, None],
            )
            fresh = 1 - correlation ** (2 * np.diff(self.times, prepend=-1.0)) * (np.arange(self.size) > 0)
            return correlation ** np.abs(lags) * library.sqrt(fresh) * (lags >= 0)
        # Each disease's partial correlation with an earlier one, given all before that (Lewandowski et al. 2009).
        place = np.zeros((self.size, self.size), int)
        place[np.tril_indices(self.size, -1)] = np.arange(self.size * (self.size - 1) // 2)
        partial = (2 * value[..., place] - 1) * np.tri(self.size, k=-1)
        left = library.log1p(-(partial**2)) @ np.tri(self.size, k=-1).T
        return (partial + np.eye(self.size)) * library.exp(left / 2)


def linked_maps(name: str, maps: TensorVariable, times: ArrayLike | None = None) -> TensorVariable:
    """Correlate independent rows of equal variance, and declare how strongly. Each row keeps its distribution.

    Periods that are ``k`` shortest gaps apart have the correlation ``(0.9999 * persistence) ** k``, with ``persistence
    ~ Beta(2, 0.5)``. Diseases have a correlation matrix with a uniform prior, which is declared through its partial
    correlations, moved to lie between 0 and 1.

    Parameters
    ----------
    name
        The new variable is called ``<name>_persistence`` for periods, and ``<name>_partial`` for diseases.
    maps
        Normal variables with mean zero, of shape (maps, anything), whose rows are independent and alike.
    times
        Each period's time, as rising numbers in any unit. ``None`` says that the maps have no order, as for diseases.

    Returns
    -------
    TensorVariable
        The correlated rows, in the shape of ``maps``.
    """
    if maps.ndim != 2:
        raise InputError("maps must be a matrix, with a row for each period or disease.")
    links = Links.of(maps.type.shape[0] or int(maps.shape[0].eval(mode="FAST_COMPILE")), times)
    ties = pm.Beta(parts.prefix_of(name) + links.parameter, *links.prior)
    ties.tag.links = links
    return links.root(ties, pt) @ maps
