"""The Potts prior on labels, with its normalising constant tabulated so that its coupling can be learned."""

from dataclasses import dataclass
from functools import cached_property, partial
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
    def limits(self) -> tuple[float, float]:
        """Of a learned coupling. The lower is met from below, so that regions form at it from any start."""
        rng, degree = np.random.default_rng(0), self.graph.degree
        labels, coupling = rng.integers(self.atoms, size=degree.size), 1 / degree[degree > 0].mean()
        while self._length(labels, coupling, rng) > MOST_BOUNDARIES * degree.sum() / 2:
            coupling *= 1.04
        return float(coupling), float(RANGE * coupling)

    @cached_property
    def log_normaliser(self) -> np.ndarray:
        """``log Z`` on an even grid between the limits, up to a constant, from ``d log Z / d coupling = -E[B]``.

        The expectations are simulated, from one seed. Their error only tilts the coupling's prior.
        """
        rng, (low, high) = np.random.default_rng(0), self.limits
        knots, labels = low + (high - low) * np.linspace(0, 1, 25) ** 2, np.zeros(len(self.graph), np.int64)
        lengths = [self._length(labels, coupling, rng) for coupling in knots[::-1]][::-1]
        return -PchipInterpolator(knots, lengths).antiderivative()(np.linspace(low, high, 1025))

    def _length(self, labels: np.ndarray, coupling: float, rng: np.random.Generator) -> float:
        sweeps = max(200_000 // labels.size, 100)
        return prior_sweeps(self.neighbours, labels, self.atoms, coupling, sweeps, rng)

    def draw(self, coupling: float, rng: np.random.Generator) -> np.ndarray:
        """The end of 200 Swendsen-Wang sweeps, which is close to a draw but not exactly one."""
        labels = np.zeros(len(self.graph), np.int64)
        prior_sweeps(self.neighbours, labels, self.atoms, float(coupling), 200, rng)
        return labels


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
