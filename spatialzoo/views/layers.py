"""One value for each site, and how it is coloured."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Layer:
    """``outline``, and each of ``dashed``, marks sites to draw a line around."""

    label: str
    values: np.ndarray
    kind: Literal["signed", "probability", "plain"] = "signed"
    outline: np.ndarray | None = None
    dashed: tuple[np.ndarray, ...] = ()
    #: The ends of 95% intervals, which are drawn where the sites have no places.
    interval: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def reach(self) -> float:
        """The size of value at which the colours are full."""
        if self.kind != "signed":
            return 1.0
        sizes, share = np.abs(self._known), 1.0
        if self.outline is not None and self.outline.any():
            sizes, share = np.abs(self.values[self.outline]), 0.97  # a few vessels would leave the rest pale
        return (float(np.nanquantile(sizes, share)) if sizes.size else 0.0) or 1.0

    @property
    def _known(self) -> np.ndarray:
        return np.asarray(self.values, float)[np.isfinite(self.values)]

    def scale(self) -> ScalarMappable:
        """Safe for colour-blind readers: diverging about zero, or sequential."""
        if self.kind == "signed":
            return ScalarMappable(Normalize(-self.reach, self.reach), "RdBu_r")
        known = self._known
        ends = (0.0, 1.0) if self.kind == "probability" or not known.size else (known.min(), known.max())
        return ScalarMappable(Normalize(*ends), "viridis")

    def colours(self, values: ArrayLike) -> np.ndarray:
        """RGBA, along a new last axis."""
        scale = self.scale()
        return np.asarray(scale.cmap(scale.norm(np.asarray(values))))

    def add_key(self, ax: Axes, /, **place: Any) -> None:
        beyond = self.kind == "signed" and np.nanmax(np.abs(self.values), initial=0.0) > 1.01 * self.reach
        ax.figure.colorbar(self.scale(), extend="both" if beyond else "neither", **place)

    def opacity(self) -> np.ndarray:
        """Over anatomy, calls are solid, and the rest fades with its size, so that nothing is hidden by a threshold."""
        if self.kind == "plain":
            return np.isfinite(self.values).astype(float)
        size = np.minimum(np.nan_to_num(np.abs(self.values) / self.reach), 1.0)
        if self.outline is None:
            return np.minimum(1.5 * size, 1.0)
        return np.where(self.outline, 1.0, 0.7 * size)
