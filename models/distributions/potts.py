"""The Potts prior on labels, with its normalising constant tabulated so that its coupling can be learned."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse
from scipy.interpolate import PchipInterpolator

from spatialzoo.graph import Graph
from spatialzoo.models import checks
from spatialzoo.models.distributions.swendsen_wang import prior_sweeps
from spatialzoo.numerics.neighbours import Neighbours, flatten
from spatialzoo.summarised import refuse_incomplete_draws

#: The weakest coupling that can be learned makes about this share of the edges boundaries. Much below it the labels
#: no longer form regions, and every border is a boundary.
MOST_BOUNDARIES = 0.3
#: The strongest is this many times the weakest, and makes next to none.
RANGE = 2.0


@dataclass(eq=False)
class PottsPrior:
    """``P(u) = exp(-coupling * B(u)) / Z(coupling)``, where ``B`` is the total weight of the edges whose ends differ.

    ``coupling`` is ``None`` if it is learned.
    """

    graph: Graph
    atoms: int
    coupling: float | None
    kind = "potts"

    @cached_property
    def neighbours(self) -> Neighbours:
        return flatten(self.graph.adjacency)

    @cached_property
    def _simulated(self) -> tuple[tuple[float, float], np.ndarray]:
        weights = self.graph.adjacency
        return _simulate(
            self.atoms, *(tuple(part.tolist()) for part in (weights.data, weights.indices, weights.indptr))
        )

    @property
    def limits(self) -> tuple[float, float]:
        """Of a learned coupling."""
        return self._simulated[0]

    @property
    def log_normaliser(self) -> np.ndarray:
        """``log Z`` on an even grid between the limits, up to a constant."""
        return self._simulated[1]

    def draw(self, coupling: float, rng: np.random.Generator) -> np.ndarray:
        """The end of 200 Swendsen-Wang sweeps, which is close to a draw but not exactly one."""
        labels = np.zeros(len(self.graph), np.int64)
        prior_sweeps(self.neighbours, labels, self.atoms, float(coupling), 200, rng)
        return labels


@lru_cache(maxsize=4)
def _simulate(atoms: int, *weights: tuple[Any, ...]) -> tuple[tuple[float, float], np.ndarray]:
    """The coupling's limits, and ``log Z`` from ``d log Z / d coupling = -E[B]``, for the parts of a CSR matrix.

    The lower limit is met from below, so that regions form at it from any start. The expectations are simulated, from
    one seed, and their error only tilts the coupling's prior.
    """
    size = len(weights[2]) - 1
    matrix = sparse.csr_array(tuple(map(np.array, weights)), (size, size))
    graph, degree, sweeps = flatten(matrix), matrix.sum(axis=1), max(200_000 // size, 100)
    rng = np.random.default_rng(0)
    labels, low = rng.integers(atoms, size=size), float(1 / degree[degree > 0].mean())
    while prior_sweeps(graph, labels, atoms, low, sweeps, rng) > MOST_BOUNDARIES * degree.sum() / 2:
        low *= 1.04
    rng, labels, high = np.random.default_rng(0), np.zeros(size, np.int64), RANGE * low
    knots = low + (high - low) * np.linspace(0, 1, 25) ** 2
    lengths = [prior_sweeps(graph, labels, atoms, coupling, sweeps, rng) for coupling in knots[::-1]][::-1]
    return (low, high), -PchipInterpolator(knots, lengths).antiderivative()(np.linspace(low, high, 1025))


def potts_prior(graph: Graph, atoms: int, coupling: float | None) -> PottsPrior:
    """Check the prior's settings."""
    fixed = None if coupling is None else checks.positive(coupling, "coupling", or_zero=True)
    return PottsPrior(graph, checks.whole(atoms, "levels", 2, most=2000), fixed)


def potts(name: str, prior: PottsPrior, coupling: Any, **kwargs: Any) -> Any:
    """Add the labels to the current model. ``logp`` leaves out a constant."""
    labels = pm.CustomDist(
        name,
        pt.as_tensor(prior.graph.degree),
        pt.as_tensor(coupling, dtype="float64"),
        logp=partial(_logp, prior),
        random=partial(_random, prior),
        support_point=lambda rv, *_: pt.zeros_like(rv),
        signature="(n),()->(n)",
        dtype="int64",
        class_name="Potts",
        **kwargs,
    )
    labels.tag.potts = prior
    refuse_incomplete_draws(pm.modelcontext(None))
    return labels


def _logp(prior: PottsPrior, value: Any, degree: Any, coupling: Any) -> Any:
    upper = sparse.triu(prior.graph.adjacency).tocoo()
    total = -coupling * pt.sum(upper.data * pt.neq(value[..., upper.row], value[..., upper.col]), axis=-1)
    if prior.coupling is None:
        (low, high), table = prior.limits, pt.as_tensor(prior.log_normaliser)
        place = (coupling - low) / (high - low) * (prior.log_normaliser.size - 1)
        knot = pt.clip(pt.floor(place).astype("int64"), 0, prior.log_normaliser.size - 2)
        total -= table[knot] + (place - knot) * (table[knot + 1] - table[knot])
    return pt.switch(pt.all((value >= 0) & (value < prior.atoms), axis=-1), total, -np.inf)


def _random(prior: PottsPrior, degree: np.ndarray, coupling: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    couplings = np.broadcast_to(coupling, np.shape(coupling) if size is None else tuple(size))
    return np.reshape([prior.draw(value, rng) for value in couplings.flat], (*couplings.shape, -1))
