"""The template for making data like the user's with a known truth, and what the models' planters share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike
from scipy import stats

from spatialzoo.graph import Graph
from spatialzoo.graph.lattice import Grid
from spatialzoo.graph.pieces import piece_numbers
from spatialzoo.models.core.builders import Arguments, Recipe

#: The share of sites that get an effect is that of the real calls, within these limits.
_SHARES = 0.03, 0.2


class Planted(NamedTuple):
    """A model of made-up data, and whether each of its possible calls is true.

    ``usual`` stands for the usual method on the same data: z-scores for Benjamini and Hochberg's rule, or a model.
    """

    model: pm.Model
    truth: ArrayLike
    usual: ArrayLike | pm.Model | None = None


@dataclass(frozen=True, eq=False)
class RealFit:
    """What a planter starts from. It should use about ``share`` of the sites, and ``fit`` makes short runs."""

    problem: Any
    recipe: Recipe
    result: xr.DataTree
    called: np.ndarray
    share: float
    rng: np.random.Generator
    fit: Callable[[pm.Model], xr.DataTree]


class Planter(ABC):
    """A model's ``planting`` module exports one subclass, as ``PLANTER``. It travels to workers, so it holds little."""

    #: The name of the usual method.
    usual: ClassVar[str] = ""
    #: The draws of a short run; and about what planting, building and the usual method cost, in such runs.
    draws: ClassVar[int] = 80
    overhead: ClassVar[float] = 0.3
    #: In words: the effects' unit, and what is planted in what.
    unit: str
    method: str
    #: Sizes that span the range from seldom found to mostly found.
    effects: ArrayLike
    #: The share of the sites that it uses.
    share: float = 1.0

    @abstractmethod
    def __init__(self, real: RealFit) -> None: ...

    @abstractmethod
    def __call__(self, effect: float, rng: np.random.Generator) -> Planted: ...

    @staticmethod
    @abstractmethod
    def other_priors(settings: dict[str, Any]) -> list[Arguments]:
        """Defensible changes to the builder's arguments, given the settings that it recorded."""


class Patches(NamedTuple):
    """How many sites get an effect, and in pieces of what size."""

    graph: Graph
    total: int
    size: int

    @classmethod
    def like(cls, called: np.ndarray, whole: Graph, graph: Graph) -> "Patches":
        """On a part of the ``whole`` graph, with the share and the usual size of the real calls' clusters."""
        rows = called.reshape(-1, len(whole))
        total = max(round(np.clip(rows.mean(), *_SHARES) * len(graph)), 1)
        size = max(total // 2, 1)
        if rows.mean() >= _SHARES[0] / 3 and whole.links.nnz:
            pieces = ((piece_numbers(whole.links, row.astype(int)), row) for row in rows)
            size = min(size, int(np.median(np.hstack([np.bincount(n)[n[row]] for n, row in pieces]))))
        return cls(graph, total, size)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Each piece grows from a random site, by a random half of its rim at a time."""
        chosen = np.zeros(len(self.graph), bool)
        if self.size == 1 or not self.graph.degree.any():
            return rng.permutation(chosen.size) < self.total
        while (left := self.total - chosen.sum()) > 0:
            piece = np.arange(chosen.size) == rng.choice(np.flatnonzero(~chosen))
            while (room := min(self.size, left) - piece.sum()) > 0:
                rim = np.flatnonzero((self.graph.neighbour_sum(piece * 1.0) > 0) & ~piece & ~chosen)
                if not rim.size:
                    break
                piece[rng.permutation(rim)[: min(room, (rim.size + 1) // 2)]] = True
            chosen |= piece
        return chosen


def part_of(graph: Graph, share: float, fewest: int, rng: np.random.Generator) -> tuple[Graph, np.ndarray]:
    """A compact part with this share of the sites, but no fewer than ``fewest``; and its sites' positions."""
    size = max(round(share * len(graph)), fewest)
    if size > 0.8 * len(graph):
        return graph, np.arange(len(graph))
    chosen = Patches(graph, size, size).draw(rng)
    part = graph.take(sites := np.flatnonzero(chosen))
    part.grid = graph.grid and Grid(graph.grid.fill(chosen, 0.0) > 0, graph.grid.affine)
    return part, sites


def flipped(residuals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each row with a random sign. That keeps its pattern over space, and removes any effect that the rows share."""
    return residuals * rng.choice([-1.0, 1.0], (len(residuals), 1))


def z_scores(maps: np.ndarray, design: np.ndarray | None = None) -> np.ndarray:
    """Terms by sites: t-tests of the rows' regression on a design, or of their mean, as z-scores."""
    design = np.ones((len(maps), 1)) if design is None else design
    solve, df = np.linalg.pinv(design), len(maps) - design.shape[1]
    estimates = solve @ maps
    spread = np.sqrt(np.sum((maps - design @ estimates) ** 2, axis=0) / df)
    t = estimates / np.maximum(np.outer(np.linalg.norm(solve, axis=1), spread), 1e-300)
    return np.sign(t) * stats.norm.isf(np.maximum(stats.t.sf(np.abs(t), df), 1e-300))
